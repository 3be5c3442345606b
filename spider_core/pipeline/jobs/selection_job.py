"""Session selection on any study's stored spectra."""

from collections.abc import Mapping, Sequence
from typing import Any

from spider_core.analysis.flow.estimate import estimate
from spider_core.analysis.selection import select_sessions, selected_spectra
from spider_core.analysis.subjects import Subjects
from spider_core.io.storage import load, save
from spider_core.io.tables import write_result_table
from spider_core.pipeline.jobs.estimate_jobs import usable_spectra, with_origin


def write_selection(
    spectra: Sequence[str], settings: Mapping[str, Any], simulated: bool, dataset: str, table: str
) -> None:
    stored, origin = usable_spectra(spectra, with_folds=False)
    selection = select_sessions(stored, **settings)
    save(with_origin(selection, origin).assign_attrs(simulated=int(simulated)), dataset)
    rows = []
    for name in selection.session.values:
        own = selection.sel(session=name)
        nodes = ",".join(own.node.values[(own.recorded & own.node_kept & own.kept).values])
        flags = ["yes" if flag else "no" for flag in (own.kept, simulated)]
        rows.append([str(name), float(own.similarity), flags[0], nodes, own.reason.item(), flags[1]])
    write_result_table(table, ["session", "similarity", "kept", "nodes_kept", "reason", "simulated"], rows)


def estimate_selected(
    spectra: Sequence[str], selection: str, settings: Mapping[str, Any], flow: str, subjects: Subjects = None
) -> None:
    stored, origin = usable_spectra(spectra, with_folds=True)
    save(with_origin(estimate(selected_spectra(stored, load(selection)), subjects=subjects, **settings), origin), flow)
