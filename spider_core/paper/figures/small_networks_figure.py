"""Three-node networks: an autoregression, and Izhikevich neurons."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure, SubFigure

from spider_core.paper.figures.diagrams import draw_design, draw_network, draw_numbers
from spider_core.paper.figures.layout import lettered, page, panels
from spider_core.plots.style import BLACK, BLUE, GREEN, GREY, RED

_LINES: dict[str, dict[str, Any]] = {
    "theory": {"label": "Theory", "color": BLACK, "linewidth": 0.8, "zorder": 3},
    "simultaneous": {"label": "Simultaneous", "color": GREY, "linewidth": 2.2, "alpha": 0.7},
    "spider": {"label": "SPIDER", "color": RED, "linestyle": "--", "zorder": 4},
    "pairwise": {"label": "Pairwise", "color": BLUE, "linestyle": ":"},
    "zero_fill": {"label": "Zero-fill", "color": GREEN, "linewidth": 0.9, "zorder": 1},
}
_VARIANTS = {
    "appendix": "Appendix: 1 ms steps, spikes",
    "voltage": "Authors' demo: 0.1 ms, voltage",
    "spikes": "Authors' demo: 0.1 ms, spikes",
}
_MARKS = {"simultaneous": ("Simultaneous", GREY, "o"), "stitched": ("SPIDER", RED, "x")}


def draw(data: xr.Dataset) -> Figure:
    figure, (all_pairs, spiking, strengths, chain) = page(data, [2.6, 2.6, 2.6, 2.6])
    titles = {"A": "All pairs observed", "B": "PDC from all pairs"}
    _autoregression(all_pairs, data.sel(design="all_pairs").drop_sel(estimator="zero_fill"), titles)

    titles = {"C": "Izhikevich", "D": "PDC, " + _VARIANTS["appendix"].lower(), " ": _VARIANTS["voltage"]}
    network, *grids = panels(spiking, titles, [1, 2.05, 2.05])
    ax = network.subplots()
    names = [
        f"{name}\n({'E' if w.sum() > 0 else 'I'})"
        for name, w in zip(data.presynaptic.values, data.weight.values.T, strict=True)
    ]
    draw_network(ax, data.weight.values, names, radius=11)
    ax.set_title("Bar: inhibitory", size=7)
    for panel, variant in zip(grids, ("appendix", "voltage"), strict=True):
        pdc = data[f"{variant}_pdc"].rename(observation="estimator", postsynaptic="target", presynaptic="source")
        pdc = pdc.rename({f"{variant}_frequency": "frequency"}).assign_coords(estimator=["simultaneous", "spider"])
        _pdc_grid(panel, pdc, own_scale=True)

    _strengths(lettered(strengths, "E", "Flow against synaptic strength (|weight| times presynaptic rate)"), data)
    _autoregression(chain, data.sel(design="chain"), {"F": "Chain observed", "G": "PDC from the chain"})
    return figure


def _autoregression(row: SubFigure, data: xr.Dataset, titles: dict[str, str]) -> None:
    design, grid = panels(row, titles, [1, 3.2])
    network, blocks = design.subplots(2, height_ratios=[1.6, 1])
    nodes = data.source.values.tolist()
    draw_network(network, data.coefficient.values, nodes)
    pairs = np.argwhere(np.triu(data.n_sessions.values, 1))
    recorded = np.array([np.isin(np.arange(len(nodes)), pair) for pair in pairs])
    draw_design(blocks, recorded, [str(i + 1) for i in range(len(pairs))], nodes)
    blocks.set_xlabel("Block (blue: recorded)")
    _pdc_grid(grid, data.pdc, own_scale=False)


def _pdc_grid(panel: SubFigure, pdc: xr.DataArray, own_scale: bool) -> None:
    """With `own_scale`, the edges share an axis that fits them, and the diagonal keeps 0 to 1."""
    axes = panel.subplots(3, 3, sharex=True, sharey=not own_scale)
    edge_top = 1.1 * float(pdc.where(pdc.target != pdc.source).max())
    for (i, j), ax in np.ndenumerate(axes):
        for estimator in pdc.estimator.values:
            ax.plot(pdc.frequency, pdc.sel(estimator=estimator).isel(target=i, source=j), **_LINES[estimator])
        ax.set(xlim=(0, float(pdc.frequency[-1])), ylim=(0, edge_top if own_scale and i != j else 1.08))
        ax.tick_params(labelsize=6, length=2, pad=1)
        if i == 0:
            ax.set_title(f"Source {pdc.source.values[j]}", size=7, pad=3)
        if j == 0:
            ax.set_ylabel(f"|PDC| to\ntarget {pdc.target.values[i]}", size=7, labelpad=1)
    axes[2, 1].set_xlabel(f"Frequency ({pdc.frequency.units})", size=7, labelpad=1)
    handles = axes[0, 0].lines
    if own_scale:
        panel.legend(handles=list(handles), loc="outside lower center", ncols=2, borderpad=0)
    else:
        panel.legend(handles=list(handles), loc="outside right center")


def _strengths(panel: SubFigure, data: xr.Dataset) -> None:
    nodes, edges = data.presynaptic.values.tolist(), ~np.eye(3, dtype=bool)
    for column, (variant, title) in zip(
        np.ravel(np.array(panel.subfigures(1, 3), object)), _VARIANTS.items(), strict=True
    ):
        own = data.sel(variant=variant)
        axes = column.subplot_mosaic("abc;sss", height_ratios=[1, 1.25])
        column.suptitle(title, size=8)
        flows = 1e3 * own.spiking_flow.values
        draw_numbers(axes["a"], own.strength.values, nodes, float(own.strength.max()), ".0f")
        axes["a"].set_title("Strength", size=7, pad=2)
        axes["a"].set_ylabel("Target", size=7, labelpad=1)
        axes["b"].set_xlabel("Source", size=7, labelpad=1)
        for key, flow, (observation, (label, colour, marker)) in zip("bc", flows, _MARKS.items(), strict=True):
            draw_numbers(axes[key], flow, nodes, flows.max(), ".1f" if flows.max() > 1 else ".2f")
            axes[key].set_title(label, size=7, pad=2)
            axes[key].set_yticks([])
            r = float(own.strength_correlation.sel(observation=observation))
            axes["s"].plot(own.strength.values[edges], flow[edges], marker, color=colour, label=f"{label}, r = {r:.2f}")
        for key in "abc":
            for text in axes[key].texts:
                text.set_fontsize(5)
        axes["s"].set(ylim=(0, 1.75 * flows.max()))
        axes["s"].set_xlabel("Strength (weight times Hz)", size=7, labelpad=1)
        axes["s"].set_ylabel("Flow (10$^{-3}$ nats\nper sample)", size=7, labelpad=1)
        axes["s"].tick_params(labelsize=6)
        axes["s"].legend(loc="upper left", borderpad=0, borderaxespad=0.1, handletextpad=0, labelspacing=0.1)
