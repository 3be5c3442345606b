"""Counts, lists and numbers as a sentence has them."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def counted(count: Any, noun: str) -> str:
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"


def joined(parts: Iterable[object], last: str = "and") -> str:
    texts = list(map(str, parts))
    return "".join(texts) if len(texts) < 2 else f"{', '.join(texts[:-1])} {last} {texts[-1]}"


def number(value: float, form: str = ".2f") -> str:
    return "n/a" if np.isnan(value) else format(value, form).replace("-", "\u2212", int(value < 0))


def rounded(value: float) -> str:
    """To two digits, however small."""
    if 1e-6 <= abs(value) < 1e-4:
        return number(value, f".{1 - int(np.floor(np.log10(abs(value))))}f")
    return number(value, ".2g").replace("e-0", "e-")


def band_name(band: str | None) -> str:
    return band or "all frequencies"


def in_band(band: str | None) -> str:
    return f"in {band}" if band else "over all frequencies"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
