"""Which studies a run knows. The Snakefile imports this, so it stays light."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from spider_core.errors import InputError, blaming, suggestion
from spider_core.io.tables import column_name
from spider_core.notices import Notice
from spider_core.pipeline import node_tables
from spider_core.pipeline.config import Config
from spider_core.pipeline.downloads.addresses import Address
from spider_core.pipeline.downloads.receipts import is_cached, received
from spider_core.pipeline.foreign_columns import SNAKEMAKE_PATTERN, is_file_name
from spider_core.pipeline.session_table import Sessions, read_session_table
from spider_core.pipeline.sources import Source, file_states
from spider_core.pipeline.subject_columns import Properties

DEMO_FOLDER = "results/demo/"
# Eight subjects, each awake and then asleep.
DEMO_SUBJECTS = {f"session{i + 1:02d}": f"mouse{i // 2 + 1}" for i in range(16)}
DEMO_CONDITIONS = {name: ("wake", "sleep")[i % 2] for i, name in enumerate(DEMO_SUBJECTS)}


@dataclass(frozen=True)
class StudyPlan:
    folder: str  # ends in a slash, or is empty for the working directory
    title: str
    sessions: Sessions
    config: Config
    home: str | None = None  # the folder of the user's table; None where the workflow makes the recordings
    notices: tuple[Notice, ...] = ()  # about the table
    simulated: bool = False
    truth: str | None = None
    subjects: dict[str, str] | None = None  # by session
    table_names: dict[str, str] | None = None  # by session: its name in the table, shared by one recording's conditions
    groups: dict[str, str] | str | None = None  # by node, or a column of the channel tables
    gradients: dict[str, dict[str, float]] | None = None
    properties: Properties = field(default_factory=dict)  # of the subjects
    variants: dict[str, "StudyPlan"] = field(default_factory=dict)  # the same study under other settings
    # With two or more conditions, each is a study of its own, and this one pools them.
    conditions: dict[str, "StudyPlan"] = field(default_factory=dict)
    labels: tuple[str, ...] = ("all",)  # of its conditions, or of the one that it is
    comparisons: tuple[tuple[str, str], ...] = ()  # of `conditions`: the first less the second
    parent: str | None = None  # for a condition, the folder of the whole study, which computes the spectra
    addresses: dict[str, list[Address]] = field(default_factory=dict)  # by session, where the table gives any

    @property
    def at_hand(self) -> list[str]:
        """The sessions that wait for no download."""
        return [name for name in self.sessions if all(map(is_cached, self.addresses.get(name, ())))]

    @property
    def channel_tables(self) -> list[str]:
        return [source.channels for own in self.sessions.values() for source in own if source.channels]

    def downloaded(self, session: str) -> dict[Path, str]:
        """The address of each of the session's files in the cache, without any login or query."""
        folders = [address.folder for address in self.addresses.get(session, ())]
        return {folder / name: entry["address"] for folder in folders for name, entry in received(folder).items()}

    @property
    def is_condition(self) -> bool:
        return self.parent is not None

    @property
    def with_conditions(self) -> list["StudyPlan"]:
        return [self, *self.conditions.values()]

    @property
    def with_variants(self) -> list["StudyPlan"]:
        """As `with_conditions`, and the same again under each variant of the settings."""
        return [own for top in (self, *self.variants.values()) for own in top.with_conditions]

    @property
    def outputs(self) -> list[str]:
        """What a run makes unless it is given targets."""
        names = ["cube.nc", "flow.nc", "hierarchy.nc", "arrows.nc", "verdict.nc", "edges.tsv", "report.html"]
        names += ["subject_leads.tsv", "methods.txt"]
        names += ["measures.nc"] if self.config.measures else []
        files = [plan.folder + name for plan in self.with_conditions for name in names]
        files += [plan.folder + "time_course.nc" for plan in self.with_conditions if plan.epoched]
        files += [plan.folder + "spectra/sessions.tsv" for plan in self.conditions.values()]
        files += [self.folder + "contrast.tsv"] * bool(self.comparisons)
        drawn = [(own, name) for own in self.conditions.values() or [self] for name in ("arrows", "flow")]
        drawn += [(self, "contrast")] * bool(self.comparisons)
        files += [f"{own.folder}figures/{name}.{ending}" for own, name in drawn for ending in ("pdf", "svg")]
        files += [file for own in (self, *self.variants.values()) for file in own.leads.values()]
        return list(dict.fromkeys(files))

    @property
    def associations(self) -> list[str]:
        """The columns that it tests. With conditions that is the change between them, if any are compared."""
        return self.config.associations if self.properties and (self.comparisons or not self.conditions) else []

    @property
    def leads(self) -> dict[str, str]:
        """The results about leads that its report shows, by their names in the tree of `spider_core.load`."""
        files = [own.folder + "arrows.nc" for own in self.conditions.values() or [self]]
        files += [self.folder + "contrast.nc"] * bool(self.comparisons)
        files += [f"{own.folder}associations/{name}.nc" for own in self.with_conditions for name in own.associations]
        return {file.removeprefix(self.folder).removesuffix(".nc"): file for file in files}

    def covariates(self, apart_from: str = "") -> Properties:
        return {
            name: own for name, own in self.properties.items() if name in self.config.covariates and name != apart_from
        }

    def stored_files(self) -> Iterator[Path]:
        """What jobs have left in its folder, where the user may keep other files too."""
        yield from map(Path, self.outputs)
        for plan in self.with_conditions:
            yield from map(Path, plan.spectra)
            for pattern in (
                "repaired.nc",
                "significance.nc",
                "select*.nc",
                "associations/*.nc",
                "surrogates/*.nc",
                "provenance/**/*.*",
            ):
                yield from Path(plan.folder).glob(pattern)

    @property
    def timed(self) -> dict[str, "StudyPlan"]:
        """The studies whose time course its report shows: by condition, or itself under ""."""
        return {label: own for label, own in (self.conditions or {"": self}).items() if own.epoched}

    @property
    def epoched(self) -> list[str]:
        """The sessions of the time course. A study that pools conditions has none."""
        sessions = {} if self.conditions else self.sessions
        return [name for name, sources in sessions.items() if any(getattr(own, "epoch", None) for own in sources)]

    def spectrum(self, session: str) -> str:
        return f"{self.folder}spectra/{session}.nc"

    @property
    def spectra(self) -> list[str]:
        return [self.spectrum(session) for session in self.sessions]

    def sources(self, session: str) -> list[dict[str, Any]]:
        return [asdict(source) for source in self.sessions[session]]

    def made_files(self, session: str) -> list[str]:
        """Inputs that other rules make. The user's own are known by `files`, which a missing one survives."""
        sources = [] if self.home else self.sessions[session]
        return [path for source in sources for path in (source.path, source.channels) if path]

    def files(self, session: str) -> dict[str, dict[str, Any]]:
        """The state of each of the user's files that the session reads."""
        if not self.home:
            return {}
        states, origins = file_states(self.sessions[session], self.home), self.downloaded(session)
        for name, state in states.items():
            if origin := origins.get(Path(self.home, name)):
                state["resolved"] = origin
        return states


