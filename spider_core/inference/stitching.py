"""Pool the sessions' blocks into one cube."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from spider_core.errors import listing
from spider_core.inference.blocks import Block, LazyBlocks
from spider_core.inference.node_power import pooled_power
from spider_core.inference.resolution import resolution_notes
from spider_core.inference.signs import align_signs, undetermined
from spider_core.inference.study import Study
from spider_core.notices import Notice
from spider_core.recording.notes import encode, warn, warning_attributes
from spider_core.settings import StitchSettings
from spider_core.spectra.dataset import MATRIX, Polarity, diagonal, frequency_coordinate


@dataclass(frozen=True)
class Cube:
    csd: np.ndarray  # zero where no session saw the pair
    n_sessions: np.ndarray
    n_averages: np.ndarray  # effective, for each pair
    jump: np.ndarray | None = None  # the mean of `Block.jump`; a stored cube has none

    @property
    def observed(self) -> np.ndarray:
        return self.n_sessions > 0

    @classmethod
    def from_dataset(cls, cube: xr.Dataset) -> "Cube":
        return cls(np.nan_to_num(cube.csd.values), cube.n_sessions.values, cube.n_averages.values)


def choose_signs(blocks: Sequence[Block], n_nodes: int, settings: StitchSettings) -> list[np.ndarray] | None:
    return align_signs(blocks, n_nodes) if settings.align_signs else None


def aligned_blocks(study: Study, with_folds: bool = False) -> list[Block]:
    """All blocks in memory, with their signs chosen."""
    blocks = [study.block(i, with_folds) for i in range(len(study))]
    return with_chosen_signs(blocks, len(study.nodes), study.settings)


def signed_blocks(study: Study, cube: xr.Dataset, with_folds: bool = False) -> LazyBlocks:
    """The blocks one at a time, with the signs that `stitch` chose for `cube`."""
    signs = cube.sign.values[np.argsort(study.given_order)].astype(float)
    return LazyBlocks(len(study), lambda i: study.block(i, with_folds).with_signs(signs[i, study.recorded[i]]))


def with_chosen_signs(blocks: Sequence[Block], n_nodes: int, settings: StitchSettings) -> list[Block]:
    blocks = list(blocks)
    signs = choose_signs(blocks, n_nodes, settings)
    return [block.with_signs(own) for block, own in zip(blocks, signs, strict=True)] if signs else blocks


def pool(blocks: Sequence[Block], n_nodes: int, settings: StitchSettings, signs: list[np.ndarray] | None) -> Cube:
    """The mean of each entry over the blocks that hold it."""
    total = np.zeros((len(blocks[0].csd), n_nodes, n_nodes), complex)
    weights, variance, jumps, counts = np.zeros((4, n_nodes, n_nodes))
    n_sessions = np.zeros((n_nodes, n_nodes), int)
    for i, block in enumerate(blocks):
        weight = block.n_averages if settings.pooling != "mean" else 1.0
        flips = np.outer(signs[i], signs[i]) if signs else 1.0
        total[:, *block.pairs] += block.csd * (weight * flips)
        jumps[block.pairs] += 0 if block.jump is None else block.n_averages * (block.jump * flips)
        counts[block.pairs] += block.n_averages
        weights[block.pairs] += weight
        variance[block.pairs] += weight**2 / block.n_averages
        n_sessions[block.pairs] += 1
    total /= np.where(n_sessions, weights, 1)
    return Cube(
        total, n_sessions, weights**2 / np.where(n_sessions, variance, 1), jumps / np.where(n_sessions, counts, 1)
    )


def linked_groups(observed: np.ndarray) -> np.ndarray:
    """A number for each node, shared by nodes that some chain of sessions connects."""
    return connected_components(observed, directed=False)[1]


def linked_pairs(observed: np.ndarray) -> np.ndarray:
    group = linked_groups(observed)
    return group[:, None] == group


def stitch(study: Study) -> xr.Dataset:
    """The stitched cube, NaN where no session saw the pair."""
    signs = choose_signs(study, len(study.nodes), study.settings)
    is_unsigned = study.settings.pooling == "unsigned"
    counted = LazyBlocks(len(study), lambda i: study[i] if is_unsigned else study[i].counted())
    cube = pool(counted, len(study.nodes), study.settings, signs)
    sign = study.recorded.astype(np.int8)
    if signs:
        sign[study.recorded] = np.concatenate(signs)
    dataset = xr.Dataset(
        {
            "csd": (MATRIX, np.where(cube.observed, cube.csd, complex(np.nan, np.nan))),
            "n_sessions": (MATRIX[1:], cube.n_sessions),
            "n_averages": (MATRIX[1:], cube.n_averages),
            "power": (MATRIX[:2], pooled_power(study, len(study.frequencies), len(study.nodes))),
            "sign": (
                ("session", "row"),
                sign[study.given_order],
                {"long_name": "0: not recorded; -1: turned over"},
            ),
        },
        {
            "frequency": frequency_coordinate(study.frequencies),
            "row": study.nodes,
            "column": study.nodes,
            "session": [study.sessions[i] for i in study.given_order],
        },
        {
            "content": "cube",
            "has_areas": int(study.has_areas),
            "settings": encode(study.settings.model_dump(include=set(StitchSettings.model_fields))),
            **warning_attributes(study.notes),
        },
    )
    assert cube.jump is not None
    notes = study.new_notes + _coverage_notes(cube, study.nodes)
    notes += [] if is_unsigned else _session_notes(study, cube, sign)
    warn(dataset, notes + resolution_notes(cube.csd, cube.jump, cube.n_averages, study.nodes, study.frequencies[-1]))
    return dataset


def _coverage_notes(cube: Cube, nodes: Sequence[str]) -> list[Notice]:
    group = linked_groups(cube.observed)
    if not group.any():
        return []
    members = "; ".join(f"({listing(np.array(nodes)[group == i], 30)})" for i in range(group.max() + 1))
    return [
        Notice(
            "unlinked_groups",
            f"No session links these {group.max() + 1} groups of nodes, so no flow between them is claimed: {members}.",
            "Check the spelling of names, or add a session that spans groups.",
        )
    ]


def _session_notes(study: Study, cube: Cube, sign: np.ndarray) -> list[Notice]:
    notes = []
    arbitrary = np.zeros(len(study), bool)
    for i, block in enumerate(study if len(study) > 1 else ()):
        arbitrary[i] = (block.polarity == Polarity.ARBITRARY).any()
        turned = block.nodes[(sign[i, block.nodes] < 0) & (block.polarity == Polarity.PRESUMED)]
        if len(turned):
            notes.append(
                Notice(
                    "sign_turned",
                    f"Session {study.sessions[i]}: {listing(study.nodes[j] for j in turned)} had the opposite sign to "
                    "the other sessions, and was turned over.",
                    sessions=(study.sessions[i],),
                )
            )
        if study.settings.normalization == "none":
            ratio = diagonal(block.csd).mean(axis=0) / diagonal(cube.csd).mean(axis=0)[block.nodes]
            if np.abs(np.log(ratio)).max() > np.log(2):
                notes.append(
                    Notice(
                        "unequal_power",
                        "The power of a node differs more than twofold between sessions, which pooling without "
                        "normalisation reads as coupling.",
                        "Set normalization to 'minimum_phase'.",
                    )
                )
    unsettled = np.array(study.sessions)[undetermined(study.recorded, arbitrary)]
    if len(unsettled):
        notes.append(
            Notice(
                "unsettled_sign",
                f"Sessions {listing(unsettled)} hold areas whose sign is arbitrary, and share too few pairs with "
                "other sessions to settle it. Flow between those areas may be wrong.",
                "Add a session that repeats a pair.",
                sessions=tuple(unsettled),
                joint="; ",
            )
        )
    return notes
