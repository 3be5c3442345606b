"""What a study supports and what it does not, in plain sentences."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.flow.verdict import CONFOUNDS_TOPIC
from spider_core.analysis.leads.arrows import contradictions
from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE
from spider_core.analysis.leads.linear_model import FEWEST_SUBJECTS
from spider_core.errors import listing
from spider_core.plots.contrast_panels import PREFIXES, compared_conditions
from spider_core.plots.matrices import in_span
from spider_core.recording.notes import recorded
from spider_core.report.results import Results, spans

_NAMED = 3  # examples in a sentence
_ALPHA = 0.05  # for a hierarchy, after Bonferroni's correction


@dataclass
class Summary:
    headline: str = ""
    alerts: list[str] = field(default_factory=list)  # said before anything else
    supported: list[str] = field(default_factory=list)
    unsupported: list[str] = field(default_factory=list)
    would_help: list[str] = field(default_factory=list)


def counted(count: Any, noun: str) -> str:
    return f"{int(count)} {noun}{'s' * (int(count) != 1)}"


def summarize(results: Results) -> Summary:
    summary = Summary()
    if not results.estimate.converged:
        summary.alerts.append("The estimate did not converge. Do not use its flow, edges or trophic levels.")
    for finding in recorded(results.verdict, "findings"):
        if finding["topic"] == CONFOUNDS_TOPIC and finding["grade"] == "poor":
            cause = finding.get("alert", finding["text"])  # an earlier release stored only the text
            summary.alerts.append(f"Confound. {cause} So read no direction from flow; arrows allow for unequal noise.")
    if results.arrows is None:
        summary.unsupported.append("Arrows were not computed.")
    else:
        _about_arrows(results, results.arrows, summary)
    _about_hierarchy(results, summary)
    _about_edges(results, summary)
    if not summary.headline:
        summary.headline = "No arrow is supported." if summary.supported else "Nothing is supported."
    return summary


def leading_band(arrows: xr.Dataset) -> str | None:
    """None, for all frequencies, unless only bands have arrows: then the band with the most."""
    counts = arrows.band_arrow.sum(["target", "source"])
    return None if arrows.arrow.any() or not counts.any() else str(counts.idxmax().item())


def _about_arrows(results: Results, arrows: xr.Dataset, summary: Summary) -> None:
    population, band = arrows.attrs["scope"] == "population", leading_band(arrows)
    unit, counts = "subject" if population else "session", arrows.n_subjects.values
    arrow, anywhere = in_span(arrows, "arrow", band), (arrows.arrow | arrows.band_arrow.any("band")).values
    if arrow.any():
        scope = "for the population" if population else "in these recordings"
        verb = "is" if arrow.sum() == 1 else "are"
        summary.headline = f"{counted(arrow.sum(), 'arrow')} {verb} supported {scope}{f', in {band}' if band else ''}."
        rows = arrow_rows(results, band)[:_NAMED]
        named = ", ".join(f"{row['source']} → {row['target']} ({counted(row['n'], unit)})" for row in rows)
        summary.supported.append(f"{'The strongest are ' if arrow.sum() > _NAMED else ''}{named}.")
        if n_more := int((anywhere & ~arrow).sum()):
            summary.supported.append(f"Single bands add {counted(n_more, 'arrow')}.")
    marked, lead = in_span(arrows, "node_q_value", band) < FALSE_DISCOVERY_RATE, in_span(arrows, "node_lead", band)
    ranked = np.argsort(-np.abs(lead))
    sides = {"Leading": marked & (lead > 0), "Following": marked & (lead < 0)}
    if roles := [
        f"{role} their partners on average: {listing(arrows.node.values[ranked[own[ranked]]], _NAMED)}."
        for role, own in sides.items()
        if own.any()
    ]:
        summary.supported.append(" ".join(roles))

    seen, tested = np.tril(counts > 0, -1), np.tril(arrows.q_value.notnull().values, -1)
    n_open, n_untested = (tested & ~anywhere & ~anywhere.T).sum(), (seen & ~tested).sum()
    parts = [f"No direction in {n_open} of {counted(tested.sum(), 'tested pair')}."] if n_open else []
    if n_untested:
        why = f"fewer than {FEWEST_SUBJECTS} subjects" if population else "too few folds"
        parts.append(f"{counted(n_untested, 'pair')} had {why}, and no test.")
    if n_unseen := np.tril(counts == 0, -1).sum():
        parts.append(f"{counted(n_unseen, 'pair')} {'was' if n_unseen == 1 else 'were'} never recorded together.")
    summary.unsupported += [" ".join(parts)] if parts else []
    if not population:
        summary.unsupported.append("Other animals or patients: without subjects, tests speak of these recordings only.")
    if not anywhere.any() and seen.any():
        typical = counted(np.median(counts[seen]), unit)
        summary.would_help.append(
            f"More {unit}s with the same pairs, or longer recordings. A typical pair has {typical}."
        )
        if population and not tested.any():
            summary.would_help.append("Leaving out the subjects tests these recordings alone.")


def hierarchical_bands(results: Results) -> list[str]:
    """Significant against calibrated surrogates, in an estimate whose directions the verdict trusts."""
    if not results.verdict.direction_supported or results.settings.get("null") == "swap":
        return []
    return results.hierarchy.band.values[results.hierarchy.p_bonferroni.values < _ALPHA].tolist()


def _about_hierarchy(results: Results, summary: Summary) -> None:
    hierarchy = results.hierarchy
    if bands := hierarchical_bands(results):
        summary.supported.append(f"Flow forms a hierarchy in {listing(bands)}.")
        return
    if not results.verdict.direction_supported:
        summary.unsupported.append("A hierarchy, or any direction read from flow alone: see the verdict below.")
        return
    if not hierarchy.attrs["n_null"]:
        why = "it was not tested, as n_null is 0"
    elif results.settings.get("null") == "swap":
        why = "the swap null also finds one where there is none"
    elif hierarchy.p_bonferroni.min() <= hierarchy.sizes["band"] / (hierarchy.attrs["n_null"] + 1) + 1e-9:
        why = f"{counted(hierarchy.attrs['n_null'], 'surrogate')} cannot show one; raise n_null"
    else:
        why = "no band is significant"
    summary.unsupported.append(f"A hierarchy of flow: {why}.")


def doubts(results: Results) -> np.ndarray:
    """(target, source) "opposed", "unsupported" or "", from `contradictions`."""
    if results.arrows is None:
        return np.full(results.observed.shape, "")
    return contradictions(results.significance, results.arrows).values


def _about_edges(results: Results, summary: Summary) -> None:
    called, words = results.significant[0] & results.observed, doubts(results)
    parts = []
    if n_missing := (called & results.missing_node).sum():
        parts.append(f"{n_missing} could come from a node that was never recorded with one end")
    if n_alone := (called & (words == "unsupported")).sum():
        parts.append(f"{n_alone} {'has' if n_alone == 1 else 'have'} no arrow")
    if n_opposed := (called & (words == "opposed")).sum():
        parts.append(f"{n_opposed} {'runs' if n_opposed == 1 else 'run'} against an arrow")
    if parts:
        summary.unsupported.append(f"Of {counted(called.sum(), 'edge')} passing the edge test, {'; '.join(parts)}.")


def edge_model(results: Results) -> str:
    method = recorded(results.significance, "settings", {}).get("method", results.estimate.attrs["method"])
    return "the joint autoregressive model" if method == "joint" else f"the stitched model (method {method})"


def arrow_rows(results: Results, band: str | None) -> list[dict[str, Any]]:
    """The supported arrows, by excess flow."""
    if results.arrows is None:
        return []
    span = 0 if band is None else 1 + results.estimate.band.values.tolist().index(band)
    lead, q_value, count = (
        spans(results.arrows, name, results.estimate)[own]
        for name, own in (("own_lead", span), ("q_value", span), ("n_subjects", 0))
    )
    strength, nodes = results.strength[span], results.nodes
    direct = np.select(
        [np.full(lead.shape, not (results.tested and results.estimate.converged)), ~results.significant[span]],
        ["not tested", "not shown"],
        np.where(results.missing_node, "not shown: a missing node could explain it", "yes"),
    )
    chosen = q_value < FALSE_DISCOVERY_RATE
    return [
        {
            "source": nodes[source],
            "target": nodes[target],
            "lead": lead[target, source],
            "q_value": q_value[target, source],
            "n": int(count[target, source]),
            "strength": strength[target, source],
            "direct": direct[target, source],
        }
        for target, source in np.argwhere(chosen)[np.argsort(-strength[chosen], kind="stable")]
    ]


def doubted_edges(results: Results) -> list[tuple[str, str, str]]:
    """(source, target, word) where the edge test and the arrows disagree: opposed ones first, then by excess flow."""
    words, nodes = doubts(results), results.nodes
    chosen = words != ""
    order = np.lexsort((-results.strength[0][chosen], words[chosen] != "opposed"))
    return [(nodes[source], nodes[target], words[target, source]) for target, source in np.argwhere(chosen)[order]]


def comparisons(contrast: xr.Dataset | None) -> list[xr.Dataset]:
    if contrast is None or "comparison" not in contrast.dims:
        return [] if contrast is None else [contrast]
    return [contrast.isel(comparison=i) for i in range(contrast.sizes["comparison"])]


def contrast_band(contrast: xr.Dataset, quantity: str) -> str | None:
    """As `leading_band`, for differences."""
    name = f"{PREFIXES[quantity]}q_value"
    counts = (contrast[f"band_{name}"] < FALSE_DISCOVERY_RATE).sum(["target", "source"])
    return None if (contrast[name] < FALSE_DISCOVERY_RATE).any() or not counts.any() else str(counts.idxmax().item())


def describe_contrast(contrast: xr.Dataset) -> tuple[str, str]:
    """A headline, and the details."""
    (first, second), nodes = compared_conditions(contrast), contrast.target.values
    population, tested = contrast.attrs.get("scope") == "population", contrast.q_value.notnull().values
    if not tested.any():
        reasons = set(contrast.reason.values[~np.eye(len(nodes), dtype=bool)]) - {""}
        return f"No edge could be compared between {first} and {second}.", f"Reasons: {listing(sorted(reasons))}."
    details, band = [], contrast_band(contrast, "flow")
    difference, q_value = (in_span(contrast, name, band) for name in ("difference", "q_value"))
    differs = q_value < FALSE_DISCOVERY_RATE
    for label, chosen in ((first, differs & (difference > 0)), (second, differs & (difference < 0))):
        if chosen.any():
            ranked = np.argwhere(chosen)[np.argsort(-np.abs(difference[chosen]))]
            details.append(f"More in {label}: {listing((f'{nodes[s]} → {nodes[t]}' for t, s in ranked), _NAMED)}.")
    lead_band = contrast_band(contrast, "lead")
    leads = in_span(contrast, "lead_q_value", lead_band) < FALSE_DISCOVERY_RATE
    if n_leads := np.tril(leads | leads.T).sum():
        details.append(f"The lead differs in {counted(n_leads, 'pair')}{f', in {lead_band}' if lead_band else ''}.")
    fewest = contrast.n_subjects.min("condition").values[tested]
    low, high = int(fewest.min()), counted(fewest.max(), "subject" if population else "session")
    sizes = high if low == fewest.max() else f"{low} to {high}"
    scope = "" if population else " These tests speak of these recordings only."
    details.append(f"{counted(tested.sum(), 'edge')} could be tested, with {sizes} in the smaller condition.{scope}")
    if differs.any():
        where = f"{counted(differs.sum(), 'edge')}{f', in {band}' if band else ''}"
        return f"Flow differs between {first} and {second} in {where}.", " ".join(details)
    what = "difference of flow" if n_leads else "difference"
    return f"No {what} between {first} and {second} is supported.", " ".join(details)
