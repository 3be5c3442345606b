"""Warnings as data, and the gravity of each. Code decides by a notice's fields, and never by its wording."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any


class Gravity(StrEnum):
    """Worst first."""

    WRONG = "wrong"  # the numbers that it speaks of are wrong
    MISLEADING = "misleading"  # a false edge or direction is likely
    UNRATED = "unrated"  # only its text is known
    INFORMATION = "information"  # what was assumed, left out or cannot be shown

    @property
    def rank(self) -> int:
        return list(Gravity).index(self)


UNCODED = "uncoded"

# docs/warnings.md says what each code means. Files store the codes, so do not rename one.
GRAVITIES: Mapping[str, Gravity] = {
    # Files and tables
    "guessed_encoding": Gravity.INFORMATION,
    "guessed_axes": Gravity.INFORMATION,
    "guessed_area_column": Gravity.INFORMATION,
    "idle_option": Gravity.INFORMATION,
    "unused_columns": Gravity.INFORMATION,
    "unused_channel_columns": Gravity.INFORMATION,
    "unknown_channels": Gravity.INFORMATION,
    "inclusion_overruled": Gravity.INFORMATION,
    "two_numberings": Gravity.MISLEADING,
    "unread_property": Gravity.INFORMATION,
    "several_sortings": Gravity.INFORMATION,
    "no_quality_marks": Gravity.INFORMATION,
    "partial_curation": Gravity.INFORMATION,
    "no_areas": Gravity.INFORMATION,
    "units_without_area": Gravity.INFORMATION,
    "ambiguous_area": Gravity.INFORMATION,
    "areas_pooled": Gravity.INFORMATION,
    "scattered_nodes": Gravity.WRONG,
    "contacts_by_name": Gravity.MISLEADING,
    "similar_names": Gravity.INFORMATION,
    "missing_subjects": Gravity.INFORMATION,
    # Clocks and sampling
    "drifting_clocks": Gravity.MISLEADING,
    "separate_clocks": Gravity.MISLEADING,
    "shifted_origins": Gravity.MISLEADING,
    "multiplexer": Gravity.MISLEADING,
    "planes_mixed": Gravity.MISLEADING,
    "planes_aligned": Gravity.INFORMATION,
    "planes_in_turn": Gravity.MISLEADING,
    "unequal_filters": Gravity.MISLEADING,
    "paused": Gravity.INFORMATION,
    "events_shifted": Gravity.INFORMATION,
    "upsampled": Gravity.MISLEADING,
    "other_sampling_rate": Gravity.INFORMATION,
    "other_frame_rate": Gravity.INFORMATION,
    "samples_lost": Gravity.INFORMATION,
    "invalid_times": Gravity.INFORMATION,
    "stop_beyond_data": Gravity.INFORMATION,
    "spikes_sorted": Gravity.INFORMATION,
    "clock_reset": Gravity.MISLEADING,
    # Trials
    "unused_events": Gravity.MISLEADING,
    "looks_like_trials": Gravity.MISLEADING,
    "misaligned_trials": Gravity.MISLEADING,
    "evoked_kept": Gravity.MISLEADING,
    "unequal_trials": Gravity.MISLEADING,
    "too_few_trials": Gravity.MISLEADING,
    "overlapping_epochs": Gravity.MISLEADING,
    "silent_together": Gravity.MISLEADING,
    "trials_left_out": Gravity.INFORMATION,
    "conditions_pooled": Gravity.INFORMATION,
    "similar_labels": Gravity.INFORMATION,
    "events_partly_recorded": Gravity.INFORMATION,
    "only_trials_recorded": Gravity.INFORMATION,
    # A session's spectrum
    "too_few_averages": Gravity.WRONG,
    "filtered": Gravity.WRONG,
    "doubled_spikes": Gravity.WRONG,
    "leaking_spikes": Gravity.WRONG,
    "simultaneous_spikes": Gravity.MISLEADING,
    "average_reference": Gravity.MISLEADING,
    "shared_contacts": Gravity.MISLEADING,
    "mixed_channels": Gravity.MISLEADING,
    "mains_hum": Gravity.MISLEADING,
    "faulty_channels": Gravity.MISLEADING,
    "shared_transients": Gravity.MISLEADING,
    "maybe_not_neural": Gravity.MISLEADING,
    "heavy_smoothing": Gravity.INFORMATION,
    "channels_dropped": Gravity.INFORMATION,
    "copies_dropped": Gravity.INFORMATION,
    "paired_by_number": Gravity.INFORMATION,
    "data_lost": Gravity.INFORMATION,
    "missing_samples": Gravity.INFORMATION,
    "artefacts_skipped": Gravity.INFORMATION,
    # Stitching and the estimate
    "not_converged": Gravity.WRONG,
    "repeated_data": Gravity.WRONG,
    "instant_coupling": Gravity.WRONG,
    "long_delay": Gravity.MISLEADING,
    "coupled_at_top": Gravity.MISLEADING,
    "negative_lags": Gravity.MISLEADING,
    "nearly_singular": Gravity.MISLEADING,
    "inconsistent_sessions": Gravity.MISLEADING,
    "numbered_channels": Gravity.MISLEADING,
    "mixed_signal_kinds": Gravity.MISLEADING,
    "arbitrary_phase": Gravity.MISLEADING,
    "unequal_power": Gravity.MISLEADING,
    "unsettled_sign": Gravity.MISLEADING,
    "joint_misfit": Gravity.MISLEADING,
    "joint_misses_pairs": Gravity.MISLEADING,
    "unsigned_areas": Gravity.INFORMATION,
    "sign_turned": Gravity.INFORMATION,
    "unlinked_groups": Gravity.INFORMATION,
    "frequency_range_cut": Gravity.INFORMATION,
    # Tests, arrows and contrasts
    "swap_null": Gravity.WRONG,
    "resamples_not_converged": Gravity.MISLEADING,
    "missing_node": Gravity.MISLEADING,
    "not_shown_direct": Gravity.MISLEADING,
    "referenced_sessions": Gravity.MISLEADING,
    "no_lagged_covariances": Gravity.MISLEADING,
    "flow_smoothed": Gravity.INFORMATION,
    "too_few_subjects": Gravity.INFORMATION,
    "nodes_left_out": Gravity.INFORMATION,
    "too_few_folds": Gravity.INFORMATION,
    "own_field": Gravity.INFORMATION,
    "pairs_not_compared": Gravity.INFORMATION,
    "no_association": Gravity.INFORMATION,
    "no_time_course": Gravity.INFORMATION,
    # Public data
    "doubtful_placement": Gravity.MISLEADING,
    "contacts_left_out": Gravity.INFORMATION,
    "probe_left_out": Gravity.INFORMATION,
    "condition_left_out": Gravity.INFORMATION,
    "checksum_differs": Gravity.INFORMATION,
    "copy_not_used": Gravity.INFORMATION,
    "electrodes_not_found": Gravity.INFORMATION,
    "other_sample": Gravity.INFORMATION,
    "no_tracer": Gravity.INFORMATION,
    "download_failed": Gravity.INFORMATION,
    "preparation_failed": Gravity.INFORMATION,
    # Others
    UNCODED: Gravity.UNRATED,
}


@dataclass(frozen=True, eq=False)
class Notice(str):
    """One warning: its text, as a recording's `notes` always were, with fields. `cause` and `remedy` are sentences."""

    code: str
    cause: str
    remedy: str = ""
    sessions: tuple[str, ...] = ()
    joint: str = ""  # such as "; ", where the text runs cause and remedy together as one sentence
    gravity: Gravity = field(init=False)

    def __new__(cls, code: str, cause: str, remedy: str = "", sessions: object = (), joint: str = "") -> "Notice":
        if remedy and joint:
            return super().__new__(cls, f"{cause.removesuffix('.')}{joint}{remedy[0].lower()}{remedy[1:]}")
        return super().__new__(cls, f"{cause} {remedy}" if remedy else cause)

    def __getnewargs__(self) -> tuple:
        return self.code, self.cause, self.remedy, self.sessions, self.joint

    def __post_init__(self) -> None:
        if self.code not in GRAVITIES:
            raise ValueError(f"There is no warning code {self.code!r}. Add it to GRAVITIES and to docs/warnings.md.")
        object.__setattr__(self, "gravity", GRAVITIES[self.code])
        object.__setattr__(self, "sessions", tuple(map(str, self.sessions)))

    def of_session(self, session: str) -> "Notice":
        """A session's own warning, as its study tells it."""
        return replace(self, cause=f"Session {session}: {self.cause}", sessions=(session,))

    def as_record(self) -> dict[str, Any]:
        """For JSON."""
        record = {"text": str(self), "code": self.code, "gravity": self.gravity.value, "sessions": list(self.sessions)}
        return record | {"cause": self.cause, "remedy": self.remedy} | ({"joint": self.joint} if self.joint else {})

    @classmethod
    def of_record(cls, record: Mapping[str, Any]) -> "Notice":
        code = record["code"] if record["code"] in GRAVITIES else UNCODED  # a later release may know more codes
        return cls(code, record["cause"], record["remedy"], record["sessions"], record.get("joint", ""))


def as_notice(message: object) -> Notice:
    return message if isinstance(message, Notice) else Notice(UNCODED, str(message))


def restored(texts: Iterable[object], records: Iterable[Mapping[str, Any]]) -> list[Notice]:
    """A notice for each stored text, with the fields of the record that was stored with it.

    The texts say which warnings there are, since earlier releases wrote nothing else and users may edit them.
    """
    by_text = {record["text"]: Notice.of_record(record) for record in records}
    return [by_text.get(text) or as_notice(text) for text in map(str, texts)]
