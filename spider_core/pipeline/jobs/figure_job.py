"""A study's main figures, as files for a paper."""

from pathlib import Path

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from spider_core.io.files import FORMAT_VERSION, atomic
from spider_core.io.storage import load
from spider_core.plots.brain import brain_figure
from spider_core.plots.contrast_panels import plot_contrast
from spider_core.plots.matrices import plot_flow
from spider_core.plots.style import RED, house_style
from spider_core.report.lead_story import each_comparison, tell


def write_figure(result: str, simulated: bool, pdf: str, svg: str) -> None:
    """`result` is the file of arrows, of a contrast or of an estimate."""
    stored, version = load(result), f"format_version {FORMAT_VERSION}"
    # Without a date, the same numbers give the same bytes. Text stays text, so that it can be edited.
    formats = {pdf: {"CreationDate": None, "Keywords": version}, svg: {"Date": None, "Description": version}}
    with house_style(), mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}):
        figure = _drawn(stored, simulated)
        for path, metadata in formats.items():
            with atomic(Path(path)) as temporary:
                figure.savefig(temporary, dpi=150, metadata=metadata)  # only a matrix's cells are pixels
            figure.set_layout_engine("none")  # the second file takes the first's layout


def _drawn(result: xr.Dataset, simulated: bool) -> Figure:
    if result.attrs["content"] == "arrows":
        return brain_figure(result, tell("", "", result).band, simulated=simulated)
    if result.attrs["content"] == "contrast":
        comparisons = each_comparison(result)
        figure = Figure((11, 5 * len(comparisons)), layout="constrained")
        for axes, own in zip(figure.subplots(len(comparisons), 2, squeeze=False), comparisons, strict=True):
            for ax, quantity in zip(axes, ("lead", "flow"), strict=True):
                plot_contrast(own, tell("", "", own).band, ax, quantity)
    else:
        figure = Figure((6.5, 5.5), layout="constrained")
        plot_flow(result, ax=figure.subplots()).set_title("Flow, supported or not. Dots: imputed pairs")
    if simulated:
        figure.suptitle("Simulated", color=RED, weight="bold", x=0.01, ha="left")
    return figure
