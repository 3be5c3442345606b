"""One look for every figure. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from itertools import count
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
GREY, BLACK = "#8A8A8A", "#1A1A1A"
FLOW_LABEL = "Flow (nats per sample)"
_MOST_TICKS = 60
# Applied in turn, until a name is short enough.
_ABBREVIATIONS = (
    (r"(?i)\b(sup|inf|ant|post|med|lat|mid)(erior|ial|eral|dle)\b", r"\1."),
    (r" (gyrus|gyri|cortex|lobule|area|nucleus|(part|segment) of( the)?)\b", ""),
    (r" and ", " & "),
    (r" \((including|with) [^)]*\)", ""),
    (r"(?i)\b(front|temp|pariet|oc+ip|cing|operc|triang|parahipp|fusi|suppl|incl|seg)[a-z]{2,}", r"\1."),
)

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": mpl.rcsetup.cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]),
    "legend.frameon": False,
    "legend.fontsize": 7,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}


def house_style() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE)


def plain(name: object, most: int = 24) -> str:
    """A user's name as a label: not too long, and with no dollar sign that would start a formula."""
    text = str(name)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def short_names(names: Sequence[object], most: int = 24) -> list[str]:
    """As `plain`, but with the usual abbreviations, and so that names which differ still do."""
    whole = list(dict.fromkeys(map(str, names)))
    texts = [_abbreviated(name, most) for name in whole]
    counts = Counter(texts)
    texts = [name if counts[text] > 1 or text in whole else text for name, text in zip(whole, texts, strict=True)]
    labels = [_cut(text, most) for text in texts]
    for label in [label for label, times in Counter(labels).items() if times > 1]:
        alike = [i for i, own in enumerate(labels) if own == label]
        shared = next(k for k in count() if len({texts[i][k : k + 1] for i in alike}) > 1)
        for i in alike:
            # The start, and then the place from which they differ.
            start = max(min(shared - 2, len(texts[i]) - most + most // 3 + 1), most // 3)
            labels[i] = _cut(f"{texts[i][: most // 3]}…{texts[i][start:]}", most) if len(texts[i]) > most else label
    counts = Counter(labels)
    labels = [own if counts[own] == 1 else f"{_cut(own, most - 4)} #{i + 1}" for i, own in enumerate(labels)]
    by_name = dict(zip(whole, labels, strict=True))
    return [plain(by_name[str(name)], most + 2) for name in names]


def _abbreviated(name: str, most: int) -> str:
    for pattern, short in _ABBREVIATIONS:
        name = re.sub(pattern, short, name) if len(name) > most else name
    return name


def _cut(text: str, most: int) -> str:
    """A closing side or number, as in "_L" or " 12", is kept."""
    if len(text) <= most:
        return text
    ending = re.search(r"[ _-]([LR]|[lr]h|\d{1,3})$|$", text)[0]  # type: ignore[index]
    return f"{text[: most - 1 - len(ending)].rstrip(' .')}…{ending}"


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def name_ticks(ax: Axes, axis: str, names: Sequence[object], size: float | None = None) -> None:
    """Label each position, or every few where there are too many to read."""
    positions = range(0, len(names), -(-len(names) // _MOST_TICKS))
    labels = short_names(names)[:: positions.step]
    size = size or (8 if len(labels) <= 20 else 6.5 if len(labels) <= 36 else 5.5)
    upright = axis == "x" and sum(len(label) + 1 for label in labels) > 40
    getattr(ax, f"set_{axis}ticks")(positions, labels, fontsize=size, rotation=90 if upright else 0)
    ax.tick_params(axis=axis, length=0, pad=2)  # type: ignore[arg-type]
