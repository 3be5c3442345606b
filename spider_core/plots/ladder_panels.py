"""A gradient or a pair of groups: each subject's own value, and the lead by frequency."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE
from spider_core.plots.matrices import in_span
from spider_core.plots.style import BLACK, BLUE, GREY, ORANGE
from spider_core.recording.notes import recorded


def subjects_values(arrows: xr.Dataset, where: Mapping[str, str], band: str | None) -> dict[str, float]:
    """Each subject's slope along a gradient, or its mean lead of one group over another."""
    target, source, subject = (arrows[f"measured_{name}"].values for name in ("target", "source", "subject"))
    if "gradient" in where:
        score = arrows.gradient_score.sel(where).values
        pattern = np.nan_to_num(score[target] - score[source])
    else:
        group = arrows.node_group.values
        pattern = 1.0 * ((group[source] == where["source_group"]) & (group[target] == where["target_group"]))
    weight, names = np.sqrt(arrows.measured_weight.values) * pattern, recorded(arrows, "subjects")
    sums, sizes = (
        np.bincount(subject, weight * own, len(names)) for own in (in_span(arrows, "measured_lead", band), pattern)
    )
    return {name: own / size for name, own, size in zip(names, sums, sizes, strict=True) if size}


def draw_subjects(ax: Axes, values: Mapping[str, float], interval: tuple[float, float, float], label: str) -> None:
    """In order, beside the estimate and its interval. The few that would flatten the rest are drawn at the edge."""
    ranked = np.sort(list(values.values()))
    reach = 1.15 * max(np.quantile(np.abs(ranked), 0.95 if len(ranked) > 20 else 1), *np.abs(interval))
    beyond, places = np.abs(ranked) > reach, np.arange(1, len(ranked) + 1)
    colours = np.where(ranked * interval[0] > 0, BLUE, ORANGE)
    for chosen, marker in ((~beyond, "o"), (beyond & (ranked > 0), "^"), (beyond & (ranked < 0), "v")):
        ax.scatter(
            places[chosen],
            ranked[chosen].clip(-reach, reach),
            14,
            colours[chosen],
            marker=marker,
            linewidths=0,
            zorder=3,
        )
    ax.axhspan(*interval[1:], color=BLACK, alpha=0.15, linewidth=0)
    ax.axhline(interval[0], color=BLACK, linewidth=1)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel="Subjects, in order", ylabel=label, ylim=(-1.08 * reach, 1.08 * reach))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.ticklabel_format(axis="y", scilimits=(-3, 3), useMathText=True)


def draw_spectrum(ax: Axes, result: xr.Dataset, rung: str, where: Mapping[str, str], label: str) -> None:
    """With its 95% interval. Dots mark the frequencies that pass the cluster test."""
    own, hz = result.sel(where), result.frequency.values
    lead, low, high = (own[f"{rung}_spectrum{ending}"].values for ending in ("", "_low", "_high"))
    passed = own[f"{rung}_cluster_p_value"].values < FALSE_DISCOVERY_RATE
    ax.fill_between(hz, low, high, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(hz, lead, color=BLUE)
    ax.plot(hz[passed], lead[passed], "o", color=BLACK, markersize=3.5)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ticks = [tick for tick in (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000) if hz[0] / 1.2 <= tick <= hz[-1] * 1.2]
    ax.set(xscale="log", xlabel="Frequency (Hz)", ylabel=label)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.ticklabel_format(axis="y", scilimits=(-3, 3), useMathText=True)
