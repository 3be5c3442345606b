"""Surrogate studies without a preferred direction of time.

Without directed coupling, the cross-spectrum of whitened nodes is real, and its estimate is as likely as its own
conjugate. Conjugating parts of the data at random therefore keeps each node's spectrum and all zero-lag coupling,
and gives studies that are as likely as the one observed.

The question is always whether the sessions, or the subjects, share a direction. So what is a session's own must be
reversed with it as a whole. Sessions that do not differ have nothing of their own but noise, and then their folds
can be reversed one by one, which lets a few sessions reach a small p-value.
"""

from dataclasses import dataclass, replace

import numpy as np

from spider_core.analysis.flow.agreement import (
    difference_of_direction,
    repeating_direction,
    shared_direction,
    whitened_block,
)
from spider_core.inference import held_out
from spider_core.inference.blocks import Block
from spider_core.inference.normalization import causal_half
from spider_core.inference.population.cohort import FEWEST_TO_REVERSE
from spider_core.inference.stitching import with_chosen_signs
from spider_core.inference.study import Study
from spider_core.shortcuts import MANY_SESSIONS
from spider_core.spectra.dataset import diagonal, scaled

_CLEAR = 2.0  # standard errors, from which sessions are taken to differ
_UNRELATED = 0.5  # sessions that share less of their lagged coupling are always reversed whole


@dataclass(frozen=True)
class Reversible:
    block: Block
    phases: np.ndarray  # (frequency, node): what takes the block's own normalisation to a minimum-phase one
    real: np.ndarray
    imaginary_parts: np.ndarray  # (part, frequency, row, column), summing to the imaginary part
    filter_errors: np.ndarray  # (part, frequency, node): each part's pull on the whitening filter's phase


@dataclass(frozen=True)
class Reversals:
    """The parts of a study that a surrogate reverses independently."""

    sessions: list[Reversible]
    groups: np.ndarray  # (session,) its subject, or else itself
    by_subject: bool
    chance_of_whole: float  # that a session is reversed as one, and not fold by fold

    @classmethod
    def of(cls, study: Study, subjects: np.ndarray | None) -> "Reversals":
        by_subject = subjects is not None and subjects.max() + 1 >= FEWEST_TO_REVERSE
        groups = subjects if by_subject and subjects is not None else np.arange(len(study))
        is_whole = by_subject or len(study) >= MANY_SESSIONS or study.settings.pooling == "unsigned"
        chance = 1.0 if is_whole else float(np.clip((1 - _shared_direction(study)) / (1 - _UNRELATED), 0, 1))
        return cls([_split(study.block(i, chance < 1)) for i in range(len(study))], groups, bool(by_subject), chance)

    @property
    def n_parts(self) -> int:
        if self.chance_of_whole == 1:
            return int(self.groups.max()) + 1
        return sum(len(session.imaginary_parts) for session in self.sessions)

    def draw(self, rng: np.random.Generator) -> list[Block]:
        while True:
            of_groups = rng.choice([-1.0, 1.0], self.groups.max() + 1)[self.groups]
            signs = [
                np.full(len(own.imaginary_parts), sign)
                if rng.random() < self.chance_of_whole
                else rng.choice([-1.0, 1.0], len(own.imaginary_parts))
                for own, sign in zip(self.sessions, of_groups, strict=True)
            ]
            # Reversing all or none repeats the data. The least p-value counts those two ways, so they are not drawn.
            if self.chance_of_whole < 1 or self.n_parts < FEWEST_TO_REVERSE or np.ptp(of_groups):
                return [_reversed(session, own) for session, own in zip(self.sessions, signs, strict=True)]


def _shared_direction(study: Study) -> float:
    """As in the verdict, but 1 where nothing shows that the sessions differ."""
    if len(study) == 1 or min(study.n_folds) < held_out.MIN_FOLDS:
        return 1.0
    blocks = with_chosen_signs([study.block(i, True) for i in range(len(study))], len(study.nodes), study.settings)
    halves = held_out.split(blocks, held_out.ALTERNATE, study.settings.normalization)
    first, second = (list(map(whitened_block, half)) for half in halves)
    if difference_of_direction(first, second, len(study.nodes)) < _CLEAR:
        return 1.0
    within = list(map(repeating_direction, first, second))
    shared = shared_direction(list(map(whitened_block, blocks)), within, np.arange(len(study)), len(study.nodes))
    return float(np.nan_to_num(shared))


def _reversed(session: Reversible, signs: np.ndarray) -> Block:
    if correlations := session.block.correlations:
        return session.block if signs[0] > 0 else replace(session.block, correlations=correlations.mirrored())
    csd = session.real + 1j * np.tensordot(signs, session.imaginary_parts, 1)
    phases = session.phases.conj() * np.exp(-1j * np.tensordot(signs, session.filter_errors, 1))
    return replace(session.block, csd=scaled(csd, phases))


def _split(block: Block) -> Reversible:
    power = diagonal(block.csd)
    phases = np.exp(1j * np.angle(block.whitening))
    whitened = scaled(block.csd, phases)
    parts, errors = whitened.imag[None], np.zeros((1, *power.shape))
    if block.folds is not None and block.fold_averages is not None:
        # The whitening filter was fitted to all folds, so its error is common to them. Charge each fold with its
        # own share of that error, to first order, or the surrogates would average it away.
        weights = (block.fold_averages / block.fold_averages.sum())[:, None, None]
        errors = weights * [causal_half(diagonal(fold) / power - 1).imag for fold in block.folds]
        parts = weights[..., None] * scaled(block.folds, phases).imag
    return Reversible(replace(block, folds=None, fold_averages=None), phases, whitened.real, parts, errors)
