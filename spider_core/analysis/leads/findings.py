"""What a result of `arrows`, `contrast` or `association` supports, as a list from the top of the ladder down."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE, RUNGS, variable_names
from spider_core.recording.notes import recorded

OVERALL_FLOW, PAIR_FLOW = "overall flow", "pair flow"
_FLOW_NAMES = {"contrast": "difference", "association": "slope"}


@dataclass(frozen=True)
class Family:
    """The tests of one rung."""

    rung: str
    estimate: str  # the name of its variable
    prefix: str  # of `p_value` and the like
    scope: str

    def values(self, result: xr.Dataset, name: str) -> np.ndarray:
        """(span, ...): all frequencies, then each band."""
        return np.concatenate([result[name].values[None], result[f"band_{name}"].values])

    def is_antisymmetric(self, result: xr.Dataset) -> bool:
        return result[f"{self.prefix}p_value"].ndim == 2 and self.rung != PAIR_FLOW

    def n_tested(self, result: xr.Dataset) -> int:
        """A lead and its reverse count as one."""
        tested = result[f"{self.prefix}p_value"].notnull().values
        return int(np.tril(tested | tested.T).sum() if self.is_antisymmetric(result) else tested.sum())


@dataclass(frozen=True)
class Finding:
    family: Family
    where: dict[str, str]  # the label on each axis, such as {"gradient": "height"}
    bands: list[str | None]  # where it holds; None is all frequencies. The numbers are those of the first.
    estimate: float  # z, for the network
    low: float
    high: float
    p_value: float
    q_value: float
    n_subjects: int
    agreeing: float  # the share of subjects
    checks: dict[str, float]  # the p-value without each thing that could have caused it

    def value_in(self, result: xr.Dataset, name: str) -> float:
        """The same hypothesis and band in this or another result; NaN if that has no such test."""
        band = self.bands[0]
        try:
            variable = result[name] if band is None else result[f"band_{name}"].sel(band=band)
            return float(variable.sel(self.where))
        except KeyError:
            return np.nan


def families(result: xr.Dataset) -> list[Family]:
    """Files of earlier releases have only some of them."""
    content, scopes = result.attrs["content"], recorded(result, "scopes", {})
    found = [(rung, *variable_names(content, rung), scopes.get(rung)) for rung in RUNGS]
    if name := _FLOW_NAMES.get(content):
        found.insert(1, (OVERALL_FLOW, f"overall_{name}", "overall_", scopes.get("overall")))
        found.append((PAIR_FLOW, name, "", scopes.get("pair")))
    return [
        Family(rung, "network_z" if rung == "network" else estimate, prefix, scope or result.attrs["scope"])
        for rung, estimate, prefix, scope in found
        if f"{prefix}p_value" in result
    ]


def passes(result: xr.Dataset) -> bool:
    """The one test of all rungs and bands. Files of earlier releases have only the pairs' own tests."""
    return bool(result.get("ladder_p_value", 0) < FALSE_DISCOVERY_RATE)


def findings(result: xr.Dataset) -> list[Finding]:
    """All that pass their own rung's test, the surest first within each rung. Report them only if `passes`."""
    return [
        finding
        for family in families(result)
        for finding in sorted(_of_family(result, family), key=lambda own: (own.q_value, -abs(own.estimate)))
    ]


def _of_family(result: xr.Dataset, family: Family) -> Iterator[Finding]:
    names = {name: family.prefix + name for name in ("p_value", "q_value", "agreeing", "check_p_value")}
    names |= {"estimate": family.estimate, "low": f"{family.estimate}_low", "high": f"{family.estimate}_high"}
    values = {key: family.values(result, name) for key, name in names.items() if name in result}
    axes, spans = result[names["p_value"]].dims, [None, *result.band.values.tolist()]
    found = values["q_value"] < FALSE_DISCOVERY_RATE
    if family.is_antisymmetric(result) and result.attrs["content"] != "arrows":
        found &= values["estimate"] > 0
    counts = result.get(f"{family.prefix}n_subjects", result.n_subjects)
    counts = counts.min("condition") if "condition" in counts.dims else counts
    for place in map(tuple, np.argwhere(found.any(axis=0))):
        q_values = values["q_value"][:, *place]
        held = sorted(np.flatnonzero(found[:, *place]), key=lambda span: (span > 0, q_values[span]))
        numbers = {key: own[held[0]] for key, own in values.items()}
        checks = numbers.pop("check_p_value", None)
        by_check = {} if checks is None else dict(zip(result.check.values.tolist(), checks[:, *place], strict=True))
        yield Finding(
            family,
            {str(axis): str(result[axis].values[i]) for axis, i in zip(axes, place, strict=True)},
            [spans[span] for span in held],
            n_subjects=int(counts.values[place]),
            checks={name: float(p_value) for name, p_value in by_check.items() if np.isfinite(p_value)},
            **dict.fromkeys(("low", "high", "agreeing"), np.nan)
            | {key: float(own[place]) for key, own in numbers.items()},
        )
