"""Leads are tested from the question with most power to that with least: network, gradients, groups, nodes, pairs.

Each rung holds its false discovery rate at 5%. `ladder_p_value` is one test of all rungs and bands together, and a
report claims nothing unless that passes.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.flow.significance import benjamini_hochberg
from spider_core.analysis.leads import by_frequency, network_test, rungs
from spider_core.analysis.leads.linear_model import Fit, Model
from spider_core.analysis.leads.node_scores import NodeScores
from spider_core.analysis.leads.power import Precision, power_variables
from spider_core.analysis.leads.robustness import CHECKS, checked_models, trait_tests
from spider_core.analysis.leads.subject_table import LEAD, NET_STRENGTH, STRENGTH, TRAITS
from spider_core.errors import listing
from spider_core.measures.flow import band_coordinates
from spider_core.notices import Notice
from spider_core.recording.notes import encode
from spider_core.settings import Bands

FALSE_DISCOVERY_RATE = 0.05
POPULATION, RECORDINGS = "population", "these recordings"
RUNGS = ("network", "gradient", "group", "node", "pair")
_EFFECTS = {"arrows": "lead", "contrast": "lead_difference", "association": "lead_slope"}


def variable_names(content: str, rung: str) -> tuple[str, str]:
    """For a kind of result: the name of a rung's estimate, and what stands before `p_value` and the like."""
    if rung == "pair":
        return ("own_lead", "") if content == "arrows" else (_EFFECTS[content], "lead_")
    return f"{rung}_{'slope' if rung == 'gradient' else _EFFECTS[content]}", f"{rung}_"


def adjusted_p_values(p_values: np.ndarray) -> np.ndarray:
    """For all frequencies, then for each band, where false discoveries are held down over all bands together too."""
    q_values = np.array([_adjusted(span) for span in p_values])
    q_values[1:] = np.maximum(q_values[1:], _adjusted(p_values[1:]))
    return q_values


def _adjusted(family: np.ndarray) -> np.ndarray:
    family = np.asarray(family)
    q_values, tested = np.full(family.shape, np.nan), np.isfinite(family)
    q_values[tested] = benjamini_hochberg(family[tested])
    return q_values


def _simes(p_values: Iterable[float] | np.ndarray) -> float:
    """The test that all these nulls hold (Simes 1986). It is the smallest of their q-values."""
    return float(np.fmin.reduce(_adjusted(np.array(p_values)), None, initial=np.nan))


