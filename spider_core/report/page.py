"""Fill the report's template from a study's results."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from spider_core.analysis.comparison import correlation, pair_sets
from spider_core.analysis.leads.findings import PAIR_FLOW
from spider_core.errors import listing
from spider_core.io.files import FORMAT_VERSION
from spider_core.notices import Notice
from spider_core.plots.style import house_style
from spider_core.recording.notes import notices_of, recorded
from spider_core.report import flow_story
from spider_core.report.explorer import explorer_payload
from spider_core.report.lead_story import Story, comparison_of, each_comparison, tell
from spider_core.report.methods_paragraph import methods_paragraph
from spider_core.report.pictures import Gallery
from spider_core.report.results import Results
from spider_core.report.warning_groups import grouped
from spider_core.report.wording import band_name, counted, joined, number, rounded

_MOST_ROWS = 200  # of a list of edges
_MOST_BAND_PICTURES = 6


def render(results: Results) -> str:
    gallery, stories = Gallery(results.simulated), list(_stories(results))
    with house_style():
        cards = [_card(results, story, gallery) for story in stories]
        studies = [_flow(label, study, gallery) for label, study in results.studies.items()]
        truth = None if results.truth is None else _against_truth(results, results.truth, gallery)
    notices = list(_warnings(results))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(listing=listing, number=number, rounded=rounded, counted=counted, band_name=band_name)
    return environment.get_template("report.html.j2").render(
        format_version=FORMAT_VERSION,
        title=_title(results),
        results=results,
        # Supported differences, supported leads, and then the leads and differences without support.
        cards=sorted(cards, key=lambda card: (1 + (card["study"] is None)) * (-1 if card["story"].claims else 1)),
        studies=studies,
        truth=truth,
        top=float(results.estimate.frequency[-1]),
        most_rows=_MOST_ROWS,
        warnings=grouped(notices),
        warned=_codes_by_session(notices),
        skipped=recorded(results.estimate, "skipped", {}),
        methods=methods_paragraph(results),
        packed=explorer_payload(results, gallery.numbers),
        versions=recorded(results.estimate, "versions", {}),
    )


def _title(results: Results) -> str:
    size = counted(results.n_subjects, "subject") if results.n_subjects else counted(len(results.sessions), "session")
    title = results.title or f"Who leads among {len(results.nodes)} nodes, in {size}"
    return f"{title}: {results.condition}" if results.condition else title


def _stories(results: Results) -> Iterator[Story]:
    for name, whole in results.leads.items():
        for result in each_comparison(whole):
            variants = {
                variant: own
                for variant in results.variants
                if (other := results.further.get(f"sensitivity/{variant}/{name}")) is not None
                for own in each_comparison(other)
                if comparison_of(own) == comparison_of(result)
            }
            folder = name.split("/")
            parts = [result.attrs["column"]] if "column" in result.attrs else []
            parts += [folder[1]] if folder[0] == "conditions" else []
            parts += [" less ".join(sides)] if (sides := comparison_of(result)) else []
            covariates = recorded(result, "settings", {}).get("covariates")
            parts += [f"adjusted for {joined(covariates)}"] if covariates else []
            yield tell(name, ", ".join(parts), result, variants)


def _card(results: Results, story: Story, gallery: Gallery) -> dict[str, Any]:
    """The template's values for one result about leads."""
    result, content = story.result, story.result.attrs["content"]
    study = results.studies[story.title] if content == "arrows" else None
    card: dict[str, Any] = {"story": story, "study": study, "matrices": [], "direct": {}}
    card["detail"] = gallery.finding(story)
    card |= dict.fromkeys(["brain", "band_brains", "unsupported"])
    if content == "contrast":
        for quantity, rung in (("flow", PAIR_FLOW), ("lead", "pair")):
            bands = [claim.finding.bands[0] for claim in story.claims if claim.finding.family.rung == rung]
            card["matrices"].append(gallery.contrast(result, quantity, next(iter(bands), None)))
            if bands and card["detail"] is None:
                caption = f"The change of {quantity}. Only cells with a dot pass their test; grey ones had none."
                card["detail"] = card["matrices"].pop() | {"caption": caption}
    if study is not None:
        arrows = [claim.finding for claim in story.claims if claim.finding.family.rung == "pair"]
        others = list(dict.fromkeys(own.bands[0] for own in arrows if story.band not in own.bands))
        spans, words = [None, *study.estimate.band.values.tolist()], flow_story.directness(study)
        for own in (own for own in arrows if own.bands[0] in spans):
            target, source = (study.nodes.index(own.where[end]) for end in ("target", "source"))
            card["direct"][own.where["source"], own.where["target"]] = words[spans.index(own.bands[0]), target, source]
        card |= {
            "brain": gallery.brain(story.title, result, story.band),
            "band_brains": [gallery.brain(story.title, result, own) for own in others[:_MOST_BAND_PICTURES]],
            "unsupported": gallery.brain(story.title, result, story.band, unsupported=True),
        }
    return card


def _flow(label: str, results: Results, gallery: Gallery) -> dict[str, Any]:
    """The template's values for the flow of one condition, or of a study that has none."""
    hierarchy, hierarchical = results.hierarchy, flow_story.hierarchical_bands(results)
    return {
        "label": label,
        "results": results,
        "story": flow_story.tell_flow(results),
        "doubted": flow_story.doubted_edges(results),
        "edge_model": flow_story.edge_model(results),
        "time_course": None if results.time_course is None else gallery.time_course(label, results.time_course),
        "hierarchical": hierarchical,
        "hierarchy": gallery.hierarchy(label, hierarchy, _levels_band(results), bool(hierarchical)),
        "bands": hierarchy.drop_dims(["node", "frequency"]).to_dataframe().to_dict("index"),
        "jackknife": hierarchy.jackknife_correlation.min("node").to_series().to_dict(),
        "findings": recorded(results.verdict, "findings"),
        "diagnostics": _diagnostics(results.estimate),
    }


def _codes_by_session(notices: list[Notice]) -> dict[str, dict[str, str]]:
    """Each code's gravity."""
    codes: dict[str, dict[str, str]] = {}
    for notice in sorted(notices, key=lambda own: own.gravity.rank):
        for session in notice.sessions:
            codes.setdefault(session, {})[notice.code] = notice.gravity
    return codes


def _against_truth(results: Results, truth: xr.Dataset, gallery: Gallery) -> dict[str, Any]:
    estimate, counts = results.estimate, {}
    truth = truth.sel(target=estimate.target, source=estimate.source)
    for label, study in results.studies.items():
        if study.arrows is not None:
            planted = truth.flow.sel(target=study.nodes, source=study.nodes).values > 1e-12
            arrow = flow_story.has_arrow(study)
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
    for result in results.leads.values():
        yield from (note for note in notices_of(result) if str(note) not in said)


def _levels_band(results: Results) -> str:
    """Of the bands with the smallest p, the one with the most feedforward flow."""
    hierarchy = results.hierarchy
    flow = hierarchy.feedforward * results.estimate.band_flow.sum(["target", "source"])
    return str(hierarchy.band.values[np.lexsort((-flow.values, hierarchy.p_value.fillna(1).values))[0]])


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
