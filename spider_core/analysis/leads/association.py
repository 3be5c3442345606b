"""Whether leads and pairwise flow, or their change between conditions, depend on a property of the subjects."""

import numpy as np
import xarray as xr

from spider_core.analysis.covariates import Covariates, Values, covariate_columns, predictor_column, require_estimable
from spider_core.analysis.flow.estimate_dataset import EDGE
from spider_core.analysis.leads import differences
from spider_core.analysis.leads.contrast import Design, barred_one_way, finished
from spider_core.analysis.leads.ladder import Ladder
from spider_core.analysis.leads.linear_model import FEWEST_SUBJECTS, Model
from spider_core.analysis.leads.matched_table import CHANNELS_POOLED, SIGNAL_TO_NOISE, matched_table
from spider_core.analysis.leads.node_scores import Gradients, Groups, NodeScores
from spider_core.analysis.leads.rungs import pair_rung
from spider_core.analysis.subjects import Labels
from spider_core.errors import InputError
from spider_core.inference.study import Spectra
from spider_core.settings import Bands, NullSettings
from spider_core.threads import own_threads


@own_threads()
def association(
    spectra: Spectra,
    values: Values,
    subjects: Labels,
    covariates: Covariates = None,
    conditions: Labels | None = None,
    compare: tuple[object, object] | None = None,
    bands: Bands | None = None,
    seed: int = 0,
    groups: Groups = None,
    gradients: Gradients = None,
) -> xr.Dataset:
    """How leads and pairwise flow depend on a property of the subjects, such as age, genotype or diagnosis.

    Subjects are compared within each pair, so it does not matter which areas each one had. Noise floors are removed,
    and the numbers of units and the firing rates are adjusted for.

    Parameters
    ----------
    spectra : dict or list
        Spectra from `cross_spectrum`, by session name. Nodes are matched by name.
    values : dict
        A number for each subject, or one of two labels. With labels, a slope is the later in alphabetical order less
        the earlier.
    subjects : dict
        The animal or patient of each session, by the keys of `spectra`; for a list of spectra, a list.
    covariates : dict, optional
        Named numbers or labels by subject, such as ``{"age": {"rat1": 3, "rat2": 5}}``, to adjust for.
    conditions : dict, optional
        The condition of each session, given as `subjects` is.
    compare : tuple, optional
        Two of the conditions. Then each subject's change, the first less the second, is what depends on `values`: the
        interaction. Subjects need both conditions.
    bands : dict, optional
        Named (low, high) bands in Hz. Default: delta to gamma.
    seed : int
        Seed of the sign flips of the network and cluster tests.
    groups, gradients : dict, optional
        As in `arrows`.

    Returns
    -------
    xarray.Dataset
        By (target, source): ``slope`` of pairwise flow per unit of `values`, with ``p_value`` and ``q_value``;
        ``lead_slope``, ``lead_p_value`` and ``lead_q_value``; and ``reason``, where there is no test. ``overall_slope``
        is of the mean pairwise flow. The other rungs are as in `arrows`, with names such as ``network_p_value``,
        ``gradient_slope`` and ``group_lead_slope``. Each slope has a 95% interval and a ``band_`` version.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> spectra, ages = {}, {f"rat{age}": age for age in range(1, 11)}
    >>> for rat, age in ages.items():
    ...     data = np.random.default_rng(age).standard_normal((3000, 2))
    ...     data[1:, 1] += 0.08 * age * data[:-1, 0]  # simulated: V1 drives LM, more so with age
    ...     spectra[rat] = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> edge = sp.association(spectra, ages, subjects={rat: rat for rat in ages}).sel(source="V1", target="LM")
    >>> bool(edge.slope > 0), bool(edge.q_value < 0.05)
    (True, True)
    """
    if subjects is None:
        raise InputError("association compares subjects. Give the subject of each session.")
    if (conditions is None) != (compare is None):
        raise InputError("conditions and compare go together. Give both to test a change, or neither.")
    design, seed = Design.of(spectra, conditions, compare, subjects, bands), NullSettings.checked({"seed": seed}).seed
    predictor, labels = predictor_column(values, design.subjects)
    columns = np.column_stack([np.ones(len(predictor)), covariate_columns(covariates, design.subjects)])
    require_estimable(predictor, columns, "the effect of values")

    table = matched_table(design.study, design.side_of, design.subject_of)
    pairs, rows = pair_rung(table.rows, len(design.study.nodes)), table.rows
    roots = differences.unbiased_roots(rows)
    means = Model.of_means(rows, roots, population=False)
    if design.conditions:
        alike = ~differences.unlike_signals(rows)
        rows, roots = differences.changes(rows[alike], roots[alike])
        if not len(roots) and not table.barred.any():
            raise InputError("No subject has a pair in both conditions, so there is no change. Leave out compare.")
    # More neurons or channels give a cleaner signal, and so more flow. A change has been matched for that already.
    cleanness = rows.facts[:, SIGNAL_TO_NOISE], rows.facts[:, CHANNELS_POOLED]
    nuisance = np.hstack([columns[rows.subject], *([] if design.conditions else [np.where(cleanness[0], *cleanness)])])
    model = Model.of_regression(rows, roots, predictor[rows.subject], nuisance, population=True)

    scores = NodeScores.of(design.study.nodes, table.positions, groups, gradients)
    ladder = Ladder("association", model, None, scores, table.bands, table.bins, seed)
    ladder.unit = 1 if labels else float(predictor.std())
    fit, counts = ladder.fit(pairs), np.bincount(pairs.hypotheses(rows).label, minlength=len(pairs.cells))
    causes = {
        "values do not vary apart from the covariates and the numbers of channels or spikes": (
            (fit.count == 0) & (counts >= 2 * FEWEST_SUBJECTS)
        ),
        differences.TOO_FEW_SUBJECTS: ~fit.has_scatter,
        "too few folds": np.isnan(fit.within.variance[:, 0, 0, 0]),
    }
    untested = np.any(list(causes.values()), axis=0)
    ladder.add_rung(pairs, fit, untested | barred_one_way(pairs, table))
    ladder.climb()
    guards = differences.add_flow(ladder, "slope", pairs, fit, [means], untested)
    ladder.variables |= {"n_subjects": (EDGE, pairs.spread(counts, 0)), "value": ("subject", predictor)}
    settings = {"covariates": list(covariates or ()), "labels": labels}
    return finished(ladder, design, table, pairs, causes | guards, settings)
