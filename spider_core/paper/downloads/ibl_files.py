"""Choose each IBL session's files, with every probe's from a single sorting, and download them."""

import re
from collections.abc import Collection
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from spider_core.errors import InputError, blaming, listing
from spider_core.io.files import checksum, one_at_a_time, write_text
from spider_core.notices import Notice
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.listings import IblSession
from spider_core.paper.downloads.public_studies import chosen_ibl_sessions, raw_folder, short_digest
from spider_core.paper.downloads.records import (
    note_entries,
    read_versioned,
    write_receipt,
    write_versioned,
)
from spider_core.paper.downloads.setbacks import text_of_this_run
from spider_core.pipeline.downloads.listed_file import ListedFile
from spider_core.pipeline.downloads.transfer import Fetched, fetch_from, inside

SORTING_FILES = (
    "spikes.times.npy",
    "spikes.clusters.npy",
    "clusters.channels.npy",
    "clusters.metrics.pqt",
    "channels.brainLocationIds_ccf_2017.npy",
)
_IN_SORTING = re.compile(r"(alf/(\w+)/pykilosort(?:/#([\w.-]+)#)?)/([^/]+)")
_PASSIVE = re.compile(r"alf/(?:#([\w.-]+)#/)?_ibl_passivePeriods\.intervalsTable\.csv")

Entry = dict[str, Any]


def choose_files(paths: Collection[str], probes: Collection[str], sorting: str) -> tuple[str, dict[str, str]]:
    """The newest table of passive periods, and each probe's folder."""
    passive = {found[1] or "": path for path in paths if (found := _PASSIVE.fullmatch(path))}
    if not passive:
        raise InputError("the IBL lists no table of passive periods for it, so it has no spontaneous interval.")
    return passive[max(passive)], choose_sortings(paths, probes, sorting)


def choose_sortings(paths: Collection[str], probes: Collection[str], sorting: str) -> dict[str, str]:
    """Each probe's folder. ONE itself would mix revisions, file by file."""
    complete: dict[str, dict[str, str]] = {}
    for found in filter(None, map(_IN_SORTING.fullmatch, paths)):
        if found[4] == SORTING_FILES[0]:
            own = complete.setdefault(found[2], {})
            if all(f"{found[1]}/{name}" in paths for name in SORTING_FILES):
                own[found[3] or ""] = found[1]
    if not complete:
        raise InputError("the IBL lists no pykilosort spike sorting for it.")
    folders = {}
    for probe in probes or sorted(complete):
        own = complete.get(probe, {})
        revision = {"original": "", "newest": max(own, default="")}.get(sorting, sorting)
        if revision not in own:
            others = listing(name or "original" for name in sorted(own))
            remedy = f"Set ibl.sorting to newest or to one of: {others}." if own else "It has no other."
            raise InputError(f"{probe} has no complete sorting '{sorting}'. {remedy}")
        folders[probe] = own[revision]
    return folders


def catalogue(settings: DataSettings) -> dict[str, Entry]:
    """For each session its files, or the reason why it cannot be used."""
    from spider_core.paper.downloads.ibl_listing import list_sessions

    sessions = chosen_ibl_sessions(settings).values()
    listings = list_sessions([session.eid for session in sessions], settings)
    if sessions and not any(listings.values()):
        raise InputError(_not_listed(listing(session.name for session in sessions), settings))
    return {
        session.name: _entry(session, listings[session.eid], settings.ibl.sorting)
        if listings[session.eid]
        else {"eid": session.eid, "reason": _not_listed(session.name, settings), "listed": {}, "unknown": True}
        for session in sessions
    }


def _not_listed(names: str, settings: DataSettings) -> str:
    return (
        f"The IBL does not list the session(s) {names}. Check the eids. If they are new, delete "
        f"{raw_folder(settings, 'ibl') / 'index'} or set ibl.route to alyx."
    )


