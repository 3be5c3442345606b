"""One linear model over subjects, for arrows, contrasts and associations.

For each pair, a subject's value = nuisance terms + effect x predictor + error. Arrows have the predictor 1 and no
nuisance terms. An unpaired contrast has the condition as predictor, and each pair's own mean as a nuisance term, so it
does not matter which pairs a condition happened to cover. Nuisance terms are projected out of both sides (Frisch and
Waugh 1933).

A *hypothesis* is a pattern of effects over pairs, such as a gradient. Each subject contributes one score to it, and
the standard error comes from how the subjects' scores scatter: a sandwich estimator, clustered by subject (Liang and
Zeger 1986), with the degrees of freedom of the effective number of subjects (Kish 1965). With equal weights this is
Student's t-test.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse, special

from spider_core.analysis.leads.subject_table import LEAD, SubjectTable, applied, weighted_sums

FEWEST_SUBJECTS = 3
_TINY = 1e-300


@dataclass(frozen=True)
class Estimate:
    mean: np.ndarray
    variance: np.ndarray  # of the mean; NaN where unknown
    degrees_of_freedom: np.ndarray

    def tails(self) -> np.ndarray:
        """(above or below zero, ...): one-sided p-values."""
        t = self.mean / np.sqrt(self.variance + _TINY)
        smaller = special.stdtr(self.degrees_of_freedom, -np.abs(t))
        return np.where([t > 0, t <= 0], smaller, 1 - smaller)

    def margin(self) -> np.ndarray:
        """Half the width of the 95% interval."""
        return special.stdtrit(self.degrees_of_freedom, 0.975) * np.sqrt(self.variance)


@dataclass(frozen=True)
class Model:
    rows: SubjectTable  # without the nuisance terms
    roots: np.ndarray  # as `rows.value`, on the scale that tests between subjects use
    predictor: np.ndarray  # (row,) without the nuisance terms
    leverage: np.ndarray  # (row,) of the nuisance terms: the share of a row's variance that they took
    sides: np.ndarray  # (row, 2): whether it counts among the subjects above and below; in both, if it is a mean
    population: bool  # else the rows are sessions, and the tests speak of these recordings
    uses_scatter: bool = True  # between the rows' subjects or sessions, where there are enough

    @classmethod
    def of_means(cls, rows: SubjectTable, roots: np.ndarray, population: bool, uses_scatter: bool = True) -> "Model":
        n_rows = len(roots)
        return cls(rows, roots, np.ones(n_rows), np.zeros(n_rows), np.ones((n_rows, 2), bool), population, uses_scatter)

    @classmethod
    def of_regression(
        cls, rows: SubjectTable, roots: np.ndarray, predictor: np.ndarray, nuisance: np.ndarray, population: bool
    ) -> "Model":
        """By weighted least squares within each pair. `nuisance` is (row, term); a term that is zero is absent."""
        pairs, pair = np.unique(rows.pair, return_inverse=True)
        sums = weighted_sums(pair, rows.weight, len(pairs))
        inverse = np.linalg.pinv(applied(sums, nuisance[:, :, None] * nuisance[:, None]), rcond=1e-10, hermitian=True)
        influence = np.einsum("rij,rj->ri", inverse[pair], nuisance)

        def residual(values: np.ndarray) -> np.ndarray:
            left = values.copy()
            for term in range(nuisance.shape[1]):
                coefficients = applied(weighted_sums(pair, rows.weight * influence[:, term], len(pairs)), values)
                left -= np.einsum("r,r...->r...", nuisance[:, term], coefficients[pair])
            return left

        left = residual(predictor.astype(float))
        left[np.abs(left) < 1e-8 * np.abs(predictor).max(initial=0)] = 0
        # Where a pair's mean is a nuisance term, its subjects must lie on both sides of it.
        is_centred = np.abs(applied(sums, left))[pair] < 1e-8 * applied(sums, np.abs(left))[pair]
        sides = np.where(is_centred[:, None], np.column_stack([left > 0, left < 0]), (left != 0)[:, None])
        residuals = {name: residual(getattr(rows, name)) for name in ("value", "by_frequency", "traits")}
        leverage = (rows.weight * (influence * nuisance).sum(axis=1)).clip(0, 1 - 1e-9)
        return cls(replace(rows, **residuals), residual(roots), left, leverage, sides, population)

    def only(self, chosen: np.ndarray) -> "Model":
        arrays = {name: getattr(self, name)[chosen] for name in ("rows", "roots", "predictor", "leverage", "sides")}
        return replace(self, **arrays)


def signed_roots(values: np.ndarray, knee: np.ndarray | float = 0.0) -> np.ndarray:
    """Strengths differ by orders of magnitude between subjects, and the largest would swamp a t-test.

    Below the `knee` the root is nearly straight. Leads, on the axis before the last, are roots already.
    """
    roots = np.sign(values) * (np.sqrt(np.abs(values) + knee) - np.sqrt(knee))
    roots[..., LEAD, :] = values[..., LEAD, :]
    return roots


@dataclass(frozen=True)
class Hypotheses:
    """An entry for each row of a model that has a part in one of them."""

    row: np.ndarray
    label: np.ndarray  # the number of the hypothesis
    pattern: np.ndarray  # the row's effect, per unit of the hypothesis's
    weight: np.ndarray
    size: int
    tempers: bool = False  # a subject with four times the weight counts only twice, as its rows are not independent


class Fit:
    """Results are by hypothesis, then as the table's values: (hypothesis, matching, quantity, span)."""

    def __init__(self, model: Model, hypotheses: Hypotheses) -> None:
        self.model, self.size = model, hypotheses.size
        design, weight = hypotheses.pattern * model.predictor[hypotheses.row], hypotheses.weight
        if not model.uses_scatter:  # sessions of one brain count by their length
            weight = weight * np.minimum(model.rows.n_averages[hypotheses.row], 1e12)
        used = np.flatnonzero(design)
        row = hypotheses.row[used]
        n_subjects = model.rows.subject.max(initial=0) + 1
        # A cell is one subject's part in one hypothesis.
        keys, cell = np.unique(hypotheses.label[used] * n_subjects + model.rows.subject[row], return_inverse=True)
        self.label, self.subject = np.divmod(keys, n_subjects)
        row_information = (weight * design**2)[used]
        information = np.bincount(cell, row_information, len(keys))
        factor = information**-0.5 if hypotheses.tempers and model.population else np.ones(len(keys))
        factor /= np.bincount(self.label, factor * information, self.size)[self.label]
        self.share = factor * information  # of each cell in its hypothesis
        scores = (factor[cell] * (weight * design)[used], (cell, row))
        self._scores = sparse.csr_array(scores, shape=(len(keys), len(model.predictor)))
        self._total = weighted_sums(self.label, np.ones(len(keys)), self.size)

        def by_cell(values: np.ndarray) -> np.ndarray:
            return np.bincount(cell, row_information * values[row], len(keys)) / information

        self._leverage, self._freedom = by_cell(model.leverage), by_cell(model.rows.degrees_of_freedom)
        self.count = np.min(
            [np.bincount(self.label, by_cell(side) > 0, self.size) for side in model.sides.T], axis=0
        ).astype(int)

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Of each cell. They sum to their hypothesis's estimate."""
        return applied(self._scores, values)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return applied(self._total, self.scores(values))

    @cached_property
    def within(self) -> Estimate:
        """With the variance that the noise within the recordings causes: fixed effects."""
        variances = (self.scores(self.model.rows.noise).astype(float) ** 2).sum(axis=1)
        variance = applied(self._total, variances)
        spread = applied(self._total @ sparse.diags_array(1 / self._freedom), variances**2)
        satterthwaite = (variance**2 / (spread + _TINY)).clip(1)
        return Estimate(self.mean(self.model.rows.value), variance, satterthwaite)

    def between(self, values: np.ndarray) -> Estimate:
        """With the variance that the subjects' scatter shows: random effects."""
        scores = self.scores(values)
        mean = applied(self._total, scores)
        residuals = scores - _expanded(self.share, scores) * mean[self.label]
        effective, freedom = _effective(self._total @ self.share**2, self._total @ (self.share * self._leverage))
        variance = applied(self._total, residuals**2) * _expanded(effective / freedom, mean)
        return Estimate(mean, variance, _expanded(freedom, mean))

    @cached_property
    def tails(self) -> np.ndarray:
        """(above or below zero, hypothesis, ...). Subjects may agree by chance, so their noise counts too."""
        tails = self.within.tails()
        if self.model.uses_scatter:
            too_few = np.nan if self.model.population else 0
            scatter = np.where(_expanded(self.has_scatter, tails[0]), self.between(self.model.roots).tails(), too_few)
            tails = np.maximum(tails, scatter)
        return np.where(_expanded(self.count > 0, tails[0]), tails, np.nan)

    @property
    def has_scatter(self) -> np.ndarray:
        return self.count >= FEWEST_SUBJECTS

    def scatter_per_subject(self) -> tuple[np.ndarray, float]:
        """The variance of one subject's own estimate, pooled over hypotheses; and its degrees of freedom."""
        between, extra = self.between(self.model.rows.value), self.count > 1
        freedom = between.degrees_of_freedom[extra]
        each = between.variance[extra] / _expanded((self._total @ self.share**2)[extra], freedom)
        return (each * freedom).sum(axis=0) / (freedom.sum() or np.nan), float(freedom.sum())

    def pooled_variance(self) -> Estimate:
        """For hypotheses with too few subjects to show their own scatter."""
        scatter, freedom = self.scatter_per_subject()
        return Estimate(self.within.mean, np.multiply.outer(self._total @ self.share**2, scatter), np.array(freedom))

    def interval(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(hypothesis, quantity, span): the estimate that is smallest over matchings, and a 95% interval for all."""
        mean, margin = self.within.mean, self.within.margin()
        if self.model.uses_scatter:
            few = self.pooled_variance().margin() if self.model.population else 0
            scatter = np.where(_expanded(self.has_scatter, mean), self.between(self.model.rows.value).margin(), few)
            margin = np.maximum(margin, scatter)
        mean = np.where(_expanded(self.count > 0, mean), mean, np.nan)
        smallest = np.take_along_axis(mean, np.abs(self.within.mean).argmin(axis=1, keepdims=True), 1)[:, 0]
        return smallest, (mean - margin).min(axis=1), (mean + margin).max(axis=1)

    def tails_without_one(self) -> np.ndarray:
        """As `tails` between subjects, but the largest of those that leave out one subject each."""
        scores = self.scores(self.model.roots)
        share = _expanded(self.share, scores)

        def others(values: np.ndarray) -> np.ndarray:
            return applied(self._total, values)[self.label] - values

        left = (1 - share).clip(1e-9)
        mean = others(scores) / left
        squares = (others(scores**2) - 2 * mean * others(share * scores) + mean**2 * others(share**2)).clip(0)
        effective, freedom = _effective(
            others(share**2) / left**2, others(share * _expanded(self._leverage, scores)) / left
        )
        tails = Estimate(mean, squares / left**2 * effective / freedom, freedom).tails().swapaxes(0, 1)
        worst = np.zeros((self.size, *tails.shape[1:]))
        np.maximum.at(worst, self.label, tails)
        return worst.swapaxes(0, 1)

    def agreeing(self) -> np.ndarray:
        """(hypothesis, span): the share of subjects whose own lead has the sign of the estimate."""
        scores = self.scores(self.model.rows.value[:, 0, LEAD])
        agree = scores * applied(self._total, scores)[self.label] > 0
        with np.errstate(invalid="ignore"):
            return applied(self._total, agree.astype(float)) / np.bincount(self.label, minlength=self.size)[:, None]


def _effective(squared_shares: np.ndarray, leverage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The effective number of subjects, and the degrees of freedom that the model leaves of them."""
    effective = 1 / squared_shares.clip(1e-12)
    return effective, (effective * (1 - leverage) - 1).clip(1e-3)


def _expanded(vector: np.ndarray, like: np.ndarray) -> np.ndarray:
    """To broadcast along the first axis."""
    return vector.reshape(-1, *[1] * (like.ndim - 1))
