"""Signals and spikes on one clock."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spider_core.errors import InputError
from spider_core.recording import building, foreign_objects
from spider_core.recording.channels import Kind, streamed_signals
from spider_core.recording.data import RecordingData


@dataclass(frozen=True, eq=False, repr=False)
class Recording(RecordingData):
    """One session's data. Build it with a ``from_`` method, `combine` or `spider_core.read`.

    `names`, `areas`, `positions`, `intervals` and `epoch` are public; the other fields are internal. `epoch` is the
    (start, stop) of each trial in seconds from its event, or None unless the intervals are trials of one length.
    """

    @classmethod
    def _of(cls, data: RecordingData) -> "Recording":
        return cls(**vars(data))

    @classmethod
    def from_signals(
        cls,
        data: ArrayLike,
        fs: float,
        names: Iterable[object],
        areas: Iterable[object] | None = None,
        *,
        start: ArrayLike = 0.0,
    ) -> "Recording":
        """Sampled signals, such as fields, calcium traces or binned counts.

        Parameters
        ----------
        data : array
            Of shape (time, channel) or (trial, time, channel), in any unit. NaN marks missing samples. The array is not
            copied, so it may be memory-mapped.
        fs : float
            The sampling rate in Hz.
        names : list
            A distinct name for each channel.
        areas : list or dict, optional
            Each channel's brain area, in the order of the channels or by name. Channels of one area become one node.
        start : float or array
            The time of the first sample in seconds, or one time for each trial. It matters only for `combine`.

        Returns
        -------
        Recording
            Ready for `cross_spectrum`.

        Examples
        --------
        >>> import numpy as np
        >>> import spider_core as sp
        >>> sp.Recording.from_signals(np.ones((500, 2)), 100, ["a", "b"], ["V1", "LM"])
        <Recording: 2 channels of signal; 5 s in 1 interval(s)>
        """
        return cls._of(building.from_signals(data, fs, names, areas, start))

    @classmethod
    def from_spikes(
        cls,
        times: Sequence[ArrayLike],
        intervals: ArrayLike,
        names: Iterable[object],
        areas: Iterable[object] | None = None,
    ) -> "Recording":
        """Spike trains.

        Parameters
        ----------
        times : list of arrays
            Each unit's spike times in seconds.
        intervals : array
            The (start, stop) pairs, in seconds, during which all units were recorded and should be used.
        names : list
            A distinct name for each unit.
        areas : list or dict, optional
            Each channel's brain area, in the order of the channels or by name. Channels of one area become one node.

        Returns
        -------
        Recording
            Ready for `cross_spectrum`.

        Examples
        --------
        >>> import spider_core as sp
        >>> sp.Recording.from_spikes([[0.1, 0.7], [0.4]], [(0, 2)], ["u1", "u2"], ["CA1", "DG"]).areas
        ['CA1', 'DG']
        """
        return cls._of(building.from_spikes(times, intervals, names, areas))

    @classmethod
    def from_mne(cls, data: Any, areas: Iterable[object] | None = None) -> "Recording":
        """The good neural channels of an MNE object.

        Parameters
        ----------
        data : mne.io.Raw or mne.Epochs
            Bad channels, other channel types and stretches with BAD annotations are left out.
        areas : list or dict, optional
            An area for each of its ``ch_names``, in that order or by name.

        Returns
        -------
        Recording
            Ready for `cross_spectrum`.

        Examples
        --------
        >>> import mne
        >>> import numpy as np
        >>> import spider_core as sp
        >>> raw = mne.io.RawArray(np.ones((2, 500)), mne.create_info(["Fz", "Pz"], 100, "eeg"), verbose=False)
        >>> sp.Recording.from_mne(raw).names
        ['Fz', 'Pz']
        """
        from spider_core.recording.mne_objects import from_mne  # MNE is slow to load

        return cls._of(from_mne(data, areas))

    @classmethod
    def from_pynapple(cls, data: Any, areas: Iterable[object] | None = None) -> "Recording":
        """The data of a pynapple object, within its time support.

        Parameters
        ----------
        data : TsGroup, TsdFrame or Tsd
            Spike trains or signals.
        areas : list or dict, optional
            An area for each unit or column. Default: its metadata, such as ``location``.

        Returns
        -------
        Recording
            Ready for `cross_spectrum`.

        Examples
        --------
        >>> import numpy as np
        >>> import pynapple as nap
        >>> import spider_core as sp
        >>> units = nap.TsGroup({1: nap.Ts(np.array([0.1, 0.7])), 2: nap.Ts(np.array([0.2, 0.4]))})
        >>> sp.Recording.from_pynapple(units, ["CA1", "DG"]).names
        ['unit1', 'unit2']
        """
        return cls._of(foreign_objects.from_pynapple(data, areas))

    @classmethod
    def from_neo(cls, data: Any, areas: Iterable[object] | None = None) -> "Recording":
        """The data of a Neo object.

        Parameters
        ----------
        data : neo.Segment, neo.AnalogSignal or list of neo.SpikeTrain
            Times are converted to seconds.
        areas : list, optional
            An area for each signal channel, then for each unit. Default: its annotations, such as ``area``.

        Returns
        -------
        Recording
            Ready for `cross_spectrum`.

        Examples
        --------
        >>> import neo
        >>> import spider_core as sp
        >>> trains = [neo.SpikeTrain([0.1, 0.7], t_stop=2, units="s", name="u1")]
        >>> sp.Recording.from_neo(trains, ["CA1"]).areas
        ['CA1']
        """
        return cls._of(foreign_objects.from_neo(data, areas))

    @classmethod
    def combine(cls, signals: "Recording", spikes: "Recording", *others: "Recording") -> "Recording":
        """Recordings that share a clock, as one session over the time that all of them cover.

        Parameters
        ----------
        signals, spikes, *others : Recording
            Two or more, of any kinds and in any order, with times in seconds on the same clock. Channels of one kind
            and area become one node, whichever probe they come from.

        Returns
        -------
        Recording
            Ready for `cross_spectrum`.

        Examples
        --------
        >>> import numpy as np
        >>> import spider_core as sp
        >>> field = sp.Recording.from_signals(np.ones((500, 1)), 100, ["lfp"])
        >>> units = sp.Recording.from_spikes([[0.1, 0.7]], [(0, 2)], ["u1"])
        >>> sp.Recording.combine(field, units)
        <Recording: 1 channels of signal, 1 channels of spikes; 2 s in 1 interval(s)>
        """
        parts = [signals, spikes, *others]
        if not all(isinstance(part, Recording) for part in parts):
            raise InputError("combine takes Recordings. Make each with from_signals, from_spikes or read.")
        return cls._of(building.combined(parts))


def streamed(
    read: Callable[[int, int], np.ndarray],
    run_edges: ArrayLike,
    run_starts: ArrayLike,
    fs: float,
    names: Iterable[object],
    areas: Iterable[object] | None,
    kind: Kind,
) -> Recording:
    """A recording whose samples stay where they are until `read` is called. See `Signals`."""
    return Recording._of(building.from_group(streamed_signals(read, run_edges, run_starts, fs, names, areas, kind)))
