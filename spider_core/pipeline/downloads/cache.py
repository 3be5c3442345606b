"""Bring an address, with its companions, into the cache. Its folder appears only once all of them are whole."""

import json
import posixpath
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote, urlsplit

from spider_core.errors import InputError, blaming
from spider_core.io.files import FORMAT_VERSION, one_at_a_time, write_text
from spider_core.pipeline.downloads.addresses import Address, public
from spider_core.pipeline.downloads.companions import fetch_companions, likely_companions
from spider_core.pipeline.downloads.listed_file import ListedFile
from spider_core.pipeline.downloads.receipts import RECEIPT, is_cached, is_intact, received
from spider_core.pipeline.downloads.settings import DownloadSettings
from spider_core.pipeline.downloads.transfer import SIGNATURES, fetch_from, inside, is_error_page
from spider_core.pipeline.downloads.web import RefusedError, peek, stated_size


def _unfinished(address: Address) -> Path:
    return address.folder.with_name(f"{address.folder.name}.unfinished")


def _urls(address: Address, name: str) -> list[str]:
    """Of a file of the download. The query may open the whole folder, or belong to the one file."""
    if name == address.file:
        return [address.url]
    parts, own = urlsplit(address.url), PurePosixPath(address.file).parent
    path = posixpath.normpath(f"{posixpath.dirname(parts.path)}/{quote(posixpath.relpath(f'/{name}', f'/{own}'))}")
    beside = parts._replace(path="/" + path.lstrip("/"))
    return list(dict.fromkeys([beside.geturl(), beside._replace(query="").geturl()]))


def bytes_to_come(address: Address, settings: DownloadSettings) -> int | None:
    """Without small companions. None where the server does not say."""
    sizes = [stated_size(address.url, settings)]
    for name in likely_companions(address.file) if address.is_recording else ():
        try:
            sizes.append(stated_size(_urls(address, name)[0], settings))
        except RefusedError:
            continue  # it is optional, or has another name
    if None in sizes:
        return None
    held = [file for folder in (address.folder, _unfinished(address)) for file in folder.rglob("*") if file.is_file()]
    return max(0, sum(filter(None, sizes)) - sum(file.stat().st_size for file in held))


def fetch_address(address: Address, settings: DownloadSettings) -> None:
    address.folder.parent.mkdir(parents=True, exist_ok=True)
    with one_at_a_time(address.folder.with_name(f".{address.folder.name}.lock")):
        if is_cached(address):  # another run was at it
            return
        folder = _unfinished(address)
        if address.folder.exists() and not folder.exists():
            address.folder.rename(folder)  # what is sound in it is kept
        download = _Download(address, folder, settings, received(folder))
        download.fetch_all()
        if address.folder.exists():
            raise InputError(f"{address} has two folders in the cache. Delete {address.folder}, and run again.")
        folder.rename(address.folder)


@dataclass
class _Download:
    address: Address
    folder: Path
    settings: DownloadSettings
    earlier: dict[str, dict[str, Any]]
    files: dict[str, dict[str, Any]] = field(default_factory=dict)

    def fetch_all(self) -> None:
        address = self.address
        if address.is_recording and not address.is_named and not (self.folder / address.file).exists():
            self._require_nwb()
        self._fetch(address.file, [address.url])
        with blaming(address):
            if address.is_recording:
                fetch_companions(address.file, self.folder, self._get, address.space)
            if unused := set(address.checksums) - {PurePosixPath(name).suffix.lower() for name in self.files}:
                raise InputError(f"it has a checksum for a {min(unused)} file, but no such companion. Remove that.")
        content = {"format_version": FORMAT_VERSION, "files": self.files}
        write_text(self.folder / RECEIPT, json.dumps(content, indent=1) + "\n")

    def _require_nwb(self) -> None:
        """Before gigabytes of something else have come."""
        head, _ = peek(self.address.url, self.settings)
        if len(head) >= 4 and not head.startswith(SIGNATURES[".nwb"]) and not is_error_page(head, ".nwb"):
            raise InputError(
                f"{self.address} does not end in a file's name, and is not NWB. Add a name with the format's suffix, "
                "as in #name=rat.edf."
            )

    def _get(self, name: str, *others: str) -> bool:
        try:
            if name not in self.files:
                self._fetch(name, [url for own in dict.fromkeys((name, *others)) for url in _urls(self.address, own)])
        except RefusedError:  # S3 answers 403 for a missing file, unless its bucket may be listed
            return False
        return True

    def _fetch(self, name: str, urls: list[str]) -> None:
        path, suffix = inside(self.folder, name), PurePosixPath(name).suffix.lower()
        checksum, entry = self.address.checksums.get(suffix), self.earlier.get(name)
        if entry and not is_intact(path, entry):
            path.unlink(missing_ok=True)

        def is_no_page(file: Path) -> bool:
            with file.open("rb") as content:
                return not is_error_page(content.read(256), suffix)

        # Two downloads that agree show that further tries would not help.
        fetched = fetch_from(urls, ListedFile(name, None, checksum), self.folder, self.settings, (), is_no_page)
        if fetched.disagreement:
            path.unlink()
            remedy = "Check the address and its checksum." if checksum else "Check the address."
            raise InputError(f"{public(urls[0])} came twice alike, but {fetched.disagreement}. {remedy}")
        checksums = [checksum] if checksum else []
        self.files[name] = {"address": public(urls[0]), "bytes": path.stat().st_size, "checksums": checksums}
