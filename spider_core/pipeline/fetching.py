"""The addresses of a study's table: how much would come, and fetching it. The Snakefile imports this; keep it light.

This is no rule, for the same reason as the check of the sessions. That check, the jobs' records and their requests
for memory all need the files while the run is planned. So they come first, and are then files like any others.
"""

import shutil
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import TypeVar

from spider_core.errors import InputError, listing
from spider_core.io.tables import read_table
from spider_core.pipeline import node_tables
from spider_core.pipeline.config import Config
from spider_core.pipeline.downloads.addresses import Address, is_address, parse_address
from spider_core.pipeline.downloads.receipts import is_cached
from spider_core.pipeline.downloads.settings import DownloadSettings
from spider_core.pipeline.plan import StudyPlan
from spider_core.pipeline.session_table import cache_folder

Result = TypeVar("Result")

_AT_ONCE = 4
_MOST_SILENCES = 3  # of one host, after which its other files would only wait as long
_SECONDS_FOR_A_SIZE = 10.0


@dataclass(frozen=True)
class Forecast:
    summary: str = ""
    n_bytes: int = 0
    problems: tuple[str, ...] = ()

    @property
    def lines(self) -> list[str]:
        """A section for `spider check` and `spider plan`."""
        remedy = "Until then these sessions are not checked. `spider run TABLE -- fetch_recordings` only fetches."
        return ["", "Downloads:", *(f"  {own}" for own in (self.summary, *self.problems, remedy))] * bool(self.summary)


def _awaited(plan: StudyPlan) -> list[Address]:
    addresses = {address.folder: address for own in plan.addresses.values() for address in own}
    return [address for address in addresses.values() if not is_cached(address)]


def _for_each(addresses: Sequence[Address], action: Callable[[Address], Result]) -> list[Result | InputError]:
    """One failure does not stop the others. The pool's threads are daemons, so that Ctrl-C does."""
    from spider_core.pipeline.downloads.web import NoAnswerError

    silences: Counter[str] = Counter()

    def attempt(address: Address) -> Result | InputError:
        if silences[address.host] >= _MOST_SILENCES:
            return InputError(f"{address} was not tried, because its server has stopped answering.")
        try:
            return action(address)
        except InputError as error:
            silences[address.host] += isinstance(error.__cause__, NoAnswerError)
            return error

    with ThreadPool(_AT_ONCE) as pool:
        return pool.map(attempt, addresses, chunksize=1)


def forecast(plan: StudyPlan) -> Forecast:
    return _forecast(_awaited(plan), plan.config.download)


def _forecast(awaited: Sequence[Address], settings: DownloadSettings) -> Forecast:
    """It asks the servers for sizes only, and does without those that do not answer."""
    if not awaited:
        return Forecast()
    from spider_core.pipeline.downloads.cache import bytes_to_come
    from spider_core.pipeline.downloads.web import RefusedError

    brief = DownloadSettings(attempts=1, timeout=min(settings.timeout, _SECONDS_FOR_A_SIZE))
    answers = _for_each(awaited, lambda address: bytes_to_come(address, brief))
    sizes = [own for own in answers if isinstance(own, int)]
    amount = _amount(sum(sizes)) if sizes else "an unknown amount"
    if sizes and len(sizes) < len(awaited):
        amount = f"at least {amount}"
    summary = f"To download: {amount} from {len(awaited)} address(es), into {awaited[0].folder.parents[1]}."
    if len(sizes) < len(awaited):
        unknown = [address for address, own in zip(awaited, answers, strict=True) if not isinstance(own, int)]
        summary += f" No size was given for {listing(unknown, 3)}."
    return Forecast(summary, sum(sizes), tuple(str(own) for own in answers if isinstance(own, RefusedError)))


def forecast_of_table(config: Config) -> Forecast:
    """For `spider plan`, whose rows need not all have paths."""
    table = Path(str(config.sessions)).expanduser().absolute()
    folder = cache_folder(table, config.download.folder)
    addresses = [
        parse_address(row["path"], folder) for row in read_table(table, ["session"]) if is_address(row["path"])
    ]
    return _forecast(
        [own for own in {own.folder: own for own in addresses}.values() if not is_cached(own)], config.download
    )


def _amount(n_bytes: float) -> str:
    unit, scale = ("GB", 1e9) if n_bytes >= 1e9 else ("MB", 1e6) if n_bytes >= 1e5 else ("kB", 1e3)
    return f"{n_bytes / scale:,.1f} {unit}"


@cache  # the variants of a study share its addresses
def _say_once(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def announce_downloads(plan: StudyPlan) -> None:
    if (expected := forecast(plan)).summary:
        _say_once("\n".join([expected.summary, *expected.problems]))


def fetch_recordings(plan: StudyPlan) -> None:
    """A failure stops the run even with skip_unusable: the state of the network must not choose the sessions."""
    if not (awaited := _awaited(plan)):
        return
    from spider_core.pipeline.downloads.cache import fetch_address

    expected = forecast(plan)
    _require_room(awaited[0].folder.parents[1], expected.n_bytes)
    _say_once(expected.summary)
    outcomes = _for_each(awaited, lambda address: fetch_address(address, plan.config.download))
    if failures := [(address, error) for address, error in zip(awaited, outcomes, strict=True) if error]:
        lines = [
            f"Session {listing(name for name, own in plan.addresses.items() if address in own)}: {error}"
            for address, error in failures
        ]
        ending = "Nothing was computed. Run again to resume, or remove these rows to go on without them."
        raise InputError("\n".join([*lines, ending]))
    node_tables.groups_of(plan.config.groups, Path(plan.home or ""), plan.channel_tables)  # refuses an unknown column


def _require_room(folder: Path, n_bytes: int) -> None:
    remedy = "Set download.folder to another place."
    try:
        folder.mkdir(parents=True, exist_ok=True)
        free = shutil.disk_usage(folder).free
    except OSError as error:
        raise InputError(f"Downloads cannot be kept in {folder} ({error.strerror}). {remedy}") from None
    if n_bytes > free:
        raise InputError(f"The downloads need {_amount(n_bytes)}, and {folder} has {_amount(free)} free. {remedy}")
