"""Do subjects share any pattern of leads at all?

Each subject's values are one vector: those of its pairs, and their sums by node, through which two subjects can agree
without having seen the same pair. The statistic is the sum of products between subjects (Chen and Qin 2010). The null
turns over the signs of whole subjects, which is what playing their recordings backwards would do (Nichols and Holmes
2002). With nuisance terms it is a wild bootstrap of the subjects' scores (Wu 1986).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spider_core.analysis.leads.linear_model import Model
from spider_core.analysis.leads.subject_table import LEAD, NET_STRENGTH

FEWEST_SUBJECTS_FOR_NETWORK = 6  # fewer have under 20 distinct ways to be turned over, so p cannot reach 0.05
N_FLIPS = 4999
_SESSION_BLOCKS = 8  # sessions' folds are summed into this many sets each, which saves time and keeps the null


@dataclass(frozen=True)
class NetworkTest:
    """By span. `p_values` is (statistic, span): for the leads, the net strengths, and their agreement."""

    p_values: np.ndarray
    z: np.ndarray  # of the weakest of the three
    agreeing: np.ndarray  # the share of subjects whose leads agree with the sum of all others
    most_agreeing: np.ndarray  # the subject that adds most

    @property
    def p_value(self) -> np.ndarray:
        """Unequal filters can give all subjects the same false leads, and unequal noise the same false strengths."""
        return self.p_values.max(axis=0)


def sign_flips(n_subjects: int, count: int, seed: int) -> np.ndarray:
    """(draw, subject). The first draw turns over nobody. If there are few enough, these are all that differ."""
    if 2 ** (n_subjects - 1) <= count:
        return 1.0 - 2 * (np.arange(2 ** (n_subjects - 1))[:, None] >> np.arange(n_subjects) & 1)
    flips = np.random.default_rng(seed).choice([-1.0, 1.0], (count + 1, n_subjects))
    flips[0] = 1
    return flips


def tail_share(observed: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The p-value. The data themselves stand in for the first draw."""
    return (1 + (draws[1:] >= observed - 1e-9 * np.abs(observed)).sum(axis=0)) / len(draws)


def informative(model: Model) -> Model:
    """The rows that the network test uses: each pair once."""
    return model.only((model.rows.source < model.rows.target) & ~model.rows.is_doubled & (model.predictor != 0))


def n_subjects(model: Model) -> int:
    return len(np.unique(informative(model).rows.subject))


def network_test(model: Model, seed: int, spans: slice = slice(None)) -> NetworkTest:
    """A result must hold under every matching."""
    model = informative(model)
    rows, values = model.rows, (model.roots if model.population else model.rows.value)[..., spans]
    if not len(values) or not (model.population or np.isfinite(rows.noise).all()):
        nothing = np.full(values.shape[-1], np.nan)
        return NetworkTest(np.array([nothing] * 3), nothing, nothing, nothing)
    weight, inflation = np.sqrt(rows.weight) * model.predictor, (1 - model.leverage) ** -0.5
    if model.population:
        row, exchanged = np.arange(len(weight)), rows.subject
    else:  # the folds take the subjects' place
        row, fold = np.nonzero(np.arange(rows.noise.shape[1]) <= rows.degrees_of_freedom[:, None])
        exchanged = fold * _SESSION_BLOCKS + rows.subject[row] % _SESSION_BLOCKS
    numbers, exchanged = np.unique(exchanged, return_inverse=True)
    features, flips = _features(rows.target, rows.source), sign_flips(len(numbers), N_FLIPS, seed)

    def vectors(matching: int, quantity: int, span: int) -> tuple[np.ndarray, sparse.csr_array]:
        """Their sum as observed, and each one as the null draws it."""
        own = values[:, matching, quantity, span]
        parts = [own[row], (own * inflation)[row]]
        if not model.population:
            n_folds = rows.degrees_of_freedom[row] + 1
            deviation = rows.noise[:, :, matching, quantity, spans][row, fold, span] * np.sqrt(n_folds * (n_folds - 1))
            parts = [(part + deviation) / n_folds for part in parts]
        observed, drawn = (
            sparse.csr_array((weight[row] * part, (exchanged, row)), (len(numbers), len(weight))) @ features
            for part in parts
        )
        # Division by the root of its length keeps a few strong subjects from deciding alone.
        tempering = (drawn.power(2).sum(axis=1) + 1e-300) ** -0.25 if model.population else np.ones(len(numbers))
        return tempering @ observed, sparse.diags_array(tempering) @ drawn

    p_values, z = np.empty((2, values.shape[1], 3, values.shape[-1]))
    agreeing, most_agreeing = np.empty((2, values.shape[-1]))
    for matching, span in np.ndindex(values.shape[1], values.shape[-1]):
        lead, net = (vectors(matching, quantity, span) for quantity in (LEAD, NET_STRENGTH))
        for statistic, (first, second) in enumerate(((lead, lead), (net, net), (lead, net))):
            products = (first[1] @ second[1].T).toarray()
            observed, draws = first[0] @ second[0], ((flips @ products) * flips).sum(axis=1)
            p_values[matching, statistic, span] = tail_share(observed, draws)
            z[matching, statistic, span] = (observed - np.trace(products)) / (draws.std() + 1e-300)
            if not (matching or statistic):
                with_others = products.sum(axis=1) - np.diag(products)
                agreeing[span], most_agreeing[span] = (with_others > 0).mean(), numbers[with_others.argmax()]
    found = NetworkTest(p_values.max(axis=0), z.min(axis=(0, 1)), agreeing, most_agreeing)
    return found if model.population else replace(found, agreeing=np.full_like(agreeing, np.nan))


def _features(target: np.ndarray, source: np.ndarray) -> sparse.csr_array:
    """(row, feature): a row adds to its pair and to its source, and takes from its target."""
    n_rows, n_nodes = len(target), max(target.max(), source.max()) + 1
    pair = np.unique(target * n_nodes + source, return_inverse=True)[1]
    columns = np.concatenate([source, target, n_nodes + pair])
    return sparse.csr_array((np.repeat([1.0, -1.0, 1.0], n_rows), (np.tile(np.arange(n_rows), 3), columns)))