@dataclass
class Ladder:
    """Collects the variables of one result. A rung with too few subjects for `population` uses `recordings`."""

    content: str
    population: Model | None
    recordings: Model | None
    scores: NodeScores
    bands: Bands
    bins: np.ndarray  # edges in Hz
    seed: int
    variables: dict[str, tuple] = field(default_factory=dict)
    scopes: dict[str, str] = field(default_factory=dict)  # by rung
    unit: float = 1.0  # of the predictor, in which the sizes of effects are stated
    _precisions: dict[str, Precision | None] = field(default_factory=dict)
    _families: list[float] = field(default_factory=list)
    _checked: dict[bool, list[Model | None]] = field(default_factory=dict)

    def add(self, name: str, axes: tuple[str, ...], values: np.ndarray, attributes: Any = None) -> None:
        """`values` starts with the span: all frequencies, and then each band."""
        self.variables[name] = (axes, values[0], attributes)
        self.variables[f"band_{name}"] = (("band", *axes), values[1:], attributes)

    def add_tests(self, prefix: str, axes: tuple[str, ...], p_values: np.ndarray) -> np.ndarray:
        """One family of tests. Returns which of them are discoveries."""
        q_values = adjusted_p_values(p_values)
        self.add(f"{prefix}p_value", axes, p_values)
        self.add(f"{prefix}q_value", axes, q_values)
        self._families.append(_simes(p_values))
        return q_values < FALSE_DISCOVERY_RATE

    def add_estimate(self, name: str, rung: rungs.Rung, values: Iterable[np.ndarray], attributes: Any = None) -> None:
        for ending, own in zip(("", "_low", "_high"), values, strict=True):
            self.add(name + ending, rung.axes, rung.spread(own), attributes)

    def fit(self, rung: rungs.Rung) -> Fit:
        """For the population, if any of the rung's hypotheses has the subjects for that."""
        fit = None if self.population is None else rung.fit(self.population)
        if fit is None or (self.recordings is not None and not fit.has_scatter.any()):
            assert self.recordings is not None
            fit = rung.fit(self.recordings)
        self.scopes[rung.name] = POPULATION if fit.model.population else RECORDINGS
        return fit

    def climb(self) -> None:
        """All rungs above the pairs."""
        self._add_network()
        for rung in (
            *([rungs.gradient_rung(self.scores)] if self.scores.gradients else []),
            *([rungs.group_rung(self.scores)] if self.scores.group_names else []),
        ):
            self._add_spectra(rung, self.add_rung(rung, self.fit(rung)))
        nodes = rungs.node_rung(len(self.scores.nodes))
        self.add_rung(nodes, self.fit(nodes))

    def add_rung(self, rung: rungs.Rung, fit: Fit, untested: np.ndarray | bool = False) -> Fit:
        """`untested` is by hypothesis."""
        name, prefix = variable_names(self.content, rung.name)
        is_directed = self.content == "arrows" and len(rung.axes) == 2
        strength = STRENGTH if rung.name == "pair" else NET_STRENGTH
        test = partial(rungs.one_sided, strength=strength) if is_directed else rungs.two_sided
        self.add_estimate(name, rung, (own[:, LEAD] for own in fit.interval()))
        p_values = np.where(np.reshape(untested, (-1, 1)), np.nan, test(fit.tails))
        found = self.add_tests(prefix, rung.axes, rung.spread(p_values))
        # A gradient's effect is the lead between nodes that lie a standard deviation apart.
        spreads = [np.nanstd(own) for own in self.scores.gradients.values()] if rung.name == "gradient" else 1
        n_tests = max(int(np.isfinite(p_values[:, 0]).sum()) // len(rung.axes), 1)
        self._precisions[rung.name] = Precision.of(fit, self.unit * np.array(spreads), n_tests)
        if is_directed:
            self.add(f"{prefix}arrow", rung.axes, found)
        if rung.name != "pair":
            self.variables[f"{prefix}n_subjects"] = (rung.axes, rung.spread(fit.count, 0))
        self.add(f"{prefix}agreeing", rung.axes, rung.spread(fit.agreeing()))

        checks = np.full((len(p_values), p_values.shape[1], len(CHECKS)), np.nan)
        for i, model in enumerate(self._checked_models(fit.model) if found.any() else ()):
            if model is not None:
                again = rung.fit(model)
                # A result that turns round, or has no data left, did not survive.
                turned = again.within.mean[:, 0, LEAD] * fit.within.mean[:, 0, LEAD] <= 0
                checks[..., i] = np.where(turned, 1, np.nan_to_num(test(again.tails), nan=1))
        if found.any() and fit.model.population:
            checks[..., -1] = np.maximum(test(fit.tails_without_one()), p_values)
        checks[np.isnan(p_values)] = np.nan
        self.add(f"{prefix}check_p_value", ("check", *rung.axes), rung.spread(checks).astype(np.float32))
        return fit

    def _checked_models(self, model: Model) -> list[Model | None]:
        if model.population not in self._checked:
            self._checked[model.population] = list(checked_models(model, self.scores))
        return self._checked[model.population]

    @cached_property
    def network_model(self) -> Model:
        enough = network_test.FEWEST_SUBJECTS_FOR_NETWORK
        if self.population is not None and (
            self.recordings is None or network_test.n_subjects(self.population) >= enough
        ):
            return self.population
        assert self.recordings is not None
        return self.recordings

    @cached_property
    def network(self) -> network_test.NetworkTest:
        return network_test.network_test(self.network_model, self.seed)

    def _add_network(self) -> None:
        model, test = self.network_model, self.network
        self.scopes["network"] = POPULATION if model.population else RECORDINGS
        found = self.add_tests("network_", (), test.p_value)
        self.add("network_z", (), test.z)
        self.add("network_agreeing", (), test.agreeing)
        self.variables["network_n_subjects"] = ((), network_test.n_subjects(model))
        checks = np.full((len(found), len(CHECKS)), np.nan)
        for span in np.flatnonzero(found):
            others = model.only(model.rows.subject != test.most_agreeing[span]) if model.population else None
            for i, own in enumerate([*self._checked_models(model), others]):
                if own is not None:
                    again = network_test.network_test(own, self.seed, slice(span, span + 1))
                    checks[span, i] = np.nan_to_num(again.p_value[0], nan=1)
        self.add("network_check_p_value", ("check",), checks)
        for name, values in zip(("trait_slope", "trait_p_value"), trait_tests(model), strict=True):
            self.add(name, ("trait",), values.T)

    def _add_spectra(self, rung: rungs.Rung, fit: Fit) -> None:
        lead, margin = by_frequency.spectrum(fit)
        named = {"spectrum": lead, "spectrum_low": lead - margin, "spectrum_high": lead + margin}
        for name, values in (named | {"cluster_p_value": by_frequency.cluster_p_values(fit, self.seed)}).items():
            self.variables[f"{rung.name}_{name}"] = (("frequency", *rung.axes), rung.spread(values))
        specific = by_frequency.specific_p_values(fit, self.bins, list(self.bands.values()))
        self.variables[f"band_{rung.name}_specific_p_value"] = (("band", *rung.axes), rung.spread(specific))

    def dataset(self, attributes: dict[str, Any]) -> xr.Dataset:
        nodes, groups = self.scores.nodes, self.scores.group_names
        coordinates = {"target": nodes, "source": nodes, "node": nodes, "check": list(CHECKS), "trait": list(TRAITS)}
        coordinates |= dict.fromkeys(rungs.GROUP_EDGE, groups) if groups else {}
        coordinates |= {"gradient": list(self.scores.gradients)} if self.scores.gradients else {}
        variables = self.variables | self.scores.variables() | {"ladder_p_value": ((), _simes(self._families))}
        n_subjects = 0 if self.population is None else len(np.unique(self.population.rows.subject))
        variables |= power_variables({rung: self._precisions.get(rung) for rung in RUNGS}, n_subjects)
        about = {"content": self.content, "scope": self.scopes["pair"], "scopes": encode(self.scopes)}
        result = xr.Dataset(variables, coordinates | band_coordinates(self.bands), about | attributes)
        if "frequency" in result.dims:
            result.coords["frequency"] = ("frequency", np.sqrt(self.bins[:-1] * self.bins[1:]), {"units": "Hz"})
        return result

    def notices(self) -> list[Notice]:
        fell_back = [rung for rung in RUNGS if self.scopes.get(rung) == RECORDINGS]
        if self.population is None or not fell_back or self.population.rows.is_doubled.all():
            return self.scores.notices
        cause = (
            f"Too few subjects for the population at the level of the {listing(fell_back)}, so those tests speak of "
            "these recordings only. The network needs 6 subjects, and any other test 3 subjects that saw its nodes."
        )
        return [*self.scores.notices, Notice("too_few_subjects", cause, "To speak of the population, record more.")]