def own_study(config: Config) -> StudyPlan:
    plan, variants = _study(config), {}
    if unfit := [name for name in (*config.sensitivity, *config.associations) if not is_file_name(name)]:
        raise InputError(
            f"'{unfit[0]}' becomes a file name, so it cannot start with a dot or hold / \\ {{ }}. Rename it."
        )
    for name, changes in config.sensitivity.items():
        with blaming(f"Setting 'sensitivity', {name}"), warnings.catch_warnings(action="ignore"):
            if fixed := sorted({"sessions", "out", "sensitivity", "download"} & set(changes)):
                raise InputError(f"a variant cannot change {fixed[0]}. Remove that.")
            own = {"out": f"{plan.folder}sensitivity/{name}", "sensitivity": {}}
            variants[name] = _study(config.checked(config.model_dump(exclude_unset=True) | changes | own))
    return replace(plan, variants=variants)


def _study(config: Config) -> StudyPlan:
    table = Path(str(config.sessions))
    folder = os.path.normpath(Path(config.out).expanduser())
    if found_text := re.search(SNAKEMAKE_PATTERN, folder):
        raise InputError(f"Setting 'out' cannot hold {found_text[0]}, which Snakemake would replace. Rename {folder}.")
    if Path(folder).is_file():
        raise InputError(f"Setting 'out' names a file, {folder}. Give a folder.")
    prefix = "" if folder == "." else f"{folder}/"
    found, home = (
        read_session_table(table, [*config.associations, *config.covariates], config.download.folder),
        table.expanduser().absolute().parent,
    )
    labels = list(dict.fromkeys((found.conditions or {}).values()))
    whole = StudyPlan(
        prefix,
        config.title or "",
        found.sessions,
        config,
        home=str(home),
        addresses=found.addresses,
        gradients=node_tables.gradients_of(config.gradients, home),
        properties=found.properties,
        notices=tuple(found.notices),
        subjects=found.subjects,
        table_names=found.table_names,
        labels=tuple(labels) or ("all",),
        comparisons=_comparisons(config, labels),
    )
    whole = replace(whole, groups=_groups(whole, home))
    if len(labels) < 2:
        return whole
    # A mixture of conditions is the network of none of them, so surrogates are drawn for it only when asked for.
    return replace(
        whole,
        config=config.model_copy(update={"n_null": config.n_null or 0}),
        conditions={label: _condition_study(whole, found.conditions or {}, label) for label in labels},
    )


