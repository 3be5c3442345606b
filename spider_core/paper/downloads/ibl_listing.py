"""Ask ONE which files each IBL session has: through the public index, or through the Alyx database."""

import logging
import os
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import requests
from one.api import One, OneAlyx

from spider_core.errors import InputError
from spider_core.io.tables import write_table
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.public_studies import raw_folder
from spider_core.pipeline.downloads.listed_file import ListedFile
from spider_core.pipeline.downloads.settings import DownloadSettings
from spider_core.pipeline.downloads.transfer import fetch, unpack
from spider_core.pipeline.downloads.web import TransientError, with_retries, worth_retrying

# A session's folder, and the dataset id and checks of each file by its path below that folder.
Listing = tuple[str, dict[str, tuple[str, ListedFile]]]

_INDEX_COLUMNS = {"rel_path", "file_size", "hash"}


def list_sessions(eids: Sequence[str], settings: DataSettings) -> dict[str, Listing | None]:
    """None for a session that the IBL does not list."""
    if settings.ibl.route == "public":
        with _index(settings) as one:
            return {eid: _listing(one, eid) for eid in eids}
    with _private_home() as home:
        one = _ask_alyx(partial(_log_in, settings.ibl.alyx_url, home), "Logging in to Alyx", settings.download)
        one.alyx.max_retry_attempts = 0  # its own retries would multiply ours
        return {
            eid: _ask_alyx(partial(_alyx_listing, one, eid), f"Asking Alyx about {eid}", settings.download)
            for eid in eids
        }


def write_release_table(settings: DataSettings, output: str) -> None:
    """Every session of the tagged release that has a spike sorting."""
    with _index(settings, f"{settings.ibl.release}/") as one:
        spikes = one.list_datasets(filename="spikes.times.npy", details=True)
        folders = {str(eid): one.eid2path(eid) for eid in spikes.index.unique("eid")}
    if not folders:
        raise InputError(f"The release '{settings.ibl.release}' lists no spike sorting. Check ibl.release.")
    write_table(output, ["session", "eid"], sorted(("_".join(path.parts[-3:]), eid) for eid, path in folders.items()))


@contextmanager
def _index(settings: DataSettings, tag: str = "") -> Iterator[One]:
    url = f"{settings.ibl.index_url.rstrip('/')}/{tag}cache.zip"
    archive = fetch(url, ListedFile(f"index/{tag}cache.zip"), raw_folder(settings, "ibl"), settings.download)
    with tempfile.TemporaryDirectory(dir=archive.parent) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the size of the tables
        for table in ("sessions.pqt", "datasets.pqt"):
            unpack(archive, table, Path(folder, table))
        try:
            one = One(cache_dir=folder, mode="local")
            datasets = one._cache["datasets"]
            if datasets.empty or datasets.index.names != ["eid", "id"] or _INDEX_COLUMNS - set(datasets.columns):
                raise ValueError(f"it has {len(datasets)} rows with the columns {', '.join(datasets.columns)}")
        except (ValueError, KeyError, OSError) as error:
            raise InputError(
                f"{archive} is not the index that was expected ({error}). Delete it and run again, or set ibl.route "
                "to alyx."
            ) from None
        yield one


def _listing(one: One, eid: str) -> Listing | None:
    datasets = one.list_datasets(eid, details=True)
    folder = One.eid2path(one, eid)  # from the record just read; OneAlyx would ask the server again
    if folder is None:
        return None
    files = {}
    for identifier, row in zip(datasets.index.get_level_values(-1), datasets.itertuples(), strict=True):
        size = int(row.file_size) if pd.notna(row.file_size) and row.file_size > 0 else None
        digest = f"md5:{row.hash.lower()}" if isinstance(row.hash, str) and len(row.hash) == 32 else None
        files[row.rel_path] = (str(identifier), ListedFile(row.rel_path, size, digest))
    return "/".join(folder.parts[-5:]), files


def _alyx_listing(one: OneAlyx, eid: str) -> Listing | None:
    try:
        return _listing(one, eid)
    except requests.HTTPError as error:
        if error.response is not None and error.response.status_code == 404:
            return None
        raise


@contextmanager
def _private_home() -> Iterator[Path]:
    """ONE rewrites ~/.one at each login, without a lock, and leaves the token there for others to read."""
    before, log = os.environ.get("HOME"), logging.getLogger("one")
    level = log.level
    with tempfile.TemporaryDirectory() as home:
        os.environ["HOME"] = home
        log.setLevel(logging.CRITICAL)  # its debugging lines hold the token
        try:
            yield Path(home)
        finally:
            log.setLevel(level)
            if before is None:
                del os.environ["HOME"]
            else:
                os.environ["HOME"] = before


def _log_in(url: str, home: Path) -> OneAlyx:
    import one.params

    token, username, password = (os.environ.get(f"ALYX_{name}") for name in ("TOKEN", "USERNAME", "PASSWORD"))
    if not (token or (username and password)):
        raise InputError(
            "The route alyx needs ALYX_TOKEN, or ALYX_USERNAME and ALYX_PASSWORD, in the environment. The route "
            "public needs no account."
        )
    login = {"token": token} if token else {"username": username, "password": password}
    url = url.rstrip("/")
    one.params.setup(url, silent=True, cache_dir=home)  # or ONE makes a download folder in the real home
    return OneAlyx(base_url=url, cache_dir=home, cache_rest=None, silent=True, **login)


def _ask_alyx(query: Callable[[], Any], subject: str, settings: DownloadSettings) -> Any:
    """ONE sets no timeout, so it waits in a thread. Its messages name the user, so none is passed on."""

    def once() -> Any:
        outcome: dict[str, Any] = {}

        def run() -> None:
            try:
                outcome["answer"] = query()
            except Exception as error:
                outcome["error"] = error

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        thread.join(settings.timeout)
        if "answer" in outcome:
            return outcome["answer"]
        if (error := outcome.get("error")) is None:
            raise TransientError(f"the server was silent for {settings.timeout:g} s")
        if isinstance(error, InputError):
            raise error
        status = getattr(getattr(error, "response", None), "status_code", None)
        if status is None or status == 200:
            raise TransientError(f"the connection failed or the reply made no sense ({type(error).__name__})")
        if worth_retrying(status):
            raise TransientError(f"the server answered {status}")
        raise InputError(f"{subject} was refused with status {status}. Check the login in the environment.")

    return with_retries(once, subject, settings)
