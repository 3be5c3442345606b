"""How large an effect a study could have detected at each rung, and how many subjects a smaller one would need.

An effect is a lead, or a change of lead, over all frequencies. It stands alone, so it must pass its rung's correction
for all the tests. Further subjects are taken to vary as these do, and to cover the nodes alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from spider_core.analysis.leads.linear_model import FEWEST_SUBJECTS, Fit
from spider_core.analysis.leads.network_test import FEWEST_SUBJECTS_FOR_NETWORK
from spider_core.analysis.leads.subject_table import LEAD

EFFECT_SIZES = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
_POWER = 0.8
_SUBJECTS = np.unique(np.geomspace(FEWEST_SUBJECTS, 1e6, 600).round())


@dataclass(frozen=True)
class Precision:
    """Of a rung's typical hypothesis."""

    spread: float  # the standard deviation of one subject's estimate
    n_effective: float  # subjects that count for it
    n_tests: int

    @classmethod
    def of(cls, fit: Fit, scale: np.ndarray | float, n_tests: int) -> "Precision | None":
        """`scale` turns each hypothesis's estimate into a lead."""
        if not (fit.model.population and fit.has_scatter.any()):
            return None
        between = fit.between(fit.model.rows.value[:, 0, LEAD, 0])
        effective, tested = between.degrees_of_freedom + 1, fit.has_scatter
        spread = np.sqrt(np.average((between.variance * effective * scale**2)[tested], weights=effective[tested] - 1))
        return cls(float(spread), float(np.median(effective[fit.count > 0])), n_tests)

    def detectable(self, growth: np.ndarray) -> np.ndarray:
        """With so many times the subjects."""
        n = self.n_effective * growth
        quantiles = special.stdtrit((n - 1).clip(1e-3), [[1 - 0.025 / self.n_tests], [_POWER]]).sum(axis=0)
        return np.where(n >= FEWEST_SUBJECTS - 0.5, quantiles * self.spread / np.sqrt(n), np.inf)

    def detectable_in_network(self, growth: np.ndarray) -> np.ndarray:
        """From the nodes' rung: the root mean square of pairs' leads that follow levels, by a noncentral chi-square."""
        freedom = max(self.n_tests - 1, 1)
        noncentrality = special.chndtrinc(special.chdtri(freedom, 0.05), freedom, 1 - _POWER)
        # A level's variance is half that of a pair's lead.
        return self.spread * np.sqrt(2 * noncentrality / (self.n_tests * self.n_effective * growth))


def power_variables(precisions: dict[str, Precision | None], n_subjects: int) -> dict[str, tuple]:
    """Nothing for rungs that do not speak of the population."""
    growth = np.append(1, _SUBJECTS / max(n_subjects, 1))
    curves = {rung: own.detectable(growth) for rung, own in precisions.items() if own}
    if nodes := precisions.get("node"):
        too_few = growth * n_subjects < FEWEST_SUBJECTS_FOR_NETWORK
        curves = {"network": np.where(too_few, np.inf, nodes.detectable_in_network(growth))} | curves
    if not curves:
        return {}
    enough = np.array(list(curves.values()))[:, None, 1:] <= np.array(EFFECT_SIZES)[:, None]
    return {
        "rung": ("rung", list(curves)),
        "effect_size": ("effect_size", list(EFFECT_SIZES)),
        "detectable_effect": ("rung", [own[0] for own in curves.values()]),
        "subjects_needed": (("rung", "effect_size"), np.where(enough.any(-1), _SUBJECTS[enough.argmax(-1)], np.inf)),
    }
