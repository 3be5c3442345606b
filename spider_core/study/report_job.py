"""A study's stored results to its report."""

from collections.abc import Sequence

from spider_core.files import write_text
from spider_core.report.page import Results, describe_session, render
from spider_core.storage import load
from spider_core.study.estimate_jobs import usable_spectra


def write_report(
    title: str,
    simulated: bool,
    spectra: Sequence[str],
    flow: str,
    hierarchy: str,
    truth: str | list[str],
    output: str,
) -> None:
    sessions = [describe_session(spectrum) for spectrum in usable_spectra(spectra, with_folds=False)[0]]
    known = load(truth) if isinstance(truth, str) else None  # Snakemake gives an empty list for no file
    write_text(output, render(Results(title, load(flow), load(hierarchy), sessions, simulated, known)))
