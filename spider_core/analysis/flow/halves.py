"""Independent halves of a study, by subject or by time, and the flow of each. Folds are read a session at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spider_core.analysis.flow.noise_floor import floor_density
from spider_core.inference import held_out
from spider_core.inference.blocks import Block, LazyBlocks
from spider_core.inference.estimator import Estimator, estimator_for
from spider_core.inference.factor import Network
from spider_core.inference.study import Study
from spider_core.measures.catalogue import flow_of
from spider_core.settings import EstimateSettings
from spider_core.threads import parallel_map

FoldChoice = Callable[[int], np.ndarray]  # from a session's number of folds, the positions of some


@dataclass(frozen=True)
class Half:
    sessions: np.ndarray  # positions in the study
    folds: FoldChoice | None = None  # None for whole sessions


def _side(count: int, split: int) -> np.ndarray:
    """Three orthogonal ways to halve `count` things: in pairs, alternately, and early against late."""
    positions = np.arange(count)
    return [positions // 2 % 2 == 0, positions % 2 == 0, positions < count / 2][split]


def fold_halves(study: Study) -> list[tuple[Half, Half]]:
    def half(split: int, side: bool) -> Half:
        return Half(np.arange(len(study)), lambda count: np.flatnonzero(_side(count, split) == side))

    return [(half(split, True), half(split, False)) for split in range(3)]


def subject_halves(study: Study, subjects: np.ndarray, seed: int) -> list[tuple[Half, Half]]:
    """Up to three different splits of the subjects, in each of which some pair is seen on both sides."""
    count, rng = subjects.max() + 1, np.random.default_rng(seed)
    found: dict[bytes, tuple[Half, Half]] = {}
    for _ in range(10):  # where subjects overlap little, the first order may leave no pair on both sides
        order = rng.permutation(count)
        for split in range(3):
            side = _side(count, split)[order][subjects]
            halves = Half(np.flatnonzero(side == side[0])), Half(np.flatnonzero(side != side[0]))
            if seen_in_both(study, halves).any():
                found.setdefault(halves[0].sessions.tobytes(), halves)
    return list(found.values())[:3]


def seen_in_both(study: Study, halves: tuple[Half, Half]) -> np.ndarray:
    first, second = (study.recorded[half.sessions].astype(np.float32) for half in halves)
    return (first.T @ first > 0) & (second.T @ second > 0) & ~np.eye(len(study.nodes), dtype=bool)


@dataclass(frozen=True)
class Refitter:
    study: Study[EstimateSettings]
    signs: Sequence[np.ndarray] | None  # those of the whole study

    def block(self, i: int, with_folds: bool = False) -> Block:
        block = self.study.block(i, with_folds)
        return block.with_signs(self.signs[i]) if self.signs else block

    def blocks(self, half: Half) -> list[Block]:
        if half.folds is None:
            return [self.block(i) for i in half.sessions]
        folds, normalization = half.folds, self.study.settings.normalization

        def part(i: int) -> Block:
            return self.block(i, with_folds=True).from_folds(folds(self.study.n_folds[i]), normalization)

        return parallel_map(part, half.sessions)

    def flow(self, blocks: Sequence[Block]) -> np.ndarray:
        """Among all the study's nodes, and zero at those that no block holds."""
        present, _, network = self._fit(blocks)
        return self._placed(flow_of(network), present)

    def flow_and_floor(self, half: Half) -> tuple[np.ndarray, np.ndarray]:
        """The floor is that of `excess_flow`, from this half's own folds."""
        present, estimator, network = self._fit(self.blocks(half))

        def with_own_folds(position: int) -> Block:
            block = self.block(half.sessions[position], with_folds=True)
            assert block.folds is not None and block.fold_averages is not None
            chosen = (half.folds or np.arange)(block.n_folds)
            counts, nodes = block.fold_averages[chosen], present.searchsorted(block.nodes)
            return replace(block, nodes=nodes, folds=block.folds[chosen], fold_averages=counts, n_averages=counts.sum())

        blocks = LazyBlocks(len(half.sessions), with_own_folds)
        density = floor_density(blocks, held_out.ALTERNATE, estimator.near(network), network)
        floor = np.trapezoid(density, axis=0) / (len(density) - 1)
        return self._placed(flow_of(network), present), self._placed(floor, present)

    def _fit(self, blocks: Sequence[Block]) -> tuple[np.ndarray, Estimator, Network]:
        present = np.unique(np.concatenate([block.nodes for block in blocks]))
        estimator = estimator_for([self.study.nodes[i] for i in present], self.study.settings)
        renumbered = [replace(block, nodes=present.searchsorted(block.nodes)) for block in blocks]
        return present, estimator, estimator.refit(renumbered)

    def _placed(self, values: np.ndarray, present: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(self.study.nodes),) * 2)
        whole[np.ix_(present, present)] = np.nan_to_num(values)
        return whole
