"""Settings: Downloads."""

from pydantic import Field

from spider_core.settings import Settings


class DownloadSettings(Settings):
    """Downloads"""

    folder: str = Field(
        default="data",
        min_length=1,
        description="Where downloads are kept. For the addresses in a session table, a relative folder starts beside "
        "that table.",
    )
    keep_raw: bool = Field(
        default=True,
        description="`false` deletes the downloads of the targets `ibl`, `calcium` and `ieeg` once they are reduced.",
    )
    timeout: float = Field(default=60.0, gt=0, description="Seconds of silence after which a request is given up.")
    attempts: int = Field(default=5, ge=1, le=20, description="Tries for each file or query.")
    pause: float = Field(
        default=2.0, ge=0, description="Seconds before the second try. It doubles with each further one."
    )


class WithDownloads(Settings):
    download: DownloadSettings = Field(default_factory=DownloadSettings, description="How files are fetched.")
