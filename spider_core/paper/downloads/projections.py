"""Projection densities from the Allen Mouse Brain Connectivity Atlas."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from spider_core.atlases.allen import ids_of
from spider_core.errors import InputError, listing
from spider_core.inference.study import natural_order
from spider_core.io.storage import save
from spider_core.notices import Notice
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.allen_api import PAGE, all_rows
from spider_core.paper.downloads.records import Record
from spider_core.recording.notes import warn

EXPERIMENTS_A_QUERY, TARGETS_A_QUERY = 20, 50
_FIELDS = ("section_data_set_id", "structure_id", "projection_density")


def projection_densities(areas: Sequence[str], settings: DataSettings) -> xr.Dataset:
    """The largest density in each target, over the wild-type experiments injected in each source; NaN without any."""
    ids = structure_ids(areas)
    experiments = [experiments_in(structure, settings) for structure in ids]
    row_of = {structure: row for row, structure in enumerate(ids)}
    densities = {experiment: np.full(len(areas), np.nan) for own in experiments for experiment in own}
    for some in _batches(sorted(densities), EXPERIMENTS_A_QUERY):
        for targets in _batches(list(row_of), TARGETS_A_QUERY):
            for experiment, target, density in densities_of(some, targets, settings):
                densities[experiment][row_of[target]] = np.nan if density is None else density
    nothing = np.full(len(areas), np.nan)
    columns = [np.fmax.reduce([nothing, *(densities[experiment] for experiment in own)]) for own in experiments]
    anatomy = xr.Dataset(
        {
            "projection_density": (("target", "source"), np.column_stack(columns), {"units": "fraction of pixels"}),
            "n_experiments": ("source", [len(own) for own in experiments]),
        },
        {"target": list(areas), "source": list(areas)},
        {
            "content": "maximum projection density",
            "address": settings.allen_url,
            "simulated": int(settings.allen_url != DataSettings().allen_url),
        },
    )
    if not np.isfinite(anatomy.projection_density).any():
        raise InputError(f"The Allen API gave no projection from {listing(areas)}. Its queries may have changed.")
    if untraced := [area for area, own in zip(areas, experiments, strict=True) if not own]:
        warn(
            anatomy,
            [Notice("no_tracer", f"No tracer experiment starts in {listing(untraced, 50)}; their columns are NaN.")],
        )
    return anatomy


def write_anatomy(recordings: Sequence[str], settings: DataSettings, output: str) -> None:
    records = [record for record in map(Record.of, recordings) if record.reason is None]
    if not records:
        raise InputError("No IBL session can be used, so there are no areas to look up. See results/ibl/areas.tsv.")
    areas = sorted({area for record in records for area in record.facts["units"]}, key=natural_order)
    record = Record()
    try:
        anatomy = projection_densities(areas, settings)
    except InputError as error:  # only one panel and three claims need it
        record.failure = f"Allen projections: {error}"
        anatomy = xr.Dataset(attrs={"content": "failed download", "failure": record.failure})
    save(anatomy, output)
    record.write(output)


def structure_ids(areas: Sequence[str]) -> list[int]:
    """The API is asked by id, because it spells some acronyms otherwise: `CUL4, 5` for iblatlas's `CUL4 5`."""
    ids = [int(ids_of([area])[0]) for area in areas]
    if unknown := [area for area, structure in zip(areas, ids, strict=True) if not structure]:
        raise InputError(f"The Allen ontology has no area {listing(unknown)}. Choose another ibl.areas.")
    return ids


def _batches(items: list[int], size: int) -> list[list[int]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def experiments_in(structure: int, settings: DataSettings) -> list[int]:
    query = (
        f"data/query.json?criteria=service::mouse_connectivity_injection_structure[injection_structures$eq{structure}]"
        "[primary_structure_only$eqfalse][product_ids$eq5][transgenic_lines$eq0]"
    )
    rows = all_rows(lambda first: f"{query}[start_row$eq{first}][num_rows$eq{PAGE}]", set(), settings)
    return [row["id"] for row in rows]


def densities_of(experiments: list[int], targets: list[int], settings: DataSettings) -> list[tuple[Any, ...]]:
    """Over both hemispheres, outside the injection site."""
    query = (
        "data/ProjectionStructureUnionize/query.json?criteria="
        f"[section_data_set_id$in{','.join(map(str, experiments))}]"
        f",[structure_id$in{','.join(map(str, targets))}],[hemisphere_id$eq3],[is_injection$eqfalse]"
        f"&only=id,{','.join(_FIELDS)}&order=id&num_rows={PAGE}"
    )
    rows = all_rows(lambda first: f"{query}&start_row={first}", set(_FIELDS), settings)
    values = [tuple(row[field] for field in _FIELDS) for row in rows]
    pairs = {value[:2] for value in values}
    if len(pairs) < len(values) or any(one not in experiments or target not in targets for one, target in pairs):
        raise InputError("The Allen API sent projection rows that were not asked for. Its queries may have changed.")
    return values
