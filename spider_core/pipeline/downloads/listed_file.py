"""What is known of a file before it is downloaded."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ListedFile:
    path: str
    size: int | None = None
    checksum: str | None = None  # such as "md5:..."