def _entry(session: IblSession, listed: Any, sorting: str) -> Entry:
    root, files = listed
    try:
        passive, folders = choose_files(files, session.probes, sorting)
    except InputError as error:
        return {"eid": session.eid, "reason": str(error), "listed": {}}
    paths = [passive, *(f"{folder}/{name}" for folder in folders.values() for name in SORTING_FILES)]
    return {
        "eid": session.eid,
        "root": root,
        "passive": passive,
        "probes": folders,
        "listed": {files[path][0]: asdict(replace(files[path][1], path=f"{root}/{path}")) for path in paths},
    }


def shared_catalogue(settings: DataSettings) -> dict[str, Entry]:
    """The first job asks about all sessions while the others wait: the IBL warns against parallel queries.

    As the output of a rule of its own, it would fetch every session again whenever one is added.
    """
    question = (list(chosen_ibl_sessions(settings).values()), settings.ibl.route, settings.ibl.sorting)
    path = raw_folder(settings, "ibl") / "index" / f"chosen-{short_digest(question)}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    refusal = path.with_suffix(".failed")
    with one_at_a_time(path.parent / "chosen.lock"):
        if not path.is_file():
            if cause := text_of_this_run(refusal):  # or each session's job would wait for the service, or log in, anew
                raise InputError(cause)
            try:
                write_versioned(path, {"sessions": catalogue(settings)})
            except InputError as error:
                write_text(refusal, str(error))
                raise
            refusal.unlink(missing_ok=True)
    return read_versioned(path)["sessions"]


def fetch_dataset(identifier: str, listed: ListedFile, settings: DataSettings, folder: Path) -> Fetched:
    """The index lists files that only the IBL's own server has, and some under a checksum that is out of date."""
    cache = settings.ibl.cache
    if cache and not Path(cache).expanduser().is_dir():
        raise InputError(f"Setting 'ibl.cache': {cache} is not a folder. Give the one that holds the labs' folders.")
    served = served_name(identifier, listed)
    copies = [inside(Path(cache).expanduser(), name) for name in (listed.path, served)] if cache else []
    urls = [f"{server}/{quote(served)}" for server in settings.ibl.file_servers]
    return fetch_from(urls, listed, folder, settings.download, copies, partial(_is_readable, Path(listed.path).suffix))


def served_name(identifier: str, listed: ListedFile) -> str:
    """On the servers, and in some caches, a file's name carries its dataset id before the suffix."""
    stem, _, suffix = listed.path.rpartition(".")
    return f"{stem}.{identifier}.{suffix}"


def _is_readable(suffix: str, path: Path) -> bool:
    """Whether the file is a whole one of its kind. Arrays and Parquet tables state their own length."""
    import numpy as np
    import pandas as pd

    try:
        if suffix == ".npy":
            np.load(path, mmap_mode="r")
        elif suffix == ".pqt":
            pd.read_parquet(path)
        else:
            return "spontaneousActivity" in pd.read_csv(path) and path.read_bytes().endswith(b"\n")
    except (ValueError, EOFError, OSError):
        return False
    return True


def download_session(session: str, settings: DataSettings, receipt: str) -> None:
    entry, folder = shared_catalogue(settings)[session], raw_folder(settings, "ibl")
    if entry.get("unknown"):
        raise InputError(entry["reason"])
    files, notes = [], []
    for identifier, listed in entry["listed"].items():
        with blaming(f"Session {session}"):
            fetched = fetch_dataset(identifier, ListedFile(**listed), settings, folder)
        files.append(fetched.path)
        if fetched.disagreement:
            listed["checksum"] = f"md5:{checksum(fetched.path, 'md5')}"
            notes.append(
                Notice(
                    "checksum_differs",
                    f"{listed['path']} is not as the IBL lists it: {fetched.disagreement}. It was used, because two "
                    "downloads agreed and it can be read.",
                )
            )
    write_receipt(receipt, files, folder=str(folder), **note_entries(notes), **entry)
