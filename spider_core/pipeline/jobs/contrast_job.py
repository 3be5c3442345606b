"""From stored spectra to contrast.nc and contrast.tsv."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from spider_core.analysis.covariates import Covariates
from spider_core.analysis.leads.contrast import Design, compared
from spider_core.analysis.leads.differences import NOT_TOGETHER
from spider_core.analysis.leads.ladder import POPULATION
from spider_core.analysis.leads.node_scores import Gradients
from spider_core.analysis.leads.own_values import ROW
from spider_core.io.files import FORMAT_VERSION
from spider_core.io.storage import save
from spider_core.io.tables import write_table
from spider_core.pipeline.jobs.estimate_jobs import usable_spectra, with_origin
from spider_core.pipeline.jobs.node_groups import SessionRows, node_groups
from spider_core.recording.notes import encode, notices_of, recorded, warning_attributes
from spider_core.settings import Bands

_TESTS = ("difference", "p_value", "q_value", "lead_difference", "lead_p_value", "lead_q_value")
_INTERVALS = ("difference_low", "difference_high", "lead_difference_low", "lead_difference_high")
_DESIGN = ("n_first", "n_second", "paired", "reason", "format_version")
_COLUMNS = ("first", "second", "source", "target", "band", *_TESTS, *_DESIGN, *_INTERVALS, "lead_reason")


def compare_conditions(
    spectra: Sequence[str],
    conditions: Mapping[str, str],
    comparisons: Sequence[tuple[str, str]],
    subjects: Mapping[str, str] | None,
    table_names: Mapping[str, str] | None,
    bands: Bands | None,
    seed: int,
    dataset: str,
    table: str,
    groups: Mapping[str, str] | str | None = None,
    gradients: Gradients = None,
    covariates: Covariates = None,
    rows: SessionRows | None = None,
) -> None:
    """Without subjects, the conditions of one session of the table are paired."""
    stored, origin = usable_spectra(spectra, with_folds=True)
    whole, units = stored.with_lags(), subjects or table_names
    ladder = node_groups(groups, rows), gradients, covariates or None
    results = [
        compared(Design.of(whole, conditions, pair, units, bands), seed, bool(subjects), *ladder)
        for pair in comparisons
    ]
    save(with_origin(stacked(results), origin), dataset)
    write_table(table, _COLUMNS, (row for result in results for row in _rows(result)))


def stacked(results: list[xr.Dataset]) -> xr.Dataset:
    """Along `comparison`. The axis `condition` then runs over first and second, which two coordinates name."""
    if len(results) == 1:
        return results[0]
    first, second = np.array([result.condition.values for result in results]).T
    parts = [result.drop_dims(ROW).assign_coords(condition=["first", "second"]) for result in results]
    joined = xr.concat(parts, "comparison", data_vars="all", coords="minimal", compat="override", join="outer")
    scopes = {
        rung: [recorded(own, "scopes").get(rung, POPULATION) for own in results]
        for rung in recorded(results[0], "scopes")
    }
    notes = dict.fromkeys(note for result in results for note in notices_of(result))
    return joined.assign_coords(
        comparison=[f"{one} - {other}" for one, other in zip(first, second, strict=True)],
        first=("comparison", first),
        second=("comparison", second),
    ).assign_attrs(
        scopes=encode({rung: min(own, key=lambda scope: scope == POPULATION) for rung, own in scopes.items()}),
        compare=encode([recorded(own, "compare") for own in results]),
        **warning_attributes(notes),
    )


def _rows(result: xr.Dataset) -> Iterator[list[object]]:
    """Pairs that any session saw: over all frequencies, and then band by band, the surest first."""
    nodes, sides, reason = result.target.values, result.condition.values.tolist(), result.reason.values
    target, source = np.nonzero((reason != NOT_TOGETHER) & ~np.eye(len(nodes), dtype=bool))
    design = [*result.n_subjects.values, result.paired.values, reason, np.full(reason.shape, FORMAT_VERSION)]
    for band in (None, *result.band.values):
        tests, intervals = (
            [(result[name] if band is None else result[f"band_{name}"].sel(band=band)).values for name in names]
            for names in (_TESTS, _INTERVALS)
        )
        # The guards' reasons are about the test of all frequencies.
        columns = [own[target, source].tolist() for own in (*tests, *design, *intervals, result.lead_reason.values)]
        for i in np.argsort(columns[1], kind="stable"):
            yield [*sides, nodes[source[i]], nodes[target[i]], band or "all", *(column[i] for column in columns)]
