"""Find every problem of a study before any long job starts."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from spider_core import limits
from spider_core.errors import InputError, SpiderWarning, blaming
from spider_core.io.readers.channel_table import read_channel_table, unused_columns
from spider_core.measures.flow import usable_bands
from spider_core.pipeline import workers
from spider_core.pipeline.jobs.spectrum_job import open_session
from spider_core.pipeline.plan import StudyPlan
from spider_core.pipeline.sources import Source
from spider_core.recording.channels import Signals, Spikes
from spider_core.recording.editing import drop
from spider_core.recording.places import Places, single_channels
from spider_core.recording.session import Recording
from spider_core.settings import SpectrumSettings
from spider_core.spectra.areas import members, unit_rules
from spider_core.spectra.planning import plan_spectrum
from spider_core.spectra.quality import lost_time
from spider_core.spectra.survey import firing_rates
from spider_core.spectra.windows import lay_windows


@dataclass
class Checked:
    session: str
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    nodes: list[str] = field(default_factory=list)
    n_channels: int = 0  # that are kept
    by_area: dict[str, int] = field(default_factory=dict)
    dropped: dict[str, str] = field(default_factory=dict)  # channel -> reason
    kinds: set[str] = field(default_factory=set)
    timing: list[str] = field(default_factory=list)  # what was done about it
    places: Places = field(default_factory=dict)
    n_trials: int = 0
    may_be_bouts: bool = False
    seconds: float = 0.0
    n_values: float = 0.0  # samples or spikes to go through
    frequencies: np.ndarray = field(default_factory=lambda: np.empty(0))


def check_session(session: str, sources: list[Source], settings: SpectrumSettings) -> Checked:
    """Opens the files and reads spike times, but no signal beyond its last sample where the format allows."""
    found = Checked(session)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpiderWarning)
        for part in [[source] for source in sources] + ([sources] if len(sources) > 1 else []):
            if len(part) > 1 and found.problems:
                break
            try:
                recording = open_session(part)
                with blaming(" and ".join(source.path for source in part)):
                    recording, found.frequencies = plan_spectrum(recording, settings)
                    recording = _by_unit_rules(recording, settings) if part == sources else recording
            except InputError as error:
                found.problems.append(f"Session {session}: {error}")
    if found.problems:
        return found
    n_windows, seconds = len(lay_windows(recording.intervals, settings.window)), np.diff(recording.intervals).sum()
    lost = lost_time(seconds, n_windows, n_windows, n_windows, settings.window) if recording.bouts is None else []
    found.notes = [
        *map(str, (*recording.notes, *lost)),
        *{str(item.message) for item in caught if item.category is SpiderWarning},
    ]
    found.nodes = [node for group in recording.groups for node in members(group)]
    found.by_area = Counter(filter(None, recording.areas))
    found.dropped, found.kinds = dict(recording.dropped), {group.kind for group in recording.groups}
    single = [i for i, area in enumerate(recording.areas) if area is None]
    names = np.array(recording.names)[single].tolist()
    found.places = single_channels(names, recording.positions[single], recording.implanted)
    found.timing, found.may_be_bouts = list(recording.timing_steps), recording.bouts is not None
    found.n_trials = len(recording.intervals) if recording.in_trials else 0
    found.n_channels, found.seconds = len(recording.names), float(np.diff(recording.intervals).sum())
    found.n_values = sum(
        group.fs * found.seconds * len(group.names) if isinstance(group, Signals) else sum(map(len, group.times))
        for group in recording.groups
    )
    return found


def _by_unit_rules(recording: Recording, settings: SpectrumSettings) -> Recording:
    """Without the units that the spectrum will drop for their rates or numbers."""
    windows = lay_windows(recording.intervals, settings.window)
    for group in recording.groups:
        if isinstance(group, Spikes) and (rates := firing_rates(group, windows, settings.window)).any():
            recording = drop(recording, unit_rules(group, rates, settings))
    return recording


def idle_settings(usable: list[Checked], settings: SpectrumSettings) -> list[str]:
    """Warnings about settings that no session has the data for."""
    kinds = {kind for found in usable for kind in found.kinds}
    return [
        f"{name} is set, but no session has {what}, so it has no effect."
        for names, what, needed in (
            (("min_rate", "min_units", "max_units"), "spikes", {"spikes", "counts"}),
            (("line_frequency",), "fields", {"field", "signal"}),
        )
        for name in names
        if getattr(settings, name) and kinds and not kinds & needed
    ]


def shared_tables(plan: StudyPlan, usable: list[Checked]) -> list[str]:
    """Warnings about the channel tables that serve many sessions, which their spectra do not repeat."""
    users = {own.channels: own for found in usable for own in plan.sessions[found.session] if own.channels}
    tables = (read_channel_table(Path(path), Path(own.path), own.subject, own.session) for path, own in users.items())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpiderWarning)  # the sessions have given them
        return [
            str(unused_columns(own.path, own.unused_columns)) for own in tables if own.is_shared and own.unused_columns
        ]


def check_sessions(plan: StudyPlan, names: Iterable[str]) -> list[Checked]:
    from tqdm import tqdm

    settings = SpectrumSettings.checked(plan.config.part(SpectrumSettings))
    tasks = [partial(check_session, name, plan.sessions[name], settings) for name in names]
    return list(tqdm(workers.shared_out(tasks), "Checking sessions", len(tasks), False, unit="session", disable=None))


def study_problems(plan: StudyPlan, usable: list[Checked], whole: bool) -> list[str]:
    """Problems of the sessions taken together. Unless they are the `whole` study, only certain ones."""
    nodes = {node for found in usable for node in found.nodes}
    if not usable:
        return []
    try:
        usable_bands(plan.config.bands, min(found.frequencies[-1] for found in usable))
        limits.require_room(len(nodes), min(len(found.frequencies) for found in usable), limits.CUBES_PER_ESTIMATE)
        if whole:
            limits.require_two(sorted(nodes))
    except InputError as error:
        return [str(error)]
    return []
