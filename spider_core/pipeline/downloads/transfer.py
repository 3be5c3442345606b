"""Downloads that take their final name only once they are whole and checked."""

import fcntl
import re
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from tqdm import tqdm

from spider_core.errors import InputError, warn_of
from spider_core.io.files import atomic, checksum, write_text
from spider_core.notices import Notice
from spider_core.pipeline.downloads.addresses import public
from spider_core.pipeline.downloads.listed_file import ListedFile
from spider_core.pipeline.downloads.settings import DownloadSettings
from spider_core.pipeline.downloads.web import RefusedError, TransientError, reply_to, total_size, with_retries

SIGNATURES = {".npy": b"\x93NUMPY", ".pqt": b"PAR1", ".zip": b"PK", ".gz": b"\x1f\x8b", ".nwb": b"\x89HDF"}
SIGNATURES |= {".npz": b"PK", ".xlsx": b"PK", ".edf": b"0", ".bdf": b"\xff"}
_MARKUP = re.compile(rb"<(!doctype|!--|\?xml|(html|head|body|title|meta|script|div|center|h1|error)[\s>])")
_CHUNK = 2**16
_WORTH_ANNOUNCING = 1e7  # bytes


def inside(folder: Path, name: str) -> Path:
    """Where a file that a server or table names belongs. No name leads out of `folder`."""
    if any(part in ("", ".", "..") for part in name.split("/")) or re.search(r"[\\:\x00-\x1f]", name):
        raise InputError(f"The listed file name {name!r} could lead out of {folder}. Check where the list came from.")
    return folder / name


def is_error_page(head: bytes, suffix: str) -> bool:
    """Whether a file with this suffix starts as a web page does, or as a service's message in XML or JSON."""
    text = head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if suffix == ".xml":
        return bool(re.search(rb"<(!doctype html|html|error)[\s>]", text))
    return bool(_MARKUP.match(text) or (suffix and suffix != ".json" and re.match(rb'\{\s*"\w+"\s*:', text)))


def fault_in(path: Path, listed: ListedFile) -> str | None:
    """Why `path` is not the listed file, or None if it is."""
    size, suffix = path.stat().st_size, Path(listed.path).suffix.lower()
    with path.open("rb") as file:
        head = file.read(256)
    if is_error_page(head, suffix):
        return "it was an error page, not the file"
    if listed.checksum:
        # The checksum decides, because listed sizes are sometimes wrong.
        algorithm, expected = listed.checksum.split(":")
        found = checksum(path, algorithm)
        return None if found == expected else f"its {algorithm} checksum was {found} ({size} bytes), not {expected}"
    if not size or listed.size not in (None, size):
        return f"it had {size} bytes, not {listed.size or 'some'}"
    if not head.startswith(SIGNATURES.get(suffix, b"")) or (suffix == ".zip" and not _is_whole_archive(path)):
        return f"it was not a whole {suffix} file"
    return None


def _is_whole_archive(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error):
        return False


@dataclass(frozen=True)
class Fetched:
    path: Path
    disagreement: str | None = None  # with the listing, where that was found to be out of date


def fetch(url: str, listed: ListedFile, folder: Path, settings: DownloadSettings, copies: Iterable[Path] = ()) -> Path:
    """The checked file below `folder`. A sound file among the user's `copies` is linked to, and never changed."""
    return fetch_from([url], listed, folder, settings, copies).path


def fetch_from(
    urls: Sequence[str],
    listed: ListedFile,
    folder: Path,
    settings: DownloadSettings,
    copies: Iterable[Path] = (),
    is_readable: Callable[[Path], bool] = lambda path: False,
) -> Fetched:
    """As `fetch`, with each try going through the `urls` in turn.

    With `is_readable`, the listing may be out of date: a readable file is taken once two downloads of it agree.
    """
    target = inside(folder, listed.path)
    if target.is_file() and not fault_in(target, listed):
        return Fetched(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    for copy in filter(Path.is_file, copies):
        if not (fault := fault_in(copy, listed)):
            target.unlink(missing_ok=True)
            target.symlink_to(copy.resolve())
            return Fetched(target)
        warn_of(Notice("copy_not_used", f"{copy} was not used: {fault}."))
    partial = target.with_name(f".{target.name}.part")
    with partial.open("ab") as file:
        _lock(file, target)
        transfer = _Transfer(urls, listed, partial, file, settings, is_readable)
        if not listed.checksum and transfer.version_file.is_file():
            transfer.version = transfer.version_file.read_text("utf-8")
        try:
            disagreement = with_retries(transfer.attempt, f"Downloading {public(urls[0])}", settings)
            partial.replace(target)
        finally:
            if partial.exists() and not partial.stat().st_size:
                partial.unlink()
            if not partial.exists():
                transfer.version_file.unlink(missing_ok=True)
    return Fetched(target, disagreement)


def _lock(file: BinaryIO, target: Path) -> None:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):  # some network file systems give the second
        raise InputError(f"Another run is downloading {target}. Wait for it to end, and run again.") from None
    except OSError:
        pass  # a file system without locks


