"""From stored spectra to contrast.nc and contrast.tsv."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from spider_core.analysis.leads.contrast import Design, compared
from spider_core.analysis.leads.differences import NOT_TOGETHER
from spider_core.analysis.leads.own_values import ROW
from spider_core.io.storage import save
from spider_core.io.tables import write_result_table
from spider_core.pipeline.jobs.estimate_jobs import usable_spectra, with_origin
from spider_core.recording.notes import encode, notices_of, recorded, warning_attributes
from spider_core.settings import Bands

_TESTS = ("difference", "p_value", "q_value", "lead_difference", "lead_p_value", "lead_q_value")
_COLUMNS = ("first", "second", "source", "target", "band", *_TESTS, "n_first", "n_second", "paired", "reason")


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
) -> None:
    """Without subjects, the conditions of one session of the table are paired."""
    stored, origin = usable_spectra(spectra, with_folds=True)
    whole, units = stored.with_lags(), subjects or table_names
    results = [
        compared(Design.of(whole, conditions, pair, units, bands), seed, bool(subjects), None, None, None)
        for pair in comparisons
    ]
    save(with_origin(results[0] if len(results) == 1 else _stacked(results), origin), dataset)
    write_result_table(table, _COLUMNS, (row for result in results for row in _rows(result)))


def _stacked(results: list[xr.Dataset]) -> xr.Dataset:
    """Along `comparison`. The axis `condition` then runs over first and second, which two coordinates name."""
    first, second = np.array([result.condition.values for result in results]).T
    parts = [result.drop_dims(ROW).assign_coords(condition=["first", "second"]) for result in results]
    stacked = xr.concat(parts, "comparison", data_vars="all", coords="minimal", compat="override", join="outer")
    notes = dict.fromkeys(note for result in results for note in notices_of(result))
    return stacked.assign_coords(
        comparison=[f"{one} - {other}" for one, other in zip(first, second, strict=True)],
        first=("comparison", first),
        second=("comparison", second),
    ).assign_attrs(compare=encode([recorded(own, "compare") for own in results]), **warning_attributes(notes))


def _rows(result: xr.Dataset) -> Iterator[list[object]]:
    """Pairs that any session saw: over all frequencies, and then band by band, the surest first."""
    nodes, sides, reason = result.target.values, result.condition.values.tolist(), result.reason.values
    target, source = np.nonzero((reason != NOT_TOGETHER) & ~np.eye(len(nodes), dtype=bool))
    design = [*result.n_subjects.values, result.paired.values, reason]
    spans = [("all", [result[name].values for name in _TESTS])]
    spans += [(band, [result[f"band_{name}"].sel(band=band).values for name in _TESTS]) for band in result.band.values]
    for band, tests in spans:
        columns = [matrix[target, source].tolist() for matrix in (*tests, *design)]
        for i in np.argsort(columns[1], kind="stable"):
            yield [*sides, nodes[source[i]], nodes[target[i]], band, *(column[i] for column in columns)]
