"""Delays that the frequency grid cannot hold: too fine for its top frequency, or too long for its window.

The top of the grid acts as the Nyquist frequency. A pair that is still coherent and out of phase there has a jump in
its cross-spectrum, which rings at positive and negative lags alike, and so leaks into the reverse direction.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import fft

from spider_core.errors import listing
from spider_core.inference.blocks import Block
from spider_core.notices import Notice
from spider_core.spectra.dataset import diagonal, scaled
from spider_core.spectra.doubled_spikes import TOO_SOON

_CLEAR = 6  # times the noise
_NOTABLE_JUMP = 0.5  # its square, over the mean squared imaginary coherency
_FEWEST_LAGS = 32


def beyond_noise(jump: np.ndarray, n_averages: np.ndarray) -> np.ndarray:
    return np.sign(jump) * np.sqrt((jump**2 - 0.5 / n_averages.clip(1)).clip(0))


def with_less_jump(block: Block, amount: np.ndarray) -> Block:
    """The block less a sawtooth that jumps by the study-wide matrix `amount`."""
    ramp = np.linspace(0, 1, len(block.csd)) * (np.arange(len(block.csd)) < len(block.csd) - 1)
    sawtooth = 1j * ramp[:, None, None] * amount[block.pairs]
    return replace(block, csd=block.csd - scaled(sawtooth, 1 / block.whitening))


def resolution_notes(
    csd: np.ndarray, jump: np.ndarray, n_averages: np.ndarray, nodes: Sequence[str], top: float
) -> list[Notice]:
    """For a pooled cube, which is zero at unseen pairs."""
    amplitude = np.sqrt(diagonal(csd))
    too_fine: list[str] = []
    too_soon: list[str] = []
    too_long: list[str] = []
    for row, node in enumerate(nodes):
        coherency = csd[:, row, :row] / (amplitude[:, [row]] * amplitude[:, :row])
        size = jump[row, :row] ** 2
        rings = (2 * n_averages[row, :row] * size > _CLEAR**2) & (size > _NOTABLE_JUMP * (coherency.imag**2).mean(0))
        instant = np.zeros(row, bool)
        instant[rings] = _is_instant(coherency[:, rings], top)
        too_fine += [f"{other} and {node}" for other in compress(nodes, rings & ~instant)]
        too_soon += [f"{other} and {node}" for other in compress(nodes, instant)]
        too_long += [f"{other} and {node}" for other in compress(nodes, _peaks_late(coherency))]
    notes = {
        Notice(
            "coupled_at_top",
            f"still coupled and out of phase at the top frequency, {top:g} Hz. Cutting the spectrum there leaks some "
            "flow into the reverse direction, and weakens the edge test.",
            "Raise max_frequency if the data allow.",
        ): too_fine,
        Notice(
            "instant_coupling",
            f"coupled at a delay of under {1000 * TOO_SOON:g} ms, sooner than a synapse acts. That is probably one "
            "signal counted twice, or channels sampled in turn, and its flow is false.",
            "Check the spike sorting and the timing of the channels.",
        ): too_soon,
        Notice(
            "long_delay",
            "coupled at a delay of over a fifth of the window. Such delays are damped, and beyond half the window "
            "they come out reversed.",
            "Lengthen window.",
        ): too_long,
    }
    return [replace(note, cause=f"{listing(pairs, 4)}: {note.cause}") for note, pairs in notes.items() if pairs]


def _is_instant(coherency: np.ndarray, top: float) -> np.ndarray:
    """For each column, whether its phase grows from zero as under a delay too short for a synapse.

    A finer grid would resolve that delay, and turn it into a significant edge.
    """
    inner = coherency[1:-1]
    frequencies = np.linspace(0, top, len(coherency))[1:-1]
    delays = np.linspace(-4, 4, 161) * max(TOO_SOON, 0.5 / top)
    fits = np.abs((np.exp(2j * np.pi * np.outer(delays, frequencies)) @ inner).real)
    # A copy is coherent at all frequencies, so the delay must explain most of the coherency.
    whole = fits.max(axis=0) ** 2 > 0.5 * len(inner) * (np.abs(inner) ** 2).sum(axis=0)
    return whole & (np.abs(delays[fits.argmax(axis=0)]) < TOO_SOON)


def _peaks_late(coherency: np.ndarray) -> np.ndarray:
    """For each column, whether its largest lagged correlation is at a long lag, and stands clear of the others."""
    lags = np.abs(fft.irfft(coherency, axis=0))[1:]
    first = len(lags) // 5
    if len(lags) < _FEWEST_LAGS - 1:
        return np.zeros(lags.shape[1], bool)
    late = lags[first:-first]
    return (late.max(axis=0) == lags.max(axis=0)) & (late.max(axis=0) > _CLEAR * np.quantile(late, 0.9, axis=0) + 1e-6)
