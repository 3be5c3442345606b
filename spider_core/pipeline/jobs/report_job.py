"""A study's stored results to its report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import xarray as xr

from spider_core.analysis.flow.estimate_dataset import EDGE
from spider_core.io.files import FORMAT_VERSION, write_text
from spider_core.io.storage import load
from spider_core.io.stored_spectra import StoredSpectra
from spider_core.notices import Notice
from spider_core.recording.notes import encode, recorded
from spider_core.report.methods_paragraph import methods_paragraph
from spider_core.report.page import render
from spider_core.report.results import Results, thinned
from spider_core.report.sessions import describe_session
from spider_core.threads import own_threads


@own_threads()
def write_report(
    title: str,
    simulated: bool,
    spectra: Sequence[str],
    flow: str | None,
    hierarchy: str | None,
    significance: str | None,
    verdict: str | None,
    truth: str | None,
    report: str,
    arrows: str | None = None,
    subjects: Mapping[str, str] | None = None,
    contrast: str | None = None,
    conditions: Mapping[str, int] | None = None,
    condition_spectra: Sequence[str] = (),
    condition_results: Sequence[str] = (),
    timed: Sequence[str] = (),
    time_courses: Sequence[str] = (),
    further_names: Sequence[str] = (),
    further_leads: Sequence[str] = (),
    condition: str = "",
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    table_notices: Sequence[Mapping[str, Any]] = (),
    methods: str | None = None,
) -> None:
    """`conditions` gives each one's number of spectra. Its results are the five files from `flow` to `arrows`.

    `timed` labels the `time_courses`: by condition, or "" for the study itself. `further_names` label the
    associations, and the results under the `variants` of the settings, as `spider_core.load` does.
    """
    conditions, courses = conditions or {}, dict(zip(timed, time_courses, strict=True))

    def study(label: str, paths: Sequence[str], files: Sequence[str | None]) -> Results:
        results = _study(paths, files, subjects or {}, max(len(conditions), 1))
        return replace(results, time_course=load(courses[label]) if label in courses else None)

    own = [flow, hierarchy, significance, verdict, arrows]
    paths, files = iter(condition_spectra), iter(condition_results)
    parts = {
        label: study(label, list(islice(paths, n_spectra)), list(islice(files, len(own))))
        for label, n_spectra in conditions.items()
    }
    whole = _together(list(parts.values()), flow) if parts else study("", spectra, own)
    results = replace(
        whole,
        title=title,
        simulated=simulated,
        truth=load(truth) if truth else None,
        conditions=parts,
        condition=condition,
        further={name: _without_subjects(path) for name, path in zip(further_names, further_leads, strict=True)},
        variants=variants or {},
        table_notices=[Notice.of_record(record) for record in table_notices],
        contrast=_without_subjects(contrast) if contrast else None,
    )
    write_text(report, render(results))
    if methods:
        text, works = methods_paragraph(results)
        references = "\n".join(f"{work}. {title}" for work, title in works.items())
        write_text(methods, f"{text}\n\n{references}\n\nformat_version {FORMAT_VERSION}\n")


def _study(spectra: Sequence[str], files: Sequence[str | None], subjects: Mapping[str, str], n_studies: int) -> Results:
    """`files` are the flow, hierarchy, significance, verdict and arrows. No spectrum is kept."""
    estimate = thinned(load(str(files[0])), n_studies)
    hierarchy, significance, verdict = (load(str(path)) for path in files[1:4])
    arrows = load(files[4]) if files[4] else None
    sessions = []
    for spectrum in StoredSpectra(spectra, with_folds=False):
        if "reason" not in spectrum.attrs:  # else it was skipped
            name = spectrum.attrs["session"]
            sessions.append(describe_session(spectrum, subjects.get(name)))
    return Results("", estimate, hierarchy, significance, verdict, sessions, arrows=arrows)


def _together(parts: Sequence[Results], pooled_flow: str | None) -> Results:
    """What the page says of all conditions: their nodes, sessions and settings. Only a truth needs the pooled flow."""
    first = parts[0].estimate
    nodes = sorted({node for part in parts for node in part.nodes})
    skipped = {name: why for part in parts for name, why in recorded(part.estimate, "skipped", {}).items()}
    axes = xr.Dataset(coords=first.drop_dims(EDGE).coords, attrs=first.attrs | {"skipped": encode(skipped)})
    estimate = thinned(load(pooled_flow)) if pooled_flow else axes.assign_coords(dict.fromkeys(EDGE, nodes))
    sessions = [session for part in parts for session in part.sessions]
    return replace(parts[0], estimate=estimate, sessions=sessions, arrows=None, time_course=None)


def _without_subjects(path: str) -> xr.Dataset:
    """The subjects' own values can fill the memory, and are not shown."""
    with xr.open_dataset(path, engine="netcdf4") as stored:
        return stored.drop_dims(["subject", "measurement"], errors="ignore").load()
