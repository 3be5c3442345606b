"""Everything that a report shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE
from spider_core.notices import Notice
from spider_core.recording.notes import recorded

_MOST_PDC_VALUES = 6_000_000  # in one page


@dataclass(frozen=True)
class Results:
    title: str
    estimate: xr.Dataset
    hierarchy: xr.Dataset
    significance: xr.Dataset  # only the attribute `untested`, where edges were not tested
    verdict: xr.Dataset
    sessions: Sequence[Mapping[str, Any]]  # from `describe_session`
    simulated: bool = False
    truth: xr.Dataset | None = None
    arrows: xr.Dataset | None = None
    time_course: xr.Dataset | None = None
    conditions: Mapping[str, "Results"] = field(default_factory=dict)
    contrast: xr.Dataset | None = None
    further: Mapping[str, xr.Dataset] = field(default_factory=dict)  # associations, and results under the variants
    variants: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # the settings that each changes
    condition: str = ""  # of a larger study, if this is one
    table_notices: Sequence[Notice] = ()

    @property
    def studies(self) -> Mapping[str, "Results"]:
        """What is reported: each condition, or else the study itself under an empty label."""
        return self.conditions or {"": self}

    @property
    def leads(self) -> dict[str, xr.Dataset]:
        """The results about leads under the main settings, by their names in the tree of `spider_core.load`."""
        named = {f"conditions/{label}/arrows" if label else "arrows": own.arrows for label, own in self.studies.items()}
        named |= {"contrast": self.contrast, **self.further}
        return {name: own for name, own in named.items() if own is not None and not name.startswith("sensitivity/")}

    @property
    def nodes(self) -> list[str]:
        return self.estimate.target.values.tolist()

    @property
    def n_subjects(self) -> int:
        return len({session["subject"] for session in self.sessions} - {None})

    @property
    def tested(self) -> bool:
        return "q_value" in self.significance

    @property
    def settings(self) -> dict[str, Any]:
        return recorded(self.estimate, "spectrum_settings", {}) | recorded(self.hierarchy, "settings", {})

    @property
    def is_unsigned(self) -> bool:
        return self.settings.get("pooling") == "unsigned"

    @property
    def has_excess(self) -> bool:
        return "excess_flow" in self.estimate and bool(self.estimate.excess_flow.where(self.observed).notnull().any())

    @property
    def observed(self) -> np.ndarray:
        return (self.estimate.n_sessions.values > 0) & ~np.eye(len(self.nodes), dtype=bool)

    @property
    def strength(self) -> np.ndarray:
        """(span, target, source): excess flow, or flow where there is none. NaN for pairs that nothing links."""
        excess, flow = (spans(self.estimate, name, self.estimate) for name in ("excess_flow", "flow"))
        return np.where(self.estimate.linked.values, np.where(np.isnan(excess), flow, excess), np.nan)

    @property
    def significant(self) -> np.ndarray:
        """(span, target, source): the edge passes the edge test."""
        return spans(self.significance, "q_value", self.estimate) < FALSE_DISCOVERY_RATE

    @property
    def missing_node(self) -> np.ndarray:
        """Files of the first release do not say, so there any unseen pair could be the cause."""
        if "missing_node" in self.significance:
            return self.significance.missing_node.values.astype(bool)
        return np.full(self.observed.shape, bool(self.estimate.imputed.any()))


def spans(dataset: xr.Dataset | None, name: str, like: xr.Dataset) -> np.ndarray:
    """(span, target, source) on the axes of `like`: all frequencies, then each band. NaN where there is nothing."""
    values = np.full((like.sizes["band"] + 1, *like.flow.shape), np.nan)
    for part, key in ((values[0], name), (values[1:], f"band_{name}")):
        if dataset is not None and key in dataset:
            part[:] = dataset[key].reindex({axis: like[axis].values for axis in dataset[key].dims}).values
    return values


def thinned(estimate: xr.Dataset, n_studies: int = 1) -> xr.Dataset:
    """Without its factor, and with PDC averaged over neighbouring frequencies if a page could not hold it all."""
    estimate = estimate.drop_dims([axis for axis in estimate.dims if str(axis).startswith("factor_")])
    count = int(np.clip(_MOST_PDC_VALUES // (n_studies * estimate.flow.size), 8, 1025))
    if count >= estimate.sizes["frequency"]:
        return estimate
    kept = np.linspace(0, estimate.sizes["frequency"] - 1, count).round().astype(int)
    runs = np.split(estimate.pdc.values, (kept[:-1] + kept[1:]) // 2 + 1)
    # The other variables by frequency are diagnostics, of which the page shows the worst.
    worst = {name: own.max() for name, own in estimate.data_vars.items() if own.dims == ("frequency",)}
    estimate = estimate.assign(worst).isel(frequency=kept)
    return estimate.assign(pdc=estimate.pdc.copy(data=[run.mean(axis=0) for run in runs]))
