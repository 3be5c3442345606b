"""Which sessions, patients and files the data sets hold. The Snakefile imports this, so it stays light."""

import re
import uuid
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from spider_core.errors import InputError, blaming, listing
from spider_core.io.tables import Row, read_table
from spider_core.paper.data_settings import CalciumSettings, IeegSettings
from spider_core.pipeline.downloads.listed_file import ListedFile
from spider_core.pipeline.shipped import workflow_root


@dataclass(frozen=True)
class IblSession:
    name: str
    eid: str
    probes: tuple[str, ...] = ()  # none: every probe that was sorted
    paper_areas: tuple[str, ...] = ()


@dataclass(frozen=True)
class GivenContact:
    position: tuple[float, ...] | None  # MNI, mm
    area: str | None


def _table(given: str | None, shipped: str) -> Path:
    return Path(given).expanduser() if given else workflow_root() / "config" / shipped


def _words(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\s,;]+", text))


@cache
def paper_sessions() -> tuple[IblSession, ...]:
    rows = read_table(_table(None, "ibl_sessions.tsv"), ["session", "eid", "probes", "paper_areas"])
    return tuple(
        IblSession(row["session"], row["eid"], _words(row["probes"]), _words(row["paper_areas"])) for row in rows
    )


def ibl_sessions(chosen: str | list[str], release_table: Path) -> dict[str, IblSession]:
    """The sessions that the setting `ibl.sessions` names. The release has none until it has been listed."""
    paper = {key: session for session in paper_sessions() for key in (session.name, session.eid)}
    if chosen == "paper":
        sessions = list(paper_sessions())
    elif chosen == "release":
        sessions = _sessions_in(release_table, paper) if release_table.is_file() else []
    elif isinstance(chosen, str) and chosen not in paper and not re.fullmatch(r"[0-9a-fA-F-]{36}", chosen):
        sessions = _sessions_in(Path(chosen).expanduser(), paper)
    else:
        with blaming("Setting 'ibl.sessions'"):
            keys = [chosen] if isinstance(chosen, str) else chosen
            eids = [paper[key].eid if key in paper else _eid(key) for key in keys]
            if not eids:
                raise InputError("the list is empty. Name at least one session.")
        sessions = [paper.get(eid, IblSession(eid, eid)) for eid in eids]
    return {session.name: session for session in sessions}


def _eid(text: str) -> str:
    try:
        return str(uuid.UUID(text))
    except ValueError:
        raise InputError(f"'{text}' is not an eid. Give a session's identifier of 36 characters.") from None


def _sessions_in(table: Path, paper: dict[str, IblSession]) -> list[IblSession]:
    """A session may have several rows, as in the IBL's own tables of probes."""
    sessions: dict[str, IblSession] = {}
    with blaming(f"Table of IBL sessions {table}"):
        for row in read_table(table, ["eid"], ["session", "probes"]):
            with blaming(f"line {row.line}"):
                eid = _eid(row["eid"])
                known = sessions.get(eid) or paper.get(eid, IblSession(eid, eid))
                name = row.optional("session") or known.name
                if not re.fullmatch(r"\w[\w.-]{0,99}", name):
                    raise InputError(f"'{name}' becomes a file name. Use only letters, digits, _ . and -.")
                if any(other.name.casefold() == name.casefold() and other.eid != eid for other in sessions.values()):
                    raise InputError(f"another eid is already called '{name}'. Rename one of them.")
            probes = {*(known.probes if eid in sessions else ()), *_words(row.optional("probes") or "")}
            sessions[eid] = IblSession(name, eid, tuple(sorted(probes)), known.paper_areas)
    return list(sessions.values())


def _listed(row: Row, path: str, algorithm: str) -> ListedFile:
    size, digest = row.number("bytes"), row.optional(algorithm)
    return ListedFile(row[path], None if size is None else int(size), digest and f"{algorithm}:{digest.lower()}")


def dandi_asset(settings: CalciumSettings) -> ListedFile:
    table = _table(settings.assets, "calcium_assets.tsv")
    with blaming(table):
        rows = {row.number("experiment"): row for row in read_table(table, ["experiment", "asset", "bytes", "sha256"])}
        if settings.experiment not in rows:
            raise InputError(f"it lacks experiment {settings.experiment}. Add it, or set calcium.source to allen.")
        return _listed(rows[settings.experiment], "asset", "sha256")


def ieeg_files(settings: IeegSettings) -> dict[str, list[ListedFile]]:
    """The files of each chosen patient, and under "" those of the whole data set."""
    table = _table(settings.files, "ds003688_files.tsv")
    files: dict[str, list[ListedFile]] = {"": []}
    with blaming(table):
        for row in read_table(table, ["path", "bytes", "md5"]):
            owner = re.match(r"sub-[0-9A-Za-z]+(?=/)", row["path"])
            files.setdefault(owner[0] if owner else "", []).append(_listed(row, "path", "md5"))
    if settings.patients is None:
        return files
    with blaming("Setting 'ieeg.patients'"):
        return {name: files[name] for name in ("", *(_patient(text, set(files) - {""}) for text in settings.patients))}


def _patient(text: str, known: set[str]) -> str:
    name = f"sub-{text.lower().removeprefix('sub-').zfill(2)}"
    if name not in known:
        raise InputError(f"there is no rest recording of '{text}'. Choose from: {listing(sorted(known), 60)}.")
    return name


def given_contacts(settings: IeegSettings) -> dict[str, dict[str, GivenContact]]:
    """The user's own MNI positions or labels, by patient and contact."""
    if settings.contacts is None:
        return {}
    table, contacts = Path(settings.contacts).expanduser(), dict[str, dict[str, GivenContact]]()
    known = set(ieeg_files(settings.model_copy(update={"patients": None}))) - {""}
    with blaming(f"Table of contacts {table}"):
        rows = read_table(table, ["patient", "name"], ["x", "y", "z", "area"])
        if not ("area" in rows[0].cells or set("xyz") <= set(rows[0].cells)):
            raise InputError(f"it needs the columns x, y and z, or area, but has {listing(rows[0].cells)}.")
        for row in rows:
            position = tuple(value for axis in "xyz" if (value := row.number(axis)) is not None)
            with blaming(f"line {row.line}"):
                own = contacts.setdefault(_patient(row["patient"], known), {})
                if row["name"] in own or not row["name"]:
                    raise InputError(f"the name '{row['name']}' is empty or repeats. Give each contact one row.")
                if len(position) not in (0, 3):
                    raise InputError("a coordinate is missing. Give all of x, y and z, or none.")
            own[row["name"]] = GivenContact(position or None, row.optional("area"))
        sizes = [abs(value) for own in contacts.values() for one in own.values() for value in one.position or ()]
        if sizes and max(sizes) < 15:
            raise InputError(f"no coordinate exceeds {max(sizes):g}, so they look like metres or cm. Give mm.")
    return contacts
