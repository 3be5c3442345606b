"""The row that a companion figure adds: which node leads, and where subjects agree on it."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap
from matplotlib.figure import SubFigure

from spider_core.paper.figures.layout import p_text, panels
from spider_core.paper.scorecard.claims import ALPHA
from spider_core.plots.matrices import draw_matrix
from spider_core.plots.style import BLACK, BLUE, plain


def arrow_rows(data: xr.Dataset) -> list[float]:
    """The row's height in inches, for an analysis that has arrows."""
    return [4.2] if "theta_arrow" in data else []


def draw_arrows(row: SubFigure, data: xr.Dataset, letters: str, subjects: str) -> None:
    scope = f"{subjects} as subjects" if data.arrow_scope == "population" else "these recordings only"
    titles = [f"Theta leads (dots: arrows), {scope}", "The ladder: q by band"]
    leads, ladder = panels(row, dict(zip(letters, titles, strict=True)), [1.7, 1])
    _leads(leads.subplots(), data)
    _ladder(ladder.subplots(), data)


def _leads(ax: Axes, data: xr.Dataset) -> None:
    lead, nodes = data.theta_lead.values, data.arrow_target.values.tolist()
    scale = CenteredNorm(halfrange=float(np.abs(np.nan_to_num(lead)).max()) or 1)
    draw_matrix(ax, lead, nodes, None, scale, "RdBu_r")
    ax.figure.colorbar(ax.images[0], cax=ax.inset_axes((1.03, 0.15, 0.035, 0.7)), label="Lead of the source")
    target, source = np.nonzero(data.theta_arrow.values)
    ax.scatter(source, target, min(16.0, 12_000 / len(nodes) ** 2), BLACK, edgecolors="white", linewidths=0.3)
    ax.set(xlabel="Source, leaders first (grey: never recorded together)", ylabel="Target")
    ax.tick_params(labelsize=min(8, 200 / len(nodes)))
    ax.tick_params(axis="x", labelrotation=90)


def _ladder(ax: Axes, data: xr.Dataset) -> None:
    q_values = data.ladder_q_value.transpose("ladder_row", "band").values
    supported = (q_values < ALPHA) & (float(data.ladder_p_value) < ALPHA)
    ax.imshow(supported, ListedColormap(["#F2F2F2", BLUE]), vmin=0, vmax=1)
    for (row, column), q_value in np.ndenumerate(q_values):
        text = "n/a" if np.isnan(q_value) else "<.01" if q_value < 0.01 else f"{q_value:.2f}".lstrip("0")
        ax.text(column, row, text, ha="center", va="center", size=6, color="white" if supported[row, column] else BLACK)
    ax.set_xticks(range(data.sizes["band"]), [plain(band) for band in data.band.values], rotation=90, size=7)
    ax.set_yticks(range(len(q_values)), [plain(name) for name in data.ladder_row.values], size=7)
    ax.set_title(f"Blue: supported\nAll together: {p_text(data.ladder_p_value)}", size=7)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
