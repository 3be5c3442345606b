"""Flow or lead of a pair against the time from an event."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spider_core.errors import InputError, suggestion
from spider_core.plots.style import BLUE, GREY, ORANGE, axes_or_new, plain

_LABELS = {"excess_flow": "Excess flow (nats per sample)", "flow": "Flow (nats per sample)", "lead": "Lead"}


def leading_pairs(course: xr.Dataset, count: int) -> list[tuple[str, str]]:
    """(source, target) of the pairs most worth a look, each once: first those with an arrow, then by their flow."""
    if "excess_flow" not in course:
        return []
    peak, nodes = course.excess_flow.fillna(0).max("time").values, course.target.values.tolist()
    score = peak + (np.ptp(peak) + 1) * course.arrow.any("time").values
    target, source = np.nonzero((score > score.T) | ((score == score.T) & np.tri(len(score), k=-1, dtype=bool)))
    return [(nodes[source[i]], nodes[target[i]]) for i in np.argsort(-score[target, source])[:count]]


def plot_time_course(
    course: xr.Dataset, source: str, target: str, measure: str = "excess_flow", ax: Axes | None = None
) -> Axes:
    """A pair's flow both ways, or its lead, against time. Dots mark the windows that support an arrow.

    Parameters
    ----------
    course : xarray.Dataset
        The result of `time_course`.
    source, target : str
        The names of two nodes.
    measure : str
        "excess_flow", "flow" or "lead".
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((80, 2, 200))  # trial, channel, time
    >>> data[:, 1, 100:] += 0.8 * data[:, 0, 99:-1]  # simulated: V1 drives LM from the event on
    >>> epochs = mne.EpochsArray(data, mne.create_info(["V1", "LM"], 200, "seeg"), tmin=-0.5, verbose="error")
    >>> course = sp.time_course(sp.Recording.from_mne(epochs), window=0.25, step=0.25)
    >>> sp.plot_time_course(course, "V1", "LM").figure.savefig("course.png")
    """
    if not isinstance(course, xr.Dataset) or "time_resolution" not in course.attrs:
        why = getattr(course, "attrs", {}).get("untested", "Pass the result of time_course.")
        raise InputError(f"This is no time course. {why}")
    if measure not in _LABELS:
        raise InputError(f"There is no measure '{measure}'. {suggestion(measure, list(_LABELS))}")
    for node in (source, target):
        if node not in course.target:
            raise InputError(f"There is no node '{node}'. {suggestion(node, course.target.values.tolist())}")
    ax, time, half = axes_or_new(ax), course.time.values, course.attrs["time_resolution"] / 2
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.axvline(0, color=GREY, linewidth=0.5)
    for start, end, color in ((source, target, BLUE), (target, source, ORANGE)):
        edge = course.sel(source=start, target=end)
        values = (course.sel(source=source, target=target) if measure == "lead" else edge)[measure].values
        label = f"{plain(start, 12)} → {plain(end, 12)}"
        if measure == "lead":
            ax.plot(time, values, color=GREY, zorder=1)
        else:
            ax.plot(time, values, color=color, label=label)
        ax.plot(time[edge.arrow], values[edge.arrow], "o", color=color, label=label if measure == "lead" else None)
    seen = course.n_sessions.sel(source=source, target=target).max() > 0
    ax.set(xlabel=f"Time from the event (s); windows of {2 * half:.3g} s", ylabel=_LABELS[measure])
    has_dots = course.arrow.sel(source=[source, target], target=[source, target]).any()
    title = "Dots: supported arrows" if has_dots else "No supported arrow"
    ax.set(xlim=(time[0] - half, time[-1] + half), title=title if seen else "Imputed, not tested")
    ax.legend()
    return ax
