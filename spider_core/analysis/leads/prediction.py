"""A lead for every pair, seen or not, from a linear mixed model (Henderson 1975).

    a subject's lead = level(target) - level(source) + the pair's own part + the subject's own levels + noise

Levels are low for leaders, and may follow the gradients. How far each term varies is learnt from the leads, so a
precise lead stays as it is, and an unseen pair gets the difference of its levels.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spider_core.analysis.leads.subject_table import LEAD, SubjectTable

_ROUNDS = 20
_SPLITS = 3
_FEWEST_PAIRS = 10  # for a correlation


@dataclass(frozen=True)
class Leads:
    """Of one span, with each pair once for each subject that saw it."""

    target: np.ndarray
    source: np.ndarray
    subject: np.ndarray
    lead: np.ndarray
    noise: np.ndarray  # its variance within the recording
    weight: np.ndarray

    @classmethod
    def of(cls, table: SubjectTable, span: int) -> "Leads":
        once = table.source < table.target
        noise = np.nan_to_num((table.noise[:, :, 0, LEAD, span][once].astype(float) ** 2).sum(axis=1))
        lead, weight = table.value[once, 0, LEAD, span], np.sqrt(table.weight[once])
        return cls(table.target[once], table.source[once], table.subject[once], lead, noise, weight)

    def only(self, chosen: np.ndarray) -> "Leads":
        return Leads(*(own[chosen] for own in vars(self).values()))


@dataclass(frozen=True)
class Prediction:
    lead: np.ndarray  # (target, source); NaN for nodes without any pair
    error: np.ndarray  # its posterior standard deviation
    level: np.ndarray  # by least squares, without shrinking


def predict(leads: Leads, gradients: np.ndarray) -> Prediction:
    """`gradients` is (node, gradient), and NaN where a node has no score."""
    size = len(gradients)
    is_known = np.isin(np.arange(size), [leads.target, leads.source])
    known = np.where(is_known[:, None] & is_known, 1, np.nan)
    if not leads.lead.any():
        return Prediction(0 * known, 0 * known, 0 * np.diag(known))
    cells, pair = np.unique(leads.target * size + leads.source, return_inverse=True)
    of_subjects, of_rows = _scatter(leads, pair)
    mean, variance = _pair_means(leads, pair, 2 * of_subjects + of_rows)
    basis = np.hstack([np.eye(size), _standardised(gradients)])
    incidence, scale = _incidence(*np.divmod(cells, size), size), float(np.mean(mean**2))
    is_node = np.arange(basis.shape[1]) < size

    def posterior(information: np.ndarray, pull: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, ...]:
        """The levels, their covariance, and the prior variances again by MacKay's (1992) fixed point."""
        covariance = np.linalg.inv(basis.T @ information @ basis + np.diag(1 / prior))
        terms = covariance @ (basis.T @ pull)
        determined = 1 - np.diag(covariance) / prior
        again = [_variance(terms[own], determined[own], scale / 6) for own in (is_node, ~is_node)]
        return basis @ terms, basis @ covariance @ basis.T, np.where(is_node, *again)

    # First as if the pairs' means were independent, which gives the variance of the pairs' own parts.
    of_pairs, prior = scale / 3, np.full(basis.shape[1], scale / 3)
    for _ in range(_ROUNDS):
        weights = 1 / (of_pairs + variance)
        laplacian, pull = _normal_equations(incidence, weights, mean)
        levels, covariance, prior = posterior(laplacian, pull, prior)
        determined = of_pairs * weights * (1 - weights * _of_differences(covariance).flat[cells])
        of_pairs = _variance(of_pairs * weights * (mean - incidence @ levels), determined, scale / 3)
    fitted = np.linalg.pinv(laplacian, rcond=1e-10, hermitian=True) @ pull
    if of_subjects:
        # A pair's own part is the same in all its subjects, so it weighs on each as many times as there are.
        weights = 1 / (of_rows + of_pairs * np.bincount(pair)[pair])
        information, pull = _without_subjects_levels(leads, weights, of_subjects, size)
        for _ in range(_ROUNDS // 4):
            levels, covariance, prior = posterior(information, pull, prior)

    kept, own = np.zeros((2, size, size))
    kept.flat[cells], own.flat[cells] = of_pairs / (of_pairs + variance), mean
    kept, own = kept + kept.T, own - own.T
    lead = kept * own + (1 - kept) * (levels[:, None] - levels)
    error = np.sqrt((1 - kept) ** 2 * _of_differences(covariance).clip(0) + (1 - kept) * of_pairs)
    np.fill_diagonal(known, np.nan)
    return Prediction(lead * known, error * known, np.where(is_known, fitted, np.nan))


def _variance(terms: np.ndarray, determined: np.ndarray, guess: float) -> float:
    """A sum of squares over the number of values that the data determine. The guess counts as one more."""
    return float((terms @ terms + guess) / (determined.sum() + 1))


def _standardised(gradients: np.ndarray) -> np.ndarray:
    scores = np.ma.masked_invalid(gradients)
    return np.ma.filled((scores - scores.mean(axis=0)) / scores.std(axis=0), 0) if gradients.size else gradients


def _incidence(target: np.ndarray, source: np.ndarray, size: int) -> sparse.csr_array:
    places = (np.tile(np.arange(len(target)), 2), np.concatenate([target, source]))
    return sparse.csr_array((np.repeat([1.0, -1.0], len(target)), places), (len(target), size))


def _normal_equations(incidence: sparse.csr_array, weights: np.ndarray, leads: np.ndarray) -> tuple[np.ndarray, ...]:
    return (incidence.T @ sparse.diags_array(weights) @ incidence).toarray(), incidence.T @ (weights * leads)


def _of_differences(covariance: np.ndarray) -> np.ndarray:
    return np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance


def _subjects_incidence(leads: Leads) -> sparse.csr_array:
    """A column for each node of each subject."""
    keys, column = np.unique(leads.subject * 2**16 + np.array([leads.target, leads.source]), return_inverse=True)
    target, source = column.reshape(2, -1)
    return _incidence(target, source, len(keys))


def _scatter(leads: Leads, pair: np.ndarray) -> tuple[float, np.ndarray]:
    """By the method of moments: the variance of a subject's own levels, and that of the rest of each row."""
    count = np.bincount(pair)[pair]
    floor = np.maximum(leads.noise, 1e-8 * np.mean(leads.lead**2))
    if not (repeated := count > 1).any():
        return 0.0, floor
    deviation = (leads.lead - np.bincount(pair, leads.lead)[pair] / count) * np.sqrt(count / (count - 1).clip(1))
    total, incidence = np.mean(deviation[repeated] ** 2), _subjects_incidence(leads)
    partners = abs(incidence).T @ repeated
    products = np.sum((incidence.T @ deviation) ** 2) - 2 * np.sum(deviation**2)  # of pairs that share a node
    of_subjects = float(np.clip(products / max(partners @ (partners - 1), 1), 0, 0.45 * total))
    return of_subjects, np.maximum((total - 2 * of_subjects) / leads.weight / np.mean(1 / leads.weight), floor)


def _pair_means(leads: Leads, pair: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weighted by signals alone. Strong leads are the noisier ones, so weights by noise would favour the weak."""
    share = leads.weight / np.bincount(pair, leads.weight)[pair]
    return np.bincount(pair, share * leads.lead), np.bincount(pair, share**2 * variances)


def _without_subjects_levels(leads: Leads, weights: np.ndarray, variance: float, size: int) -> tuple[np.ndarray, ...]:
    """The normal equations of the levels, with the subjects' own absorbed."""
    shared, own = _incidence(leads.target, leads.source, size), _subjects_incidence(leads)
    weighted = own.T @ sparse.diags_array(weights)
    solver = splu((weighted @ own + sparse.eye_array(own.shape[1]) / variance).tocsc())
    coupling = weighted @ shared
    absorbed = coupling.T @ solver.solve(np.column_stack([coupling.toarray(), weighted @ leads.lead]))
    laplacian, pull = _normal_equations(shared, weights, leads.lead)
    return laplacian - absorbed[:, :-1], pull - absorbed[:, -1]


def cross_validated(leads: Leads, gradients: np.ndarray, seed: int) -> dict[str, float]:
    """Half of the subjects predict the other half's leads, for pairs that they never saw and for those that they did.

    The coverage is the share of the other half's pairs within the 95% interval, widened by their own error.
    """
    rng, subjects, size = np.random.default_rng(seed), np.unique(leads.subject), len(gradients)
    found = []
    for _ in range(_SPLITS if len(subjects) >= 4 else 0):
        half = np.isin(leads.subject, rng.permutation(subjects)[::2])
        for known, held_out in ((leads.only(half), leads.only(~half)), (leads.only(~half), leads.only(half))):
            prediction = predict(known, gradients)
            cells, pair = np.unique(held_out.target * size + held_out.source, return_inverse=True)
            of_subjects, of_rows = _scatter(held_out, pair)
            mean, variance = _pair_means(held_out, pair, 2 * of_subjects + of_rows)
            seen = np.isin(cells, known.target * size + known.source)
            found.append([prediction.lead.flat[cells], mean, prediction.error.flat[cells] ** 2 + variance, seen])
    predicted, measured, variance, seen = np.hstack([np.empty((4, 0)), *map(np.array, found)])
    usable = np.isfinite(predicted)

    def correlation(chosen: np.ndarray) -> float:
        """Through the origin, since each pair also stands for its reverse."""
        first, second = predicted[chosen & usable], measured[chosen & usable]
        enough = len(first) >= _FEWEST_PAIRS * _SPLITS and first.any()
        return first @ second / np.sqrt((first @ first) * (second @ second)) if enough else np.nan

    covered = ((predicted - measured) ** 2 < 1.96**2 * variance)[usable]
    return {
        "prediction_r": correlation(seen == 0),
        "prediction_r_seen": correlation(seen == 1),
        "prediction_coverage": covered.mean() if len(covered) else np.nan,
    }
