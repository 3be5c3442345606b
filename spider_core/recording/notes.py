"""Warnings, settings and records that travel with a dataset, as JSON text in its attributes."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from spider_core.errors import warn_of
from spider_core.notices import Notice, restored

if TYPE_CHECKING:
    import xarray as xr


def encode(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def recorded(dataset: "xr.Dataset | dict[str, Any]", key: str, default: Any = ()) -> Any:
    """The decoded attribute `key` of a dataset, or of its attributes; `default` where there is none."""
    attributes = dataset if isinstance(dataset, dict) else dataset.attrs
    return json.loads(attributes[key]) if key in attributes else default


def notices_of(dataset: "xr.Dataset | dict[str, Any]") -> list[Notice]:
    """The warnings of a dataset, or of its attributes."""
    return restored(recorded(dataset, "warnings"), recorded(dataset, "notices"))


def warning_attributes(notices: Iterable[Notice]) -> dict[str, str]:
    """The attributes of a dataset that has these warnings."""
    records = [notice.as_record() for notice in notices]
    return {"warnings": encode([record["text"] for record in records]), "notices": encode(records)}


def keep(dataset: "xr.Dataset", notices: Iterable[Notice]) -> list[Notice]:
    """Record warnings without showing them, as in an intermediate result. Returns those that are new."""
    kept = notices_of(dataset)
    texts = set(map(str, kept))
    new = list({str(notice): notice for notice in notices if str(notice) not in texts}.values())
    dataset.attrs.update(warning_attributes([*kept, *new]))
    return new


def warn(dataset: "xr.Dataset", notices: Iterable[Notice]) -> None:
    """Show each new warning to the caller and keep it in the dataset, from where it reaches the report."""
    for notice in keep(dataset, notices):
        warn_of(notice, stacklevel=3)
