"""Surrogate studies without a preferred direction of time.

Without directed coupling, the cross-spectrum of whitened nodes is real, and its estimate is as likely as its own
conjugate. Conjugating parts of the data at random therefore keeps each node's spectrum and all zero-lag coupling,
and gives studies that are as likely as the one observed.
"""

from dataclasses import dataclass, replace

import numpy as np

from spider_core.inference.blocks import Block
from spider_core.inference.normalization import causal_half
from spider_core.inference.study import Study
from spider_core.spectra.dataset import diagonal, scaled

# From this many sessions on, whole sessions are conjugated, so that differences between them count as noise.
MANY_SESSIONS = 12


@dataclass(frozen=True)
class Reversible:
    block: Block
    phases: np.ndarray  # (frequency, node): what takes the block's own normalisation to a minimum-phase one
    real: np.ndarray
    imaginary_parts: np.ndarray  # (part, frequency, row, column), summing to the imaginary part
    filter_errors: np.ndarray  # (part, frequency, node): each part's pull on the whitening filter's phase


def n_parts(study: Study, subjects: np.ndarray | None = None) -> int:
    """How many subjects, sessions or folds are conjugated independently. `subjects` numbers each session's."""
    if subjects is not None:
        return int(subjects.max()) + 1
    return len(study) if len(study) >= MANY_SESSIONS else sum(max(count, 1) for count in study.n_folds)


def reversible_sessions(study: Study, subjects: np.ndarray | None = None) -> list[Reversible]:
    with_folds = subjects is None and len(study) < MANY_SESSIONS
    return [_split(study.block(i, with_folds)) for i in range(len(study))]


def draw_surrogate(
    sessions: list[Reversible], rng: np.random.Generator, subjects: np.ndarray | None = None
) -> list[Block]:
    blocks = []
    shared = None if subjects is None else rng.choice([-1.0, 1.0], (subjects.max() + 1, 1))[subjects]
    for i, session in enumerate(sessions):
        signs = rng.choice([-1.0, 1.0], len(session.imaginary_parts)) if shared is None else shared[i]
        csd = session.real + 1j * np.tensordot(signs, session.imaginary_parts, 1)
        phases = session.phases.conj() * np.exp(-1j * np.tensordot(signs, session.filter_errors, 1))
        blocks.append(replace(session.block, csd=scaled(csd, phases)))
    return blocks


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
