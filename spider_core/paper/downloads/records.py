"""What passes between a data set's jobs: receipts of downloads, and records of prepared recordings."""

import json
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spider_core.errors import InputError, warn_of
from spider_core.io.files import FORMAT_VERSION, PathLike, refuse_newer, write_text
from spider_core.io.readers.failures import is_passing
from spider_core.notices import Notice, as_notice, restored
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.public_studies import record_of
from spider_core.paper.downloads.setbacks import text_of_this_run
from spider_core.pipeline.downloads.web import NoAnswerError

_MOST_SILENCES = 3


def read_json(path: PathLike) -> Any:
    return json.loads(Path(path).read_text("utf-8"))


def write_versioned(path: PathLike, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION, **content}, indent=1, ensure_ascii=False) + "\n")


def read_versioned(path: PathLike) -> dict[str, Any]:
    try:
        content = read_json(path)
        version = content.pop("format_version")
    except (ValueError, KeyError):
        raise InputError(f"{path} is damaged. Delete it, and it is made again.") from None
    refuse_newer(path, version)
    return content


def write_receipt(path: PathLike, files: Iterable[Path], **facts: Any) -> None:
    """Downloads are not outputs of a rule, because Snakemake deletes those whenever the rule fails or runs again."""
    write_versioned(path, {"files": [str(file) for file in files], **facts})


def read_receipt(path: PathLike) -> dict[str, Any]:
    receipt = read_versioned(path)
    for file in receipt["files"]:
        if not Path(file).is_file():
            raise InputError(f"{file} was downloaded, but is gone. Delete {path} to download it again.")
    return receipt


def note_entries(notes: Sequence[Notice]) -> dict[str, Any]:
    """How a receipt or record holds warnings: their texts, and beside them their fields."""
    return {"notes": [str(note) for note in notes], "notices": [note.as_record() for note in notes]}


def stored_notes(content: Mapping[str, Any]) -> list[Notice]:
    return restored(content.get("notes", ()), content.get("notices", ()))


def discard_raw(receipt: Mapping[str, Any], settings: DataSettings) -> None:
    """Delete the downloads unless they are to be kept. Of the user's own copies, only our links go."""
    if settings.download.keep_raw:
        return
    own = [Path(folder).expanduser().resolve() for folder in (settings.ibl.cache, settings.ieeg.bids) if folder]
    for file in map(Path, receipt["files"]):
        if not any(file.parent.resolve().is_relative_to(folder) for folder in own):
            file.unlink(missing_ok=True)


@dataclass
class Record:
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[Notice] = field(default_factory=list)  # shown as warnings in the report
    reason: str | None = None  # why the session cannot be used
    failure: str | None = None  # what went wrong, where the next run is to try again

    def __post_init__(self) -> None:
        self.notes = [as_notice(note) for note in self.notes]

    @classmethod
    def of(cls, recording: str) -> "Record":
        content = read_versioned(record_of(recording))
        return cls(content.get("facts", {}), stored_notes(content), content.get("reason"), content.get("failure"))

    def write(self, recording: str) -> None:
        write_versioned(record_of(recording), vars(self) | note_entries(self.notes))


def prepare_or_skip(prepare: Callable[[Record], None], outputs: Sequence[str], failure: str | None = None) -> Record:
    """A session that is refused or fails leaves empty outputs and its reason, so that the others go on.

    The recording comes first in `outputs`. `failure` is that of an earlier job, after which nothing is prepared.
    """
    record = Record(failure=failure)
    try:
        if not failure:
            prepare(record)
    except InputError as error:
        if is_passing(error):  # a stored reason would never be tried again
            raise
        record.reason = str(error)
    except Exception as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise  # the machine's fault, which a cluster meets with a retry
        warn_of(Notice("preparation_failed", traceback.format_exc()))
        record.failure = (
            f"Preparing {outputs[0]} met {type(error).__name__}: {error}. This is a fault in SPIDER; please report it "
            "with the job's log."
        )
    if record.failure:
        record.reason = f"it failed, and the next run tries it again. {record.failure}"
    for output in outputs if record.reason else ():
        write_text(output, "")
    record.write(outputs[0])
    return record


def download_or_put_off(download: Callable[[], None], receipt: str) -> None:
    """A session's failed download leaves a receipt that holds only the cause, so that the others go on.

    A server that has gone silent is given up for this run: each further session would wait minutes for it.
    """
    silences = Path(receipt).with_name(".unanswered")  # a line for each of the latest downloads that met silence
    earlier = text_of_this_run(silences)
    if len(earlier.splitlines()) >= _MOST_SILENCES:
        cause = f"{Path(receipt).stem} was not tried, because {_MOST_SILENCES} downloads in a row got no answer."
        write_receipt(receipt, [], failure=cause)
        return
    try:
        download()
    except InputError as error:
        warn_of(Notice("download_failed", str(error), sessions=(Path(receipt).stem,)))
        write_receipt(receipt, [], failure=str(error))
        if isinstance(error.__cause__, NoAnswerError):
            write_text(silences, f"{text_of_this_run(silences)}{receipt}\n")
    else:
        silences.unlink(missing_ok=True)
