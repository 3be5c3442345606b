"""The public data sets as ordinary studies. The Snakefile imports this, so it stays light."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from spider_core.io.tables import read_table
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.listings import IblSession, ibl_sessions, ieeg_files
from spider_core.paper.paper_config import PaperConfig
from spider_core.pipeline.plan import StudyPlan
from spider_core.pipeline.session_table import Source

CALCIUM_WINDOW = 128  # frames
_NOMINAL_FRAME_RATE = 30.1  # gives that many frames at any rate from 30.0 to 30.2 Hz


def origin(settings: DataSettings, dataset: str) -> list[Any]:
    """The settings that decide where a data set's recordings come from, and what they are checked against."""
    fallback = [settings.ibl.fallback_url] if settings.ibl.fallback_url else []
    origins: dict[str, list[Any]] = {
        "ibl": [settings.ibl.index_url, settings.ibl.files_url, settings.ibl.alyx_url, *fallback],
        "calcium": [settings.allen_url, settings.calcium.dandi_url, settings.calcium.assets],
        "ieeg": [settings.ieeg.files_url, settings.ieeg.files],
    }
    return origins[dataset]


def is_stand_in(settings: DataSettings, dataset: str) -> bool:
    return origin(settings, dataset) != origin(DataSettings(), dataset)


def raw_folder(settings: DataSettings, dataset: str) -> Path:
    """Files from any other origin are kept apart, so that they can never pass for the real ones."""
    root = Path(settings.download.folder).expanduser()
    if not is_stand_in(settings, dataset):
        return root / dataset
    return root / f"{dataset}-stand-in-{short_digest(origin(settings, dataset))}"


def short_digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]


def release_table(settings: DataSettings) -> Path:
    return raw_folder(settings, "ibl") / f"{settings.ibl.release}.tsv"


def chosen_ibl_sessions(settings: DataSettings) -> dict[str, IblSession]:
    return ibl_sessions(settings.ibl.sessions, release_table(settings))


def task_candidates(settings: DataSettings) -> str | list[str]:
    """The sessions among which `ibl_task` chooses. The paper's were picked for another question."""
    return settings.ibl.sessions if "sessions" in settings.ibl.model_fields_set else "release"


def task_size(chosen: str) -> str:
    """What a dry run says of the download."""
    if not Path(chosen).is_file():
        return "The target ibl_choose says how much would be downloaded, and fetches no spikes."
    sizes = [row.number("bytes") or 0 for row in read_table(Path(chosen), ["eid"])]
    return f"The {len(sizes)} session(s) that are now in {chosen} have {sum(sizes) / 1e6:,.1f} MB."


def record_of(recording: str) -> str:
    """The file beside a prepared recording that says how it was made, or why it could not be."""
    return f"{recording}.json"


def mice_of(sessions: Iterable[str]) -> dict[str, str] | None:
    """Each session's mouse, if all have the IBL's form of name, subject_date_number."""
    found = {name: re.fullmatch(r"(.+)_\d{4}-\d\d-\d\d_\d+", name) for name in sessions}
    mice = {name: match[1] for name, match in found.items() if match}
    return mice if mice and len(mice) == len(found) else None


def dataset_studies(config: PaperConfig) -> dict[str, StudyPlan]:
    def plan(dataset: str, title: str, sources: dict[str, Source], **defaults: Any) -> StudyPlan:
        return StudyPlan(
            f"results/{dataset}/",
            title,
            {name: [source] for name, source in sources.items()},
            config.with_defaults(skip_unusable=True, **defaults),
            simulated=is_stand_in(config, dataset),
        )

    experiment = str(config.calcium.experiment)
    plans = {
        "ibl": plan(
            "ibl",
            "IBL Neuropixels, spontaneous activity",
            {name: Source(f"results/ibl/recordings/{name}.nwb") for name in chosen_ibl_sessions(config)},
            window=4.0,
            time_bandwidth=4.0,
            max_frequency=100.0,
            min_rate=0.2,
            min_units=5,
        ),
        "calcium": plan(
            "calcium",
            f"Allen Brain Observatory experiment {experiment}, spontaneous activity",
            {experiment: Source(f"results/calcium/recordings/{experiment}.nwb")},
            window=CALCIUM_WINDOW / _NOMINAL_FRAME_RATE,
            time_bandwidth=5.0,
        ),
        "ieeg": plan(
            "ieeg",
            "Human intracranial EEG at rest (OpenNeuro ds003688)",
            {
                name: Source(f"results/ieeg/recordings/{name}_ieeg.fif", f"results/ieeg/recordings/{name}_channels.tsv")
                for name in ieeg_files(config.ieeg)
                if name
            },
            window=2.0,
            time_bandwidth=3.0,
            max_frequency=100.0,
        ),
    }
    subjects = {"ibl": mice_of(plans["ibl"].sessions), "ieeg": {name: name for name in plans["ieeg"].sessions}}
    return {name: replace(own, subjects=subjects.get(name)) for name, own in plans.items()}
