"""A cell of the session table that is a web address. The Snakefile imports this, so it stays light.

An address alone decides its file's place in the cache, so that a run is planned without the network.
"""

import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from spider_core.errors import InputError

_DIGITS = {"sha256": 64, "sha512": 128, "sha1": 40, "md5": 32}
_SCHEME = re.compile(r"[a-z][a-z0-9+]+://", re.IGNORECASE)
_SUFFIX = re.compile(r".+\.(?!(php|aspx?|cgi|jsp)$)[a-z][a-z0-9]{0,9}", re.IGNORECASE)
_FOLDERS = (".ds", ".mff", ".mefd", ".zarr", ".zip", ".tar", ".tgz", ".7z", ".oebin", ".continuous")
_UNSAFE = re.compile(r"^\.|[/\\:{}<>\x00-\x1f]")
# These let a user in, and do not say which file is meant. A renewed signature must find the same download.
_SIGNING = re.compile(
    r"(x-amz-.*|x-goog-.*|awsaccesskeyid|signature|expires|policy|key-pair-id|sig|s[etpv]|(\w+_)?token|api_?key)=.*",
    re.IGNORECASE,
)
_IN_BIDS = re.compile(r"(?:^|/)((sub-[a-z0-9]+)/(?:ses-[a-z0-9]+/)?(i?eeg|meg)/\2_[\w+-]*\3\.\w+)$", re.IGNORECASE)


def is_address(text: str) -> bool:
    return bool(_SCHEME.match(text))


def public(url: str) -> str:
    """For messages and results: without the login and the query, either of which may be a secret."""
    return re.sub(r"(?<=://)[^/]*@", "", re.split(r"[?#]", re.sub(r"(?<=://)[^/]*@", "", url))[0])


@dataclass(frozen=True)
class Address:
    url: str = field(repr=False)  # as it is sent
    folder: Path  # in the cache, for this file and its companions alone
    file: str  # below the folder. In BIDS, that is the path from the data set's root.
    checksums: dict[str, str]  # such as "md5:...", by the suffix of the file that each is of
    is_recording: bool
    is_named: bool  # or else its format is a guess
    space: str = ""  # of a BIDS recording's electrodes, where the address gives it

    def __str__(self) -> str:
        return public(self.url)

    @property
    def path(self) -> Path:
        return self.folder / self.file

    @property
    def host(self) -> str:
        return self.folder.parent.name


def parse_address(text: str, cache: Path, is_recording: bool = True) -> Address:
    url, _, fragment = text.partition("#")
    try:
        parts = urlsplit(url)
        host = "-".join(str(part) for part in (parts.hostname, parts.port) if part)
    except ValueError:
        host = ""
    if not host or not parts.hostname or "@" in parts.path.lstrip("/").partition("/")[0]:
        # It is not shown, since it is unclear which part would be a password.
        raise InputError("the address has no valid host. Write it as https://host/path, and any / # ? in a login as %.")
    if parts.scheme not in ("http", "https"):
        raise InputError(f"{public(url)} cannot be fetched. Give the file's https:// or http:// address.")
    options = dict(own.partition("=")[::2] for own in fragment.split("&") if own)
    # Some services put a verb after the name, as in x.edf/content.
    last = [unquote(own) for own in parts.path.rstrip("/").split("/")[-2:]]
    stated = [own for own in (last if last[-1] in ("content", "download") else last[-1:]) if _SUFFIX.fullmatch(own)]
    given = unquote(options.pop("name", "")) or next(iter(stated), "")
    space = _UNSAFE.sub("_", options.pop("space", ""))
    name = _UNSAFE.sub("_", given) or ("recording.nwb" if is_recording else "table.tsv")
    suffix = PurePosixPath(name).suffix.lower()
    if not suffix or len(name.encode()) > 200:
        raise InputError(f"{public(url)} needs a short name with the format's suffix. Add one, as in #name=rat.edf.")
    if suffix in _FOLDERS or name.lower().endswith(".tar.gz"):
        raise InputError(
            f"{public(url)} is a folder, a part of one or an archive, and only single files with their companions are "
            "fetched. Download it yourself, and give its path."
        )
    in_bids = _IN_BIDS.search(unquote(parts.path)) if is_recording and name == last[-1] else None
    query = [own for own in parts.query.split("&") if not _SIGNING.fullmatch(own)]
    key = hashlib.sha256("\n".join([parts.path, "&".join(query), name, space, str(is_recording)]).encode()).hexdigest()[
        :16
    ]
    folder = cache / re.sub(r"^\.|[^a-z0-9.-]", "_", host) / key
    checksums = dict(_checksum(option, value, suffix, url) for option, value in options.items())
    return Address(url, folder, in_bids[1] if in_bids else name, checksums, is_recording, bool(given), space)


def _checksum(option: str, value: str, own_suffix: str, url: str) -> tuple[str, str]:
    """From sha256=..., or for a companion from eeg.sha256=..."""
    suffix, _, algorithm = option.lower().rpartition(".")
    if algorithm not in _DIGITS:
        raise InputError(
            f"{public(url)}: after # come only name=, space= and a checksum: {'=, '.join(_DIGITS)}=. Write a # that "
            "belongs to the address as %23."
        )
    if not re.fullmatch(rf"[0-9a-fA-F]{{{_DIGITS[algorithm]}}}", value):
        raise InputError(f"{public(url)}: its {algorithm} needs {_DIGITS[algorithm]} hexadecimal digits. Correct it.")
    return f".{suffix}" if suffix else own_suffix, f"{algorithm}:{value.lower()}"


def split_column(text: str) -> tuple[str, str]:
    """An address of events, and the :column that may follow it."""
    found = re.fullmatch(r"(.+://[^/]+/.+)(:[^:/?#&=@]+)", text)
    return (found[1], found[2]) if found else (text, "")
