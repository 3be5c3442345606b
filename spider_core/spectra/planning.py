"""What a session's spectrum will be, worked out without reading a sample."""

import numpy as np

from spider_core import limits
from spider_core.recording.bipolar import bipolar
from spider_core.recording.session import Recording
from spider_core.settings import SpectrumSettings
from spider_core.spectra.areas import assign_nodes, members
from spider_core.spectra.atlas_areas import with_aal_areas
from spider_core.spectra.barred import noting_causes, without_bridges
from spider_core.spectra.windows import grid_shape, lay_windows, removes_evoked


def plan_spectrum(recording: Recording, settings: SpectrumSettings) -> tuple[Recording, np.ndarray]:
    """The recording with its nodes, and the frequency grid. Refuses what cannot work or would not fit."""
    if settings.atlas and settings.nodes == "areas":
        recording = with_aal_areas(recording)
    if settings.reference == "bipolar":
        recording = bipolar(recording, settings.nodes == "areas")
    recording = noting_causes(without_bridges(assign_nodes(recording, settings)))
    lay_windows(recording.intervals, settings.window)
    removes_evoked(recording, settings)
    top, n_frequencies = grid_shape(recording, settings)
    sizes = [len(channels) for group in recording.groups for channels in members(group).values()]
    limits.require_room(len(sizes), n_frequencies, limits.CUBES_PER_SPECTRUM + settings.n_folds / 2)
    if settings.complex_loading:
        limits.require_room(min(max(sizes), settings.max_units or max(sizes)), n_frequencies, 4)
    return recording, np.linspace(0, top, n_frequencies)
