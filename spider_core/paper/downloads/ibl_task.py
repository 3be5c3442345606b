"""Download chosen IBL sessions with their trials, and write the session table that cuts them into conditions."""

import os
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

from spider_core.errors import InputError, blaming, warn_of
from spider_core.io.readers.event_tables import read_events
from spider_core.io.tables import write_result_table
from spider_core.notices import Notice
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.ibl_choice import AT_ONCE, TaskFiles
from spider_core.paper.downloads.ibl_files import SORTING_FILES
from spider_core.paper.downloads.ibl_listing import list_sessions
from spider_core.paper.downloads.listings import IblSession, ibl_sessions
from spider_core.paper.downloads.public_studies import release_table
from spider_core.paper.downloads.records import read_receipt, write_receipt
from spider_core.recording.events import select

_TRIALS = "alf/_ibl_trials.table.pqt"


def download_chosen(chosen: str, settings: DataSettings, receipt: str) -> None:
    """One session's failure fails the job, but only after the others have come."""
    sessions = list(ibl_sessions(chosen, release_table(settings)).values())
    listings = list_sessions([session.eid for session in sessions], settings)
    top = Path(receipt).parent / "recordings"

    def download(session: IblSession) -> tuple[str, list[Path]] | InputError:
        try:
            with blaming(f"Session {session.name}"):
                files = TaskFiles.of(session, listings[session.eid], settings.ibl.sorting)
                return files.subject, _linked(files, top / session.name, settings)
        except InputError as error:
            return error

    with ThreadPool(AT_ONCE) as pool:
        outcomes = dict(zip((session.name for session in sessions), pool.imap(download, sessions), strict=True))
    done = {name: own for name, own in outcomes.items() if not isinstance(own, InputError)}
    if failures := [str(own) for name, own in outcomes.items() if name not in done]:
        raise InputError("\n".join([*failures, f"To go on without a session, remove its row from {chosen}."]))
    links = [link for _, own in done.values() for link in own]
    write_receipt(receipt, links, subjects={name: subject for name, (subject, _) in done.items()})


def _linked(files: TaskFiles, folder: Path, settings: DataSettings) -> list[Path]:
    """An ALF folder of links to just these files. Among the downloads, the reader might find other sortings."""
    paths = {_TRIALS: files.trials} | {
        f"alf/{probe}/{name}": f"{own}/{name}" for probe, own in files.probes.items() for name in SORTING_FILES
    }
    targets = {folder / name: files.fetch(path, settings) for name, path in paths.items()}
    for earlier in [path for path in folder.rglob("*") if path.is_symlink()]:
        earlier.unlink()
    for link, target in targets.items():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(os.path.relpath(target.resolve(), link.parent.resolve()))
    return list(targets)


def write_sessions(receipt: str, settings: DataSettings, output: str) -> None:
    """A condition that a session lacks gets no row there. One that all sessions lack is a mistake."""
    task, subjects = settings.ibl_task, read_receipt(receipt)["subjects"]
    rows: list[dict[str, Any]] = []
    lacking: dict[str, dict[str, InputError]] = {}
    for session, subject in subjects.items():
        folder = Path(receipt).parent / "recordings" / session
        for condition, where in (task.conditions or {"all": ""}).items():
            try:
                trials = read_events(folder / _TRIALS, task.events)
                if where:
                    select(trials, where)
            except InputError as error:
                lacking.setdefault(condition, {})[session] = error
                continue
            row = {"session": session, "subject": subject, "path": os.path.relpath(folder, Path(output).parent)}
            row |= {"events": f"trials:{task.events}", "epoch": "{:g} {:g}".format(*task.epoch)}
            rows.append(row | ({"condition": condition, "where": where} if task.conditions else {}))
    for condition, errors in lacking.items():
        if len(errors) == len(subjects):
            raise InputError(f"Setting 'ibl_task': no session has trials for '{condition}': {errors.popitem()[1]}")
        for session, cause in errors.items():
            notice = Notice("condition_left_out", f"{session} gets no row for '{condition}': {cause}", "", (session,))
            warn_of(notice)
            print(f"Warning: {notice}", flush=True)  # no report will show it
    write_result_table(output, list(rows[0]), [list(row.values()) for row in rows])
    print(f"{len(rows)} rows are in {output}. Next: spider check {output}", flush=True)
