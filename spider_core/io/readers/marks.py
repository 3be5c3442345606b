"""The areas and quality marks of units, electrodes and ROIs, under the names that each tool gives them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from spider_core.atlases.allen import as_areas
from spider_core.notices import Notice
from spider_core.recording.channels import NO_AREA, label
from spider_core.recording.columns import AREA_COLUMNS

# A column's values by its name in lower case; None if there is no such column.
Columns = Callable[[str], Sequence[Any] | None]

# Phy, Allen, Kilosort, the IBL, Bombcell, UnitRefine, BIDS, and SpikeInterface's detection of bad channels.
CURATED = ("group", "quality", "unit_quality", "cluster_quality", "cluster_group", "phy_label", "label", "status")
AUTOMATIC = ("bc_unittype", "bombcell_label", "decoder_label", "unitrefine_label", "channel_labels")
SORTED = ("kslabel", "ks_label", "ks2_label", "kilosort2_label")
_FAULTY = {"noise", "artifact", "artefact", "bad", "dead", "out", "reject", "rejected"}
_TRUE_IF_GOOD = ("good", "is_good", "valid", "is_valid", "valid_data", "default_qc", "accepted", "valid_roi")
_TRUE_IF_CELL = ("iscell", "is_cell")
_TRUE_IF_BAD = ("bad", "is_bad", "bad_channel", "is_noise", "rejected")
_IBL_SCORES = ("ibl_quality_score", "ibl_label", "label")
MARK_COLUMNS = (*CURATED, *AUTOMATIC, *SORTED, *_TRUE_IF_GOOD, *_TRUE_IF_CELL, *_TRUE_IF_BAD, *_IBL_SCORES)

IBL_FAILED = "failed the IBL's quality tests"
UNMARKED = Notice(
    "no_quality_marks",
    "It has no quality marks, so all its clusters are used, noise included.",
    "A channel table can leave some out.",
)
_PLACEHOLDER = re.compile(r"see .*location|not (specified|available|applicable)|unspecified|brain", re.IGNORECASE)


def lookup(columns: Mapping[str, Any]) -> Columns:
    return {name.lower(): values for name, values in columns.items()}.get


def _values(column: Columns, name: str) -> Sequence[Any]:
    values = column(name)
    return () if values is None else values


def _number(value: Any) -> float | None:
    text = label(value).lower()
    try:
        return float({"true": 1, "false": 0}.get(text, text))
    except ValueError:
        return None


def faults(column: Columns, scored: bool = False) -> dict[int, str]:
    """The rows that some mark rejects, with the reason. A person's label overrules a program's.

    With `scored`, a column of numbers called label is the IBL's share of tests passed.
    """

    def numbers(name: str) -> list[tuple[int, float | None]]:
        return list(enumerate(map(_number, _values(column, name))))

    def words(names: Iterable[str]) -> list[tuple[int, str]]:
        return [(row, label(value).lower()) for name in names for row, value in enumerate(_values(column, name))]

    for name in _IBL_SCORES[: None if scored else -1]:
        if (scores := numbers(name)) and all(score is not None and not score > 1 for _, score in scores):
            return {row: IBL_FAILED for row, score in scores if not (score or 0) >= 1 - 1e-6}
    found = {row: f"labelled {word}" for row, word in words((*SORTED, *AUTOMATIC)) if word in _FAULTY}
    for row in {row for row, word in words(CURATED) if word == "good"} & set(found):
        del found[row]
    for names, wrong, reason in (
        (_TRUE_IF_GOOD, 0, "marked bad"),
        (_TRUE_IF_BAD, 1, "marked bad"),
        (_TRUE_IF_CELL, 0, "not a cell"),
    ):
        found |= {row: reason for name in names for row, value in numbers(name) if value == wrong}
    return found | {row: f"labelled {word}" for row, word in words(CURATED) if word in _FAULTY}


def area_labels(column: Columns, keep_unknown: bool = False) -> list[str] | None:
    """The first column of areas that says anything. Numbers there are depths or coordinates."""
    for name in AREA_COLUMNS:
        texts = [label(value) for value in _values(column, name)]
        texts = ["" if text.lower() in NO_AREA or _PLACEHOLDER.fullmatch(text) else text for text in texts]
        if any(texts) and not all(re.fullmatch(r"\[.*\]|-?\d*\.\d+|", text) for text in texts):
            stated = (label(value).lower() for value in _values(column, name))
            return [
                "unknown" if keep_unknown and word == "unknown" else own
                for word, own in zip(stated, texts, strict=True)
            ]
    return None


def tidy_areas(labels: Sequence[str] | None) -> tuple[list[str] | None, list[Notice]]:
    """Allen structures as areas, and a warning if that pools labels that the user may have meant to keep apart."""
    if labels is None:
        return None, []
    areas = as_areas(labels)
    pooled = sorted({(own, area) for own, area in zip(labels, areas, strict=True) if area not in (own, "root")})
    if not (acronyms := [f"{own} as {area}" for own, area in pooled if " " not in own and own.startswith(area)]):
        return areas, []
    return areas, [
        Notice(
            "areas_pooled",
            f"Layers and parts count as their Allen area, such as {acronyms[0]}.",
            "A channel table can keep them apart.",
        )
    ]
