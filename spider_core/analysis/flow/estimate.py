"""Directed flow from session spectra."""

from typing import Any

import xarray as xr

from spider_core.analysis.flow.choice import choose
from spider_core.analysis.flow.estimate_dataset import estimate_dataset, with_population
from spider_core.analysis.flow.noise_floor import noise_floor, with_excess_flow
from spider_core.analysis.subjects import Subjects, subject_numbers
from spider_core.inference.estimator import estimator_for
from spider_core.inference.factor import Network
from spider_core.inference.population.cohort import as_cohort
from spider_core.inference.stitching import stitch
from spider_core.inference.study import Chosen, Spectra, Study
from spider_core.recording.notes import encode, recorded
from spider_core.settings import EstimateSettings, lists_settings
from spider_core.threads import own_threads


@lists_settings(EstimateSettings)
@own_threads()
def estimate(
    spectra: Spectra,
    method: str = "stitch",
    penalty: float | str | None = None,
    subjects: Subjects = None,
    **settings: Any,
) -> xr.Dataset:
    """Who drives whom at each frequency, from sessions that each see some of the nodes.

    Parameters
    ----------
    spectra : xarray.Dataset, list or dict
        One session's spectrum from `cross_spectrum`, a list of them, or a dict by session name. Nodes are matched by
        name.
    method : str
        The estimator: "stitch", "joint", "auto" or "paper", or the baselines "zero_fill" and "per_session".
    penalty : float or "cv", optional
        Of the graphical lasso, in units of coherence. 0 switches regularisation off, "cv" chooses it on held-out
        folds, and None is the method's default.
    subjects : dict, optional
        The animal or patient of each session, as in `arrows`. With it, "stitch" estimates the network of the
        population that they were drawn from. Without it, all sessions are taken to be of one brain.
    **settings
        Any of the keywords below.
    {settings}

    Returns
    -------
    xarray.Dataset
        ``pdc(frequency, target, source)``, the magnitude of informational PDC; ``flow(target, source)`` and
        ``band_flow(band, target, source)`` in nats per sample; ``excess_flow`` and ``band_excess_flow``, the
        same less what sampling noise adds, so about 0 for an absent edge; ``n_sessions(target, source)``, zero where
        the pair was imputed; ``converged``; and the other diagnostics of docs/formats.md. The attribute
        ``population`` says how subjects were pooled.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> flow = sp.estimate(spectrum).flow
    >>> bool(flow.sel(source="V1", target="LM") > 20 * flow.sel(source="LM", target="V1"))
    True
    """
    chosen = EstimateSettings.checked({"method": method, "penalty": penalty} | settings)
    return estimate_study(study_of(spectra, chosen, subjects))


def study_of(spectra: Spectra, settings: Chosen, subjects: Subjects) -> Study[Chosen]:
    """The study, as a cohort if it has subjects."""
    study = Study(spectra, settings)
    return as_cohort(study, subject_numbers(study, subjects))


def estimate_study(study: Study[EstimateSettings]) -> xr.Dataset:
    """The estimate. Its attribute `settings` holds whatever was chosen from the data, and `choice` says why."""
    return fit_study(study, stitch(study))[0]


def fit_study(study: Study[EstimateSettings], cube: xr.Dataset, with_floor: bool = True) -> tuple[xr.Dataset, Network]:
    """The estimate and its network, given the study's pooled cube. The noise floor costs another fit."""
    choice = choose(study)
    estimator = estimator_for(study.nodes, choice.settings)
    network = estimator.fit(study, cube, choice)
    floor = noise_floor(study, cube, estimator, network) if with_floor else None
    result = estimate_dataset(cube, network, choice.settings)
    if floor is not None:
        result = with_excess_flow(result, floor)
    if study.population and choice.settings.pooling in ("subjects", "unsigned"):
        result = with_population(result, study)
    if choice.reason is not None:
        result.attrs.update(choice=choice.reason, choice_scores=encode(choice.scores))
    return result, network


def settled_settings(estimate: xr.Dataset | dict[str, Any]) -> EstimateSettings:
    """The settings that repeat an estimate, given it or its attributes, without choosing anything again."""
    return EstimateSettings.checked(recorded(estimate, "settings"))


def settle(study: Study[EstimateSettings]) -> tuple[Study[EstimateSettings], xr.Dataset]:
    """The study under the settings that its estimate chose, which every test then holds fixed, and that estimate."""
    result = fit_study(study, stitch(study), with_floor=False)[0]
    return study.with_settings(settled_settings(result)), result
