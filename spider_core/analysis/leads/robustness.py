"""Is it the brain? Versions of a model without what the way of recording could have put into it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spider_core.analysis.leads.linear_model import Fit, Model
from spider_core.analysis.leads.node_scores import NEARBY, NodeScores
from spider_core.analysis.leads.rungs import overall
from spider_core.analysis.leads.subject_table import LEAD, TRAITS

CHECKS = (*TRAITS, "nearby", "one subject")


def checked_models(model: Model, scores: NodeScores) -> Iterator[Model | None]:
    """For each check but the last; None where the study does not know the trait or the places."""
    for trait in model.rows.traits.T:
        yield _without_trait(model, trait) if np.abs(trait).max(initial=0) > 1e-9 else None
    rows = model.rows
    by_place = np.linalg.norm(scores.points[rows.target] - scores.points[rows.source], axis=1)
    distance = np.where(np.isnan(rows.distance), by_place, rows.distance)
    if not np.isfinite(distance).any():
        yield None
    else:
        yield model.only(~(distance < (NEARBY if scores.is_human else np.nanquantile(distance, 0.25))))


def _without_trait(model: Model, trait: np.ndarray) -> Model:
    """All that a straight line in the trait explains goes, even where the brain may be its true cause."""
    weights = np.sqrt(model.rows.weight) * trait

    def residual(values: np.ndarray) -> np.ndarray:
        return values - np.multiply.outer(trait, np.tensordot(weights, values, 1) / (weights @ trait))

    return replace(model, rows=replace(model.rows, value=residual(model.rows.value)), roots=residual(model.roots))


def trait_tests(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """(trait, span): the slope of the leads on each trait, and its two-sided p-value. The lead alone is tested."""
    rows = model.rows
    traits = np.where(np.abs(rows.traits) > 1e-9, rows.traits, 0) * (rows.source < rows.target)[:, None]
    means = replace(model, predictor=np.ones(len(traits)), sides=np.ones((len(traits), 2), bool))
    fit = Fit(means, overall(rows, traits))
    return fit.interval()[0][:, LEAD], (2 * fit.tails[:, :, 0, LEAD].min(axis=0)).clip(max=1)
