"""What the cache holds of an address. The Snakefile imports this, so it stays light."""

import json
from pathlib import Path, PurePosixPath
from typing import Any

from spider_core.pipeline.downloads.addresses import Address

RECEIPT = ".download.json"


def received(folder: Path) -> dict[str, dict[str, Any]]:
    """The address, bytes and verified checksums of each file of a download, by its path below the folder."""
    try:
        return dict(json.loads((folder / RECEIPT).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def is_intact(path: Path, entry: dict[str, Any] | None) -> bool:
    return entry is not None and path.is_file() and path.stat().st_size == entry["bytes"]


def is_cached(address: Address) -> bool:
    """Whether all its files are there, and have passed the checksums that it gives. None is read for this."""
    files = received(address.folder)
    passed = {(PurePosixPath(name).suffix.lower(), own) for name, entry in files.items() for own in entry["checksums"]}
    return (
        address.file in files
        and all(is_intact(address.folder / name, entry) for name, entry in files.items())
        and passed >= set(address.checksums.items())
    )
