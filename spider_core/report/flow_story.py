"""Is it direct? What the estimate of flow supports and what it does not, in plain sentences."""

from dataclasses import dataclass, field

import numpy as np

from spider_core.analysis.flow.verdict import CONFOUNDS_TOPIC
from spider_core.analysis.leads.findings import passes
from spider_core.recording.notes import recorded
from spider_core.report.results import Results
from spider_core.report.wording import counted, joined

_ALPHA = 0.05  # for a hierarchy, after Bonferroni's correction


@dataclass
class FlowStory:
    alerts: list[str] = field(default_factory=list)
    supported: list[str] = field(default_factory=list)
    unsupported: list[str] = field(default_factory=list)


def tell_flow(results: Results) -> FlowStory:
    story = FlowStory()
    if not results.estimate.converged:
        story.alerts.append("The estimate did not converge. Do not use its flow, edges or trophic levels.")
    for finding in recorded(results.verdict, "findings"):
        if finding["topic"] == CONFOUNDS_TOPIC and finding["grade"] == "poor":
            cause = finding.get("alert", finding["text"])  # an earlier release stored only the text
            story.alerts.append(f"Confound. {cause} So read no direction from flow; arrows allow for unequal noise.")
    _about_edges(results, story)
    _about_hierarchy(results, story)
    return story


def is_trusted(results: Results) -> bool:
    """Whether single edges of the estimate may be reported."""
    return bool(results.tested and results.estimate.converged and results.verdict.direction_supported)


def has_arrow(results: Results) -> np.ndarray:
    """(target, source), in any band."""
    if results.arrows is None or not passes(results.arrows):
        return np.zeros(results.observed.shape, bool)
    return (results.arrows.arrow | results.arrows.band_arrow.any("band")).values


def directness(results: Results) -> np.ndarray:
    """(span, target, source) the answer to "is it direct?"."""
    causes = {
        "not tested": np.array(not results.tested),
        "not shown: the estimate of flow is not trusted": np.array(not is_trusted(results)),
        "not shown": ~results.significant,
        "not shown: a missing node could explain it": results.missing_node,
        "not shown: the areas share no sign": np.array(results.is_unsigned),
    }
    return np.select([np.broadcast_to(own, results.significant.shape) for own in causes.values()], list(causes), "yes")


def _about_edges(results: Results, story: FlowStory) -> None:
    if not results.tested:
        story.unsupported.append(f"No edge was tested for being direct. {results.significance.attrs['untested']}")
        return
    called, arrow, nodes = results.significant[0], has_arrow(results), results.nodes
    direct = (directness(results)[0] == "yes") & arrow
    if direct.any():
        ranked = np.argwhere(direct)[np.argsort(-results.strength[0][direct], kind="stable")]
        named = [f"{nodes[source]} → {nodes[target]}" for target, source in ranked[:3]]
        rest = [f"{len(ranked) - 3} more"] if len(ranked) > 3 else []
        story.supported.append(f"Direct among these nodes, with an arrow too: {joined(named + rest)}.")
    if not called.any():
        story.unsupported.append("No edge passes the edge test.")
    elif not is_trusted(results):
        story.unsupported.append(
            f"The edge test calls {counted(called.sum(), 'edge')}, but the verdict below does not trust the estimate, "
            "so none is shown to be direct."
        )
    elif (called & ~direct).any():
        counts = {
            "could come from a node that was never recorded with one end": called & results.missing_node,
            "could be indirect, as the areas share no sign": called & results.is_unsigned,
            "lacking an arrow": called & ~arrow & ~arrow.T,
            "against an arrow": called & ~arrow & arrow.T,
        }
        parts = [f"{own.sum()} {what}" for what, own in counts.items() if own.any()]
        story.unsupported.append(f"Of {counted(called.sum(), 'edge')} passing the edge test: {'; '.join(parts)}.")


def _directed_bands(results: Results) -> np.ndarray:
    """Significant against calibrated surrogates, in an estimate whose directions the verdict trusts."""
    is_usable = bool(results.verdict.direction_supported) and results.settings.get("null") != "swap"
    return is_usable & (results.hierarchy.p_bonferroni.values < _ALPHA)


def hierarchical_bands(results: Results) -> list[str]:
    """Files of earlier releases have no test of the order, so they show none."""
    is_ordered = np.asarray(results.hierarchy.get("is_hierarchy", False), bool)
    return results.hierarchy.band.values[_directed_bands(results) & is_ordered].tolist()


def _about_hierarchy(results: Results, story: FlowStory) -> None:
    hierarchy = results.hierarchy
    if bands := hierarchical_bands(results):
        story.supported.append(f"Flow forms a hierarchy in {joined(bands)}.")
        return
    if not results.verdict.direction_supported:
        why = "the verdict below does not trust its direction"
    elif not hierarchy.attrs["n_null"]:
        why = "it was not tested, as n_null is 0"
    elif results.settings.get("null") == "swap":
        why = "the swap null also finds one where there is none"
    elif (directed := _directed_bands(results)).any():
        why = (
            f"flow has a direction in {joined(hierarchy.band.values[directed])}, but levels explain it no better than "
            "if the same couplings pointed anywhere"
        )
    elif hierarchy.p_bonferroni.min() <= hierarchy.sizes["band"] / (hierarchy.attrs["n_null"] + 1) + 1e-9:
        why = f"{counted(hierarchy.attrs['n_null'], 'surrogate')} cannot show one; raise n_null"
    else:
        why = "no band is significant"
    story.unsupported.append(f"A hierarchy of flow: {why}.")


def edge_model(results: Results) -> str:
    method = recorded(results.significance, "settings", {}).get("method", results.estimate.attrs["method"])
    return "the joint autoregressive model" if method == "joint" else f"the stitched model (method {method})"


def doubted_edges(results: Results) -> list[tuple[str, str, str]]:
    """(source, target, word) for edges that pass their test without an arrow: opposed ones first, then by flow."""
    arrow, nodes = has_arrow(results), results.nodes
    chosen = results.significant[0] & ~arrow
    order = np.lexsort((-results.strength[0][chosen], ~arrow.T[chosen]))
    return [
        (
            nodes[source],
            nodes[target],
            "the arrow points the other way" if arrow[source, target] else "no arrow in any band",
        )
        for target, source in np.argwhere(chosen)[order]
    ]
