"""A study's stored results to its report."""

from collections.abc import Mapping
from typing import Any

from spider_core.files import write_text
from spider_core.report.page import render
from spider_core.report.results import Results, describe_session
from spider_core.storage import load
from spider_core.study.estimate_jobs import usable_spectra


def write_report(title: str, simulated: bool, inputs: Mapping[str, Any], output: str) -> None:
    sessions = [describe_session(spectrum) for spectrum in usable_spectra(inputs["spectra"], with_folds=False)[0]]
    estimate, hierarchy, edges, verdict = (
        load(inputs[name]) for name in ("flow", "hierarchy", "significance", "verdict")
    )
    truth = load(inputs["truth"]) if inputs["truth"] else None
    write_text(output, render(Results(title, estimate, hierarchy, edges, verdict, sessions, simulated, truth)))