def _groups(plan: StudyPlan, home: Path) -> Any:
    """A column of channel tables that are yet to come is looked for once they are fetched."""
    setting = plan.config.groups
    awaited = {str(own.path) for each in plan.addresses.values() for own in each if not own.path.exists()}
    is_column = isinstance(setting, str) and not node_tables.is_table(setting)
    if is_column and awaited & set(plan.channel_tables):
        return column_name(str(setting))
    return node_tables.groups_of(setting, home, plan.channel_tables)


def _condition_study(whole: StudyPlan, conditions: dict[str, str], label: str) -> StudyPlan:
    names = [name for name, own in conditions.items() if own == label]
    return replace(
        whole,
        folder=f"{whole.folder}conditions/{label}/",
        sessions={name: whole.sessions[name] for name in names},
        subjects=whole.subjects and {name: whole.subjects[name] for name in names},
        table_names=whole.table_names and {name: whole.table_names[name] for name in names},
        labels=(label,),
        comparisons=(),
        parent=whole.folder,
    )


def _comparisons(config: Config, labels: list[str]) -> tuple[tuple[str, str], ...]:
    if config.comparisons is None:
        return ((labels[1], labels[0]),) if len(labels) == 2 else ()

    def known(name: str) -> str:
        if (label := unicodedata.normalize("NFC", name)) in labels:
            return label
        remedy = suggestion(name, labels) if labels else "Add a column condition."
        raise InputError(f"Setting 'comparisons' names '{name}', which is no condition of {config.sessions}. {remedy}")

    return tuple((known(first), known(second)) for first, second in config.comparisons)


def demo_study(config: Config) -> StudyPlan:
    """Its conditions differ in one edge only, so the pooled study is tested too."""
    whole = StudyPlan(
        DEMO_FOLDER,
        "Demo: a simulated spiking brain",
        {name: [Source(f"{DEMO_FOLDER}recordings/{name}.nwb")] for name in DEMO_SUBJECTS},
        config.with_defaults(window=2.0, max_frequency=50.0),
        simulated=True,
        truth=f"{DEMO_FOLDER}truth.nc",
        subjects=DEMO_SUBJECTS,
        labels=("wake", "sleep"),
        comparisons=(("sleep", "wake"),),
    )
    each = replace(whole, truth=None)
    labels = dict.fromkeys(DEMO_CONDITIONS.values())
    return replace(whole, conditions={label: _condition_study(each, DEMO_CONDITIONS, label) for label in labels})
