"""The nodes' groups, where the setting `groups` names a column of the channel tables."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from spider_core.errors import InputError
from spider_core.io.tables import read_table
from spider_core.pipeline.jobs.spectrum_job import open_session
from spider_core.pipeline.sources import Source
from spider_core.recording.channels import label
from spider_core.recording.columns import AREA_COLUMNS, find_column

SessionRows = Mapping[str, Sequence[Mapping[str, Any]]]


def node_groups(setting: Mapping[str, str] | str | None, rows: SessionRows | None) -> Mapping[str, str] | None:
    """A node is in the group that most of its channels are in."""
    if not isinstance(setting, str):
        return setting
    votes: dict[str, Counter[str]] = defaultdict(Counter)
    read, counted = cache(lambda path: read_table(Path(path), ["name"])), set()
    for row in (row for own in (rows or {}).values() for row in own if row["channels"]):
        try:
            channels = read(row["channels"])
            column = find_column({name for own in channels for name in own.cells}, AREA_COLUMNS)
            if column and row["channels"] in counted:
                continue
            recording = None if column else open_session([Source(**row)])
        except InputError:  # the session was skipped
            continue
        counted.add(row["channels"])
        areas = {} if recording is None else dict(zip(recording.names, recording.areas, strict=True))
        for own in filter(lambda own: own.optional(setting), channels):
            for node in filter(None, (own["name"], own[column] if column else areas.get(own["name"]))):
                votes[label(node)][own[setting]] += 1
    return {node: max(sorted(own), key=own.__getitem__) for node, own in votes.items()}
