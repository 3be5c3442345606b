"""A study's stored results to its report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from spider_core.io.files import write_text
from spider_core.io.storage import load
from spider_core.io.stored_spectra import StoredSpectra
from spider_core.report.own_leads import OwnLeads
from spider_core.report.page import render
from spider_core.report.results import Results, thinned
from spider_core.report.sessions import describe_session
from spider_core.threads import own_threads

_FILES = ("flow", "hierarchy", "significance", "verdict", "arrows")


@own_threads()
def write_report(
    title: str,
    simulated: bool,
    spectra: Sequence[str],
    flow: str,
    hierarchy: str,
    significance: str,
    verdict: str,
    truth: str | None,
    output: str,
    pooled: Sequence[str] = (),
    arrows: str | None = None,
    subjects: Mapping[str, str] | None = None,
    conditions: Mapping[str, str] | None = None,
    contrast: str | None = None,
    time_courses: Mapping[str, str] | None = None,
) -> None:
    """`conditions` gives each one's folder, and `time_courses` a file for each, or for the study itself under ""."""
    conditions = conditions or {}

    def study(label: str, paths: Sequence[str], files: Sequence[str | None]) -> Results:
        results = _study(paths, files, subjects or {}, max(len(conditions), 1))
        course = (time_courses or {}).get(label)
        return replace(results, time_course=load(course) if course else None)

    parts = {}
    for label, folder in conditions.items():
        paths = [own for path in spectra if Path(own := f"{folder}spectra/{Path(path).name}").is_file()]
        parts[label] = study(label, paths, [f"{folder}{name}.nc" for name in _FILES])
    whole = study("", [] if parts else spectra, [flow, hierarchy, significance, verdict, None if parts else arrows])
    results = replace(
        whole,
        title=title,
        simulated=simulated,
        truth=load(truth) if truth else None,
        sessions=whole.sessions or [session for part in parts.values() for session in part.sessions],
        conditions=parts,
        pooled=pooled,
        contrast=_without_subjects(contrast) if contrast else None,
    )
    write_text(output, render(results))


def _study(spectra: Sequence[str], files: Sequence[str | None], subjects: Mapping[str, str], n_studies: int) -> Results:
    """`files` are as in `_FILES`. Each spectrum is read once, and none is kept."""
    estimate = thinned(load(str(files[0])), n_studies)
    hierarchy, significance, verdict = (load(str(path)) for path in files[1:4])
    arrows = load(files[4]) if files[4] else None
    leads = None if arrows is None else OwnLeads(arrows, float(estimate.frequency[-1]), n_studies)
    sessions = []
    for spectrum in StoredSpectra(spectra, with_folds=False).with_lags():
        if "reason" not in spectrum.attrs:  # else it was skipped
            name = spectrum.attrs["session"]
            sessions.append(describe_session(spectrum, subjects.get(name)))
            if leads is not None:
                leads.add(subjects.get(name, name), spectrum)
    return Results("", estimate, hierarchy, significance, verdict, sessions, arrows=arrows, own_leads=leads)


def _without_subjects(path: str) -> xr.Dataset:
    """The subjects' own values can fill the memory, and are not shown."""
    with xr.open_dataset(path, engine="netcdf4") as stored:
        return stored.drop_dims("subject", errors="ignore").load()
