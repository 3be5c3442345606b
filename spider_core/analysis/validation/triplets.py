"""Two sessions, stitched, against a third."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate import estimate
from spider_core.analysis.similarity import profile_similarity
from spider_core.analysis.validation.scores import compare_estimates, finished, quietly, require_count, restricted
from spider_core.errors import InputError
from spider_core.inference.study import Spectra, Study
from spider_core.settings import EstimateSettings, lists_settings

_FEWEST_TRIPLET_NODES = 4  # with three, the observed pairs give only four numbers to correlate


@lists_settings(EstimateSettings)
def validate_triplets(spectra: Spectra, n_triplets: int = 20, **settings: Any) -> xr.Dataset:
    """How well two sessions, stitched, predict the flow in a third.

    Each session is a target at most once. Its two sources overlap, each holds nodes of the target that the other
    lacks, and together they cover as many of its nodes as possible, at least four. The largest triplets are kept.

    Parameters
    ----------
    spectra : xarray.Dataset, list or dict
        One session's spectrum from `cross_spectrum`, a list of them, or a dict by session name. Nodes are matched by
        name.
    n_triplets : int
        The most triplets to score.
    **settings
        Any of the keywords below.
    {settings}

    Returns
    -------
    xarray.Dataset
        ``correlation(triplet, pairs)`` of the stitched flow with the target's own; ``similarity(triplet)`` of the
        sources' cross-spectra to the target's; ``n_nodes(triplet)``; and ``session(triplet, role)``.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((12_000, 4))
    >>> for node in range(3):  # simulated: a drives b, b drives c, c drives d
    ...     data[1:, node + 1] += 0.8 * data[:-1, node]
    >>> blocks = [[0, 1, 2, 3], [0, 1, 2], [1, 2, 3]]
    >>> spectra = [
    ...     sp.cross_spectrum(sp.Recording.from_signals(part[:, block], 50, block))
    ...     for part, block in zip(np.split(data, 3), blocks)
    ... ]
    >>> bool(sp.validate_triplets(spectra).correlation.sel(pairs="observed").item() > 0.9)
    True
    """
    require_count("n_triplets", n_triplets)
    if not isinstance(spectra, Mapping | xr.Dataset):
        spectra = list(spectra)
    study = Study(spectra, EstimateSettings.checked(settings))
    sessions = list(spectra.values()) if isinstance(spectra, Mapping) else list(spectra)
    positions, nodes = np.argsort(study.given_order), np.array(study.nodes)
    triplets = find_triplets(study.recorded)[:n_triplets]
    if not triplets:
        raise InputError(
            f"No session has {_FEWEST_TRIPLET_NODES} nodes that two other, partly overlapping sessions cover between "
            "them. Add sessions, or use validate_split."
        )
    scores = []
    for members, shared in triplets:
        target, *sources = (restricted(sessions[positions[i]], nodes[shared]) for i in members)
        with quietly():
            score = compare_estimates(estimate(sources, **settings), estimate(target, **settings))
            similarity = profile_similarity(target, sources)
        names = ("role", [study.sessions[i] for i in members])
        scores.append(score.assign(similarity=similarity, n_nodes=shared.sum(), session=names))
    result = xr.concat(scores, "triplet").assign_coords(role=["target", "first source", "second source"])
    return finished(result, "triplet validation", settings)


def find_triplets(recorded: np.ndarray) -> list[tuple[tuple[int, int, int], np.ndarray]]:
    """(target, source, source) and the target's nodes that the sources cover, largest first."""
    found = []
    for target, own in enumerate(recorded):
        seen = {i: set(np.flatnonzero(own & other)) for i, other in enumerate(recorded) if i != target}
        options = [
            (len(first | second), len(first & second), (target, i, j))
            for (i, first), (j, second) in combinations([item for item in seen.items() if len(item[1]) > 1], 2)
            if first & second and first - second and second - first and len(first | second) >= _FEWEST_TRIPLET_NODES
        ]
        found += [max(options, key=lambda option: option[:2])] if options else []
    found.sort(key=lambda option: option[:2], reverse=True)
    return [((target, i, j), recorded[target] & (recorded[i] | recorded[j])) for *_, (target, i, j) in found]
