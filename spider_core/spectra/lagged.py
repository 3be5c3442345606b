"""Lagged covariances of a few signals of each node, from which arrows are found.

The multitaper spectrum cannot serve here. Whitening each node and then smoothing over frequency gives a phase to
nodes that share a rhythm at zero lag, if their noise differs. So each null of an arrow gets an estimate that is
exact for it:

    plain      every signal is treated alike, so zero-lag mixing stays symmetric in time;
    whitened   each signal has its own filter, so a shared innovation stays at lag zero.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
import xarray as xr

from spider_core.spectra.dataset import diagonal
from spider_core.spectra.prewhitening import Whitener
from spider_core.spectra.transform import Transform
from spider_core.spectra.windows import Windows

LAGS = ("fold", "lag", "signal", "other_signal")
VARIABLES = ("plain_lags", "whitened_lags")
_MAX_LAG = 64  # samples
_EDGE = 1 / 8  # of a window, tapered at each end: a steep spectrum does not leak, and nine tenths of the data count


def longest_lag(n_frequencies: int) -> int:
    """A fifth of the window, which is the longest delay that the manual promises, within fixed bounds."""
    return int(np.clip(2 * (n_frequencies - 1) // 5, 1, _MAX_LAG))


@dataclass(frozen=True)
class Kept:
    """The signals of a group's nodes, node by node."""

    counts: np.ndarray  # (node,)
    columns: np.ndarray  # (signal,) among the samples that are read
    weights: np.ndarray  # (signal,) amplitude relative to a channel's: 1, or more for a leading component


def _part(whitener: Whitener | None, columns: np.ndarray) -> Whitener:
    assert whitener is not None
    return Whitener(whitener.coefficients[:, columns], whitener.start_up[columns])


@dataclass
class SignalTransform(Transform):
    """The transform of a group's nodes, which also keeps the samples of their signals, so that data are read once."""

    source: Transform = field(kw_only=True)  # its columns are the nodes, then any further signals
    signals: Kept = field(kw_only=True)
    seen: list[tuple[np.ndarray, np.ndarray]] | None = None  # plain and whitened; None where nobody will collect them

    @classmethod
    def of(cls, nodes: Transform, source: Transform, signals: Kept) -> "SignalTransform":
        """`source` has its whitener, of which the nodes take their part."""
        whitened = replace(nodes, whitener=_part(source.whitener, np.arange(nodes.n_channels)))
        return cls(
            **{own.name: getattr(whitened, own.name) for own in fields(Transform)}, source=source, signals=signals
        )

    def collecting(self) -> "SignalTransform":
        """A copy for one thread."""
        for name in ("_tapers", "_fourier", "_gain"):
            getattr(self, name)  # cached now, so that the copies share them
        other = copy.copy(self)
        other.seen = []
        return other

    def _whitened_batches(self, windows: Windows) -> Iterator[tuple[slice, np.ndarray]]:
        for batch, samples in self.source._batches(windows):
            whitened = self.source._whitened(samples)
            if self.seen is not None:
                self.seen.append((samples, whitened))
            yield batch, whitened[..., : self.n_channels]

    def take_signals(self, windows: Windows) -> np.ndarray:
        """(plain or whitened, frequency, window, signal) of the windows that were written since the last call."""
        assert self.seen
        samples, whitened = (
            np.concatenate(own, axis=1).take(self.signals.columns, 2) for own in zip(*self.seen, strict=True)
        )
        self.seen = []
        transforms = np.stack([self._fourier(samples * _flat_top(len(samples))), self._fourier(whitened)])
        if self.shares_clock:
            transforms *= np.exp(-2j * np.pi * np.outer(self.frequencies, self.sampler.delays(windows.starts)))[
                ..., None
            ]
        return transforms


def _flat_top(length: int) -> np.ndarray:
    time = (np.arange(length) + 0.5) / length
    return np.sin(np.pi / 2 * (np.minimum(time, 1 - time) / _EDGE).clip(max=1))[:, None, None] ** 2


def common_gain(sources: Sequence[SignalTransform]) -> np.ndarray:
    """(frequency,) the power gain of one filter that takes out the slope that all signals share.

    It changes no Granger causality and no symmetry, and leaves a short autoregression less to explain.
    """
    responses = [
        _part(own.source.whitener, own.signals.columns).response(own.frequencies / own.sampler.rate) for own in sources
    ]
    return np.exp(2 * np.log(np.abs(np.hstack(responses))).mean(axis=1))


def lagged_covariance(packed: np.ndarray, gain: np.ndarray | float = 1.0) -> np.ndarray:
    """(lag, signal, other) E[signal(t + lag) other(t)], up to a factor, from a packed cross-spectrum times `gain`."""
    n_frequencies, size, _ = packed.shape
    waves = gain * np.exp(
        1j * np.outer(np.arange(longest_lag(n_frequencies) + 1), np.linspace(0, np.pi, n_frequencies))
    )
    waves[:, -1] /= 2
    # Windows have lost their means, so the real part of the first bin stands in for that at 0 Hz.
    waves[:, 1] += np.abs(waves[:, 1]) / 2
    waves[:, 0] = 0
    basis = np.vstack([waves.real - waves.imag, waves.real + waves.imag])
    direct, mirrored = (basis @ packed.reshape(n_frequencies, -1)).reshape(2, -1, size, size)
    return direct + mirrored.swapaxes(1, 2)


def as_correlations(lags: np.ndarray) -> np.ndarray:
    """(fold, lag, signal, other) covariances, with each signal's variance one on average."""
    spread = np.sqrt(diagonal(lags[:, 0]).mean(axis=0))
    return np.divide(lags, np.outer(spread, spread), out=np.empty(lags.shape, np.float32), casting="same_kind")


def lag_variables(lags: np.ndarray, groups: Sequence[Kept]) -> xr.Dataset:
    """From covariances (plain or whitened, fold, lag, signal, other)."""
    n_signals = np.concatenate([group.counts for group in groups])
    return xr.Dataset(
        {
            **{name: (LAGS, as_correlations(own)) for name, own in zip(VARIABLES, lags, strict=True)},
            "signal_weight": ("signal", np.concatenate([group.weights for group in groups])),
            "n_signals": ("row", n_signals),
            "first_signal": ("row", np.cumsum(n_signals) - n_signals),
        }
    )