@dataclass
class _Transfer:
    urls: Sequence[str]
    listed: ListedFile
    partial: Path
    file: BinaryIO
    settings: DownloadSettings
    is_readable: Callable[[Path], bool]
    version: str | None = None  # the server's name for the content that is being received
    refusals: dict[str, str] = field(default_factory=dict)  # by address
    unlisted: set[str] = field(default_factory=set)  # checksums of readable downloads that were not as listed

    @property
    def version_file(self) -> Path:
        """Without a checksum, only the version can show that an earlier run's bytes belong to the same file."""
        return self.partial.with_suffix(".version")

    def attempt(self) -> str | None:
        """How the file that was received differs from the listing, if it does."""
        failures = []
        for url in [url for url in self.urls if url not in self.refusals]:
            try:
                self._receive(url)
                return self._check()
            except RefusedError as refusal:
                self.refusals[url] = str(refusal)
            except TransientError as failure:
                failures.append(failure)
        if failures:
            raise failures[0]
        raise RefusedError(" ".join(dict.fromkeys(self.refusals.values())))

    def _check(self) -> str | None:
        fault = fault_in(self.partial, self.listed)
        if fault is None:
            return None
        if self.is_readable(self.partial):
            found = checksum(self.partial)
            if found in self.unlisted:
                return fault
            self.unlisted.add(found)
        self.file.truncate(0)
        raise TransientError(fault)

    def _receive(self, url: str) -> None:
        have, headers = self.partial.stat().st_size, {}
        if have and (self.listed.checksum or self.version):
            headers = {"Range": f"bytes={have}-"} | ({"If-Range": self.version} if self.version else {})
        with reply_to(url, self.settings, headers) as reply:
            if reply.status_code == 416:
                return  # nothing is left to send
            version = reply.headers.get("ETag") or reply.headers.get("Last-Modified")
            if reply.status_code != 206:
                self.file.truncate(have := 0)
            elif not reply.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
                self.file.truncate(0)
                raise TransientError("the server resumed at the wrong place")
            elif have and not self.listed.checksum and version != self.version:  # not every server heeds If-Range
                self.file.truncate(0)
                raise TransientError("the file changed on the server")
            self.version = version
            if not self.listed.checksum:
                write_text(self.version_file, version or "")
            total = total_size(reply)
            self._write(reply.iter_content(_CHUNK), have, total or self.listed.size)
        if total is not None and self.partial.stat().st_size < total:
            raise TransientError("the connection was cut")

    def _write(self, chunks: Iterable[bytes], have: int, total: int | None) -> None:
        if (total or 0) > _WORTH_ANNOUNCING and not sys.stderr.isatty():
            print(f"Downloading {self.listed.path}: {((total or 0) - have) / 1e6:,.0f} MB to go", file=sys.stderr)
        name = Path(self.listed.path).name
        with tqdm(desc=name, total=total, initial=have, unit="B", unit_scale=True, disable=None, delay=2) as bar:
            for chunk in chunks:
                self.file.write(chunk)
                self.file.flush()
                bar.update(len(chunk))


def unpack(archive: Path, member: str, target: Path) -> None:
    """Write the one member of this name, in whatever folder of the archive, to a path of our own choice."""
    with zipfile.ZipFile(archive) as content:
        found = [name for name in content.namelist() if name.rpartition("/")[2] == member]
        if len(found) != 1:
            raise InputError(f"{archive} should hold one {member}, but holds {len(found)}. Check its address.")
        with atomic(target) as temporary, content.open(found[0]) as source, temporary.open("wb") as copy:
            shutil.copyfileobj(source, copy)
