"""Whether the starts of trials evoke a response."""

import numpy as np
from scipy import fft, special

from spider_core.recording.channels import Signals
from spider_core.recording.session import Recording
from spider_core.settings import SpectrumSettings
from spider_core.spectra.areas import members
from spider_core.spectra.samplers import Sampler, SignalSampler, SpikeSampler
from spider_core.spectra.survey import BATCH
from spider_core.spectra.windows import Windows, lay_windows
from spider_core.threads import chunks

_CHANCE = 1e-4  # of finding a response in a session that has none
_MOST_PLACES = 128  # within trials, so that memory does not grow with their length


def responding_nodes(recording: Recording, settings: SpectrumSettings, top: float) -> list[str]:
    """The nodes whose mean over trials is larger than chance would make it."""
    windows = lay_windows(recording.intervals, settings.window, recording.conditions)
    counts = np.bincount(windows.positions)
    places = np.sort(np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts > 1), _MOST_PLACES)])
    if not len(places):
        return []
    windows = windows[np.isin(windows.positions, places)]
    windows = Windows(windows.starts, places.searchsorted(windows.positions))
    line = recording.line_frequency if settings.line_frequency is None else settings.line_frequency
    chances: dict[str, float] = {}
    for group in recording.groups:
        nodes = members(group)
        sampler = SignalSampler(group, settings, top, line) if isinstance(group, Signals) else None
        if group.kind in ("field", "signal"):  # the channels of an area may differ in sign
            assert sampler is not None
            own = _chances(sampler, windows, None, len(group.names))
            chances |= {node: own[channels].min() * len(channels) for node, channels in nodes.items()}
            continue
        loading = np.zeros((len(group.names), len(nodes)))
        for column, channels in enumerate(nodes.values()):
            loading[channels, column] = 1
        source = sampler if isinstance(group, Signals) else SpikeSampler(group, settings, top)
        assert source is not None
        chances |= dict(zip(nodes, _chances(source, windows, loading, len(nodes)), strict=True))
    return [node for node, chance in chances.items() if chance * len(chances) < _CHANCE]


def _chances(sampler: Sampler, windows: Windows, loading: np.ndarray | None, size: int) -> np.ndarray:
    """For each channel, a p-value for the null that its windows are as likely with their signs turned.

    Under it each cosine's squared sum over trials, relative to its sum of squares, is at most chi-squared.
    """
    sums, squares = np.zeros((2, windows.positions.max() + 1, sampler.length - 1, size))
    for batch in chunks(len(windows), BATCH // sampler.cost):
        cosines = np.nan_to_num(fft.dct(sampler.sample(windows.starts[batch], loading), axis=0)[1:])
        for i, place in enumerate(windows.positions[batch]):
            sums[place] += cosines[:, i]
            squares[place] += cosines[:, i] ** 2
    ratios = sums**2 / np.where(squares > 0, squares, np.inf)
    # A response may lie in any octave, and at one place in the trials or at all. Neighbouring cosines of a steep
    # spectrum are correlated, so only half of their degrees of freedom count.
    octaves = np.split(ratios, 2 ** np.arange(2, int(np.log2(max(sampler.length - 1, 4)))), axis=1)
    tests = [(own.sum(axis=1), own.shape[1]) for own in (*octaves, ratios)]
    tests += [(total.sum(axis=0, keepdims=True), count * len(total)) for total, count in tests]
    chances = np.vstack([special.chdtrc(count / 2, total / 2) for total, count in tests])
    return chances.min(axis=0) * len(chances)
