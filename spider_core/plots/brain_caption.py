"""The words that go with a brain picture."""

import numpy as np
import xarray as xr

from spider_core.atlases.centres import Positions
from spider_core.plots.brain_support import Support
from spider_core.plots.brain_views import lay_out
from spider_core.plots.matrices import require_result
from spider_core.plots.node_map import NodeMap
from spider_core.plots.style import plain

_ANATOMY = {
    "human": "The outline is nilearn's glass brain, which fits only MNI coordinates.",
    "mouse": "The divisions' shapes follow those channels near the midline, so a lateral area may lie over another.",
}


def brain_title(support: Support, band: str | None) -> str:
    span, n_groups = plain(band or "all frequencies"), len(support.group_arrows)
    cut = f" ({len(support.arrows)} largest drawn)" if support.n_arrows > len(support.arrows) else ""
    if support.levels is None and not n_groups:
        return f"{support.n_arrows or 'No'} supported arrow{'s' * (support.n_arrows != 1)}, {span}{cut}"
    counts = {"groups": n_groups, "nodes": support.n_arrows}
    parts = [f"{count} arrow{'s' * (count != 1)} between {ends}" for ends, count in counts.items() if count]
    return f"Who leads, {span}" + (f"\n{', '.join(parts)}{cut}" if parts else "")


def brain_caption(
    arrows: xr.Dataset, band: str | None = None, unsupported: bool = False, positions: Positions | None = None
) -> str:
    """Plain text for the `brain_figure` with the same arguments: what its marks mean, and how nodes were placed."""
    require_result(arrows, "arrow", "arrows")
    nodes, support = NodeMap.of(arrows, positions), Support.of(arrows, band, unsupported)
    layout = lay_out(nodes, support)
    is_brain, n_drawn = nodes.anatomy in _ANATOMY, len(support.arrows)
    shows_any = support.levels is not None or support.group_arrows or n_drawn or support.roles.any()
    sentences = [
        (not shows_any, f"No lead is supported {f'in the {band} band' if band else 'over all frequencies'}."),
        (
            support.levels is not None,
            "Colour is each node's level, from blue for those that lead to orange for those that follow. It is an "
            "estimate, and no test of that node.",
        ),
        (support.roles.any(), "A triangle marks a node whose lead over its partners (▲) or lag (▼) is supported."),
        (support.group_arrows, "In the small picture of groups, an arrow runs from a group to one that it leads."),
        (n_drawn, "A black arrow runs from a node to one that it leads, and is wider for a larger lead."),
        (support.n_arrows > n_drawn, f"Of {support.n_arrows} such arrows, the {n_drawn} largest are drawn."),
        (len(support.lines), "Dashed lines join the pairs with the largest leads that have no support."),
        (layout.groups, "Shading shows the groups, and a node's rim has the colour of its own."),
        (
            nodes.anatomy == "human" and layout.groups.keys() & {"Cingulate", "Insula"},
            "Lobes are the AAL atlas's. The cingulate and the insula lie deep, and show through the others.",
        ),
        (not all(layout.labels), "There are too many nodes to name them all."),
        (True, nodes.basis),
        (is_brain, _ANATOMY.get(nodes.anatomy, "")),
        (
            nodes.anatomy == "human" and "position" in arrows and not (nodes.points[:, 0] > 0).any(),
            "Where a node pools both hemispheres, all are mirrored to the left.",
        ),
        (np.isfinite(nodes.points).any(), "Nodes that would hide each other are moved apart."),
    ]
    return " ".join(sentence for applies, sentence in sentences if applies)
