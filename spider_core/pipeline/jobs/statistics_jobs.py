"""Surrogates, tests, the verdict and tables of a stored estimate."""

from collections.abc import Sequence

import xarray as xr

from spider_core.analysis.flow.edge_resamples import resample_edges
from spider_core.analysis.flow.estimate import settled_settings, study_of
from spider_core.analysis.flow.hierarchy import summarize_hierarchy, surrogate_incoherence
from spider_core.analysis.flow.significance import FEWEST_RESAMPLES, study_test_choice, summarize_edges, why_untestable
from spider_core.analysis.flow.verdict import judge
from spider_core.analysis.subjects import Subjects
from spider_core.inference.estimator import Choice
from spider_core.inference.study import Study
from spider_core.io.storage import load, read_attributes, save
from spider_core.pipeline.jobs.edge_table import write_edges
from spider_core.pipeline.jobs.estimate_jobs import Values, usable_spectra, with_origin
from spider_core.recording.notes import encode
from spider_core.settings import EstimateSettings, NullSettings


def _study(spectra: Sequence[str], flow: str, subjects: Subjects) -> Study[EstimateSettings]:
    """The study with the very method that made `flow`."""
    return study_of(usable_spectra(spectra, with_folds=True)[0], settled_settings(read_attributes(flow)), subjects)


def choose_edge_test(
    spectra: Sequence[str], flow: str, given: Values, tested: bool, edge_test: str, subjects: Subjects = None
) -> None:
    """The settings of the edge test, chosen once for all the jobs that resample. `given` are the user's own."""
    study = _study(spectra, flow, subjects)
    choice = study_test_choice(study, given) if tested else Choice(study.settings)
    attributes = {
        "content": "edge test",
        "settings": encode(choice.settings.model_dump()),
        "choice": choice.reason or "",
    }
    save(xr.Dataset(attrs=attributes), edge_test)


def draw_surrogates(
    spectra: Sequence[str],
    flow: str,
    edge_test: str,
    settings: Values,
    subjects: Subjects,
    share: tuple[int, int],
    surrogates: str,
) -> None:
    """This job's share, given as (job, number of jobs), of the draws for the hierarchy and for the edges."""
    test, study = NullSettings.checked(settings), _study(spectra, flow, subjects)
    size = len(study.nodes), len(study.frequencies)
    draws = range(share[0], test.n_draws(*size), share[1])
    result = surrogate_incoherence(study, test.seed, draws if test.null == "surrogate" else (), subjects)
    if test.n_null == 0:
        result.attrs["untested"] = "No surrogates were drawn, as n_null is 0."
    elif reason := why_untestable(study, test.n_resamples(*size)):
        result.attrs["untested"] = reason
    elif resamples := _share_of_resamples(test.n_resamples(*size), *share):
        chosen = read_attributes(edge_test)
        edges = resample_edges(study.with_settings(settled_settings(chosen)), test.seed, resamples)
        result = result.merge(edges).assign_attrs(edges.attrs, choice=chosen["choice"])
    save(result, surrogates)


def _share_of_resamples(count: int, job: int, n_jobs: int) -> range:
    """Each job that takes some must first fit all the data, which a handful of resamples would not repay."""
    n_sharing = max(1, min(n_jobs, count // FEWEST_RESAMPLES))
    return range(job, count if job < n_sharing else 0, n_sharing)


def judge_study(spectra: Sequence[str], flow: str, seed: int, subjects: Subjects, verdict: str) -> None:
    estimate = load(flow)
    save(with_origin(judge(_study(spectra, flow, subjects), estimate, seed, subjects), estimate.attrs), verdict)


def write_tables(
    flow: str,
    surrogates: Sequence[str],
    settings: Values,
    hierarchy: str,
    significance: str,
    edges: str,
    arrows: str | None = None,
) -> None:
    test, estimate, parts = NullSettings.checked(settings), load(flow), [load(path) for path in surrogates]
    draws = xr.concat([part[["incoherence", "converged"]] for part in parts], "draw").sortby("draw")
    for part in parts:
        if "unreversed" in part:
            draws["unreversed"] = part.unreversed
    levels = summarize_hierarchy(estimate, test, draws if test.null == "surrogate" else None)
    save(with_origin(levels, estimate.attrs), hierarchy)
    if "untested" in parts[0].attrs:
        tests = xr.Dataset(attrs={"content": "edge significance", "untested": parts[0].attrs["untested"]})
    else:
        has_subjects = bool(parts[0].attrs.get("n_subjects"))
        tests = summarize_edges(estimate, test, [part for part in parts if "sums" in part], has_subjects)
        tests.attrs["choice"] = parts[0].attrs.get("choice", "")
    save(with_origin(tests, estimate.attrs), significance)
    write_edges(estimate, tests, load(arrows) if arrows else xr.Dataset(), edges)
