"""Settings: Public data."""

from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from spider_core.pipeline.downloads.settings import WithDownloads
from spider_core.settings import Settings, Text

_IBL_BUCKET = "https://ibl-brain-wide-map-public.s3.amazonaws.com"
_IBL_FILE_SERVER = "https://ibl.flatironinstitute.org/public"


class IblSettings(Settings):
    """IBL Neuropixels"""

    sessions: str | list[str] = Field(
        default="paper",
        description="`paper`, `release`, a list of eids or of the paper's session names, or the path of a table with "
        "the column `eid` and optionally `session` and `probes`.",
    )
    sorting: Text = Field(
        default="original",
        pattern=r"^(original|newest|\d{4}-\d\d-\d\d[a-z]?)$",
        description="Which spike sorting: `original`, a revision such as `2024-05-06`, or each probe's `newest`.",
    )
    areas: Literal["paper", "beryl", "cosmos"] = Field(
        default="paper", description="The paper's 50 areas, or an IBL level."
    )
    min_duration: float = Field(
        default=300.0, gt=0, description="Seconds of spontaneous activity that a session needs."
    )
    cache: str | None = Field(
        default=None, description="An existing ONE cache. Its files are checked, and used in place."
    )
    route: Literal["public", "alyx"] = Field(
        default="public",
        description="Who lists the files: the `public` index, or the `alyx` database, which needs ALYX_TOKEN, or "
        "ALYX_USERNAME and ALYX_PASSWORD, in the environment.",
    )
    release: str = Field(
        default="Brainwidemap", pattern=r"^\w+$", description="Tag of the release that `ibl_release` lists."
    )
    index_url: str = Field(default=f"{_IBL_BUCKET}/caches/openalyx", description="Address of the public index.")
    files_url: str = Field(default=f"{_IBL_BUCKET}/data", description="Address of the files.")
    alyx_url: str = Field(default="https://openalyx.internationalbrainlab.org", description="Address of the database.")
    fallback_url: str | None = Field(
        default=None,
        description="Where to ask for a file that `files_url` does not give. Default: the IBL's own file server, "
        "or nowhere if `files_url` is changed.",
    )

    @property
    def file_servers(self) -> list[str]:
        """Real files never fill the gaps of another origin unasked."""
        is_bucket = self.files_url == IblSettings.model_fields["files_url"].default
        fallback = self.fallback_url or (_IBL_FILE_SERVER if is_bucket else None)
        return [url.rstrip("/") for url in (self.files_url, fallback) if url]


class IblTaskSettings(Settings):
    """IBL sessions by area, cut by the task"""

    areas: list[str] = Field(
        default_factory=list,
        description="Allen acronyms at any level, such as `[VIS, CA1, LP]`. Sessions are chosen from the release, or "
        "from `ibl.sessions` if that is set.",
    )
    at_least: int | None = Field(default=None, ge=1, description="How many of the areas a session needs. Default: all.")
    min_units: int = Field(default=5, ge=1, description="Good units with which an area counts.")
    events: str = Field(
        default="stimOn_times",
        pattern=r"^\w+$",
        description="The column of the IBL's trials to which they are aligned.",
    )
    epoch: tuple[float, float] = Field(default=(0.0, 1.0), description="Start and stop, in seconds from that event.")
    conditions: dict[Text, str] = Field(
        default_factory=dict,
        description="The trials of each condition, as in the column `where`: "
        "`{correct: feedbackType=1, error: feedbackType=-1}`. Default: all trials, as one.",
    )

    @field_validator("areas", mode="before")
    @classmethod
    def _one_area_needs_no_brackets(cls, value: object) -> object:
        return [own.strip() for own in value.split(",")] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if (self.at_least or 0) > len(set(self.areas)):
            raise ValueError("at_least exceeds the number of areas")
        if self.epoch[0] >= self.epoch[1]:
            raise ValueError("the epoch's start must lie before its stop")
        return self


class CalciumSettings(Settings):
    """Allen calcium imaging"""

    container: int = Field(default=511510989, description="The container to which the experiment must belong.")
    experiment: int = Field(default=501729039, description="501729039 (type A), 501567237 (B) or 501788003 (C).")
    source: Literal["allen", "dandi"] = Field(default="allen", description="The NWB 1 original, or DANDI's NWB 2 copy.")
    active_sd: float = Field(
        default=2.5, description="A cell is active where dF/F exceeds this many standard deviations."
    )
    active_frames: int = Field(
        default=200, ge=0, description="Keep cells that are active in at least this many frames."
    )
    assets: str | None = Field(default=None, description="A table to use in place of config/calcium_assets.tsv.")
    dandi_url: str = Field(default="https://api.dandiarchive.org/api", description="Address of the DANDI archive.")


class IeegSettings(Settings):
    """Human iEEG"""

    patients: list[Text] | None = Field(
        default=None, min_length=1, description="Such as `[sub-01, sub-02]`. Default: all 50."
    )
    bids: str | None = Field(
        default=None, description="An existing copy of ds003688. It is checked, and used in place."
    )
    contacts: str | None = Field(
        default=None,
        description="A table with `patient`, `name`, and MNI `x`, `y`, `z` in mm or `area`. Its patients are not "
        "registered.",
    )
    regions: Literal["left_cortex", "right_cortex", "cortex", "all"] = Field(
        default="left_cortex", description="Which AAL regions to keep."
    )
    max_pair_distance: float = Field(default=15.0, gt=0, description="Longest bipolar pair, in mm.")
    share_contacts: bool = Field(
        default=False, description="Let one contact serve pairs in two regions, which makes those regions look coupled."
    )
    label_radius: float = Field(
        default=5.0, ge=0, description="A pair takes the nearest AAL region within this many mm."
    )
    keep_flagged: bool = Field(default=False, description="Use flagged patients too, with a warning in the report.")
    resolution: float = Field(default=2.0, ge=1, le=6, description="Voxel size of the registration, in mm.")
    template: str | None = Field(
        default=None, description="A whole-head T1 in MNI space, in place of the Colin27 download."
    )
    files: str | None = Field(default=None, description="A table to use in place of config/ds003688_files.tsv.")
    files_url: str = Field(
        default="https://s3.amazonaws.com/openneuro.org/ds003688", description="Address of the data set."
    )
    template_url: str = Field(
        default="https://packages.bic.mni.mcgill.ca/mni-models/colin27/mni_colin27_1998_nifti.zip",
        description="Address of the Colin27 template.",
    )


class DataSettings(WithDownloads):
    """Public data"""

    ibl: IblSettings = Field(default_factory=IblSettings, description="The target `ibl`.")
    ibl_task: IblTaskSettings = Field(default_factory=IblTaskSettings, description="The target `ibl_task`.")
    calcium: CalciumSettings = Field(default_factory=CalciumSettings, description="The target `calcium`.")
    ieeg: IeegSettings = Field(default_factory=IeegSettings, description="The target `ieeg`.")
    allen_url: str = Field(default="https://api.brain-map.org", description="Address of the Allen Institute's API.")

    @model_validator(mode="after")
    def _addresses_are_plain(self) -> Self:
        # Checked here and not on each field, whose refusal would print the value and any password in it.
        for prefix, group in (("", self), ("ibl.", self.ibl), ("calcium.", self.calcium), ("ieeg.", self.ieeg)):
            for name, value in group:
                if name.endswith("_url") and value is not None:
                    parts = urlsplit(value)
                    if parts.scheme not in ("http", "https") or not parts.hostname or set(value) & set("@?#"):
                        raise ValueError(
                            f"Setting '{prefix}{name}' must be a plain http or https address, without a login or query"
                        )
        return self
