"""Fill the report's template from a study's results."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from spider_core.analysis.comparison import correlation, pair_sets
from spider_core.atlases.centres import locate, mean_positions
from spider_core.errors import listing
from spider_core.io.files import FORMAT_VERSION
from spider_core.notices import Notice
from spider_core.plots.contrast_panels import PREFIXES
from spider_core.plots.matrices import in_span
from spider_core.plots.style import house_style
from spider_core.recording.notes import notices_of, recorded
from spider_core.report import findings
from spider_core.report.explorer import explorer_payload
from spider_core.report.methods_paragraph import methods_paragraph
from spider_core.report.pictures import Gallery
from spider_core.report.results import Results
from spider_core.report.warning_groups import grouped

_MOST_ROWS = 200  # of a list of edges
_MOST_BAND_PICTURES = 6


def render(results: Results) -> str:
    positions, mirrored = mean_positions([session["positions"] for session in results.sessions])
    gallery = Gallery(positions)
    with house_style():
        studies = [_study(label, study, gallery) for label, study in results.studies.items()]
        contrasts = [_contrast(contrast, gallery) for contrast in findings.comparisons(results.contrast)]
        truth = None if results.truth is None else _against_truth(results, results.truth, gallery)
    mirror = " Some nodes pool both hemispheres, so all are mirrored to the left." if mirrored else ""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(listing=listing, number=_number, counted=findings.counted)
    return environment.get_template("report.html.j2").render(
        format_version=FORMAT_VERSION,
        results=results,
        studies=studies,
        contrasts=contrasts,
        truth=truth,
        basis=locate(results.nodes, positions).basis + mirror,
        top=float(results.estimate.frequency[-1]),
        most_rows=_MOST_ROWS,
        warnings=grouped(_warnings(results)),
        skipped=recorded(results.estimate, "skipped", {}),
        methods=methods_paragraph(results),
        packed=explorer_payload(results, positions, gallery.numbers),
        versions=recorded(results.estimate, "versions", {}),
    )


def _study(label: str, results: Results, gallery: Gallery) -> dict[str, Any]:
    """The template's values for one condition, or for a study that has none."""
    arrows, hierarchy, hierarchical = results.arrows, results.hierarchy, findings.hierarchical_bands(results)
    band = None if arrows is None else findings.leading_band(arrows)
    brains: dict[str, Any] = dict.fromkeys(["brain", "band_brains", "leads"])
    if arrows is not None:
        others = [own for own in arrows.band.values.tolist() if own != band and in_span(arrows, "arrow", own).any()]
        brains = {
            "brain": gallery.brain(label, arrows, band),
            "band_brains": [gallery.brain(label, arrows, own) for own in others[:_MOST_BAND_PICTURES]],
            "leads": gallery.brain(label, arrows, band, unsupported=True),
        }
    return brains | {
        "label": label,
        "results": results,
        "summary": findings.summarize(results),
        "band": band,
        "rows": findings.arrow_rows(results, band),
        "doubted": findings.doubted_edges(results),
        "edge_model": findings.edge_model(results),
        "n_significant": int((results.significant[0] & results.observed).sum()),
        "time_course": None if results.time_course is None else gallery.time_course(label, results.time_course),
        "hierarchical": hierarchical,
        "hierarchy": gallery.hierarchy(label, hierarchy, _levels_band(results), bool(hierarchical)),
        "bands": hierarchy.drop_dims(["node", "frequency"]).to_dataframe().to_dict("index"),
        "jackknife": hierarchy.jackknife_correlation.min("node").to_series().to_dict(),
        "findings": recorded(results.verdict, "findings"),
        "diagnostics": _diagnostics(results.estimate),
    }


def _contrast(contrast: xr.Dataset, gallery: Gallery) -> dict[str, Any]:
    headline, details = findings.describe_contrast(contrast)
    panels = [gallery.contrast(contrast, own, findings.contrast_band(contrast, own)) for own in PREFIXES]
    return {"headline": headline, "details": details, "panels": panels}


def _against_truth(results: Results, truth: xr.Dataset, gallery: Gallery) -> dict[str, Any]:
    estimate, counts = results.estimate, {}
    truth = truth.sel(target=estimate.target, source=estimate.source)
    for label, study in results.studies.items():
        if study.arrows is not None:
            planted = truth.flow.sel(target=study.nodes, source=study.nodes).values > 1e-12
            arrow = in_span(study.arrows, "arrow", findings.leading_band(study.arrows))
            counts[label] = arrow.sum(), (arrow & planted).sum(), (arrow & planted.T & ~planted).sum()
    scores = {
        name: correlation(estimate.flow.values, truth.flow.values, own) for name, own in pair_sets(estimate).items()
    }
    return scores | {"panel": gallery.beside_truth(estimate, truth), "arrows": counts}


def _warnings(results: Results) -> Iterator[Notice]:
    """Those about a whole condition get its name."""
    said = set()
    yield from results.table_notices
    for label, study in results.studies.items():
        for result in (study.estimate, study.hierarchy, study.significance, study.arrows, study.time_course):
            for note in () if result is None else notices_of(result):
                said.add(str(note))
                yield replace(note, cause=f"In {label}: {note.cause}") if label and not note.sessions else note
    if results.contrast is not None:
        yield from (note for note in notices_of(results.contrast) if str(note) not in said)


def _levels_band(results: Results) -> str:
    """Of the bands with the smallest p, the one with the most feedforward flow."""
    hierarchy = results.hierarchy
    flow = hierarchy.feedforward * results.estimate.band_flow.sum(["target", "source"])
    return str(hierarchy.band.values[np.lexsort((-flow.values, hierarchy.p_value.fillna(1).values))[0]])


def _number(value: float, form: str = ".2f") -> str:
    return "n/a" if np.isnan(value) else format(value, form)


def _diagnostics(estimate: xr.Dataset) -> list[tuple[str, str, str]]:
    rows = [("Every solver converged", "yes" if estimate.converged else "NO", "If not, do not use the result.")]
    for name, label, meaning in (
        (
            "factorization_residual",
            "Factorization residual",
            "Mismatch between the factor and the cube; below 1e-9 at convergence.",
        ),
        ("wilson_iterations", "Wilson iterations", "Usually 4 to 12."),
        (
            "acausal_share",
            "Share of the factor at negative lags",
            "Above 0.01, the frequency grid is too coarse.",
        ),
        ("condition_number", "Largest condition number", "Above 1e5, some nodes are nearly redundant."),
        ("penalty", "Penalty", "The median over observed pairs, where it varies."),
    ):
        if name in estimate:
            rows.append((label, f"{float(estimate[name].max()):.3g}", meaning))
    return rows
