"""Requests with a timeout and a bounded number of tries."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import requests

from spider_core import __version__
from spider_core.errors import InputError
from spider_core.pipeline.downloads.addresses import public
from spider_core.pipeline.downloads.settings import DownloadSettings

Result = TypeVar("Result")

_LONGEST_PAUSE = 120.0


class TransientError(Exception):
    """A failure that another try may not meet."""


class NoAnswerError(TransientError):
    """The server could not be reached, or fell silent."""


class RefusedError(InputError):
    """The server will not give what was asked for, however often it is asked."""


def with_retries(action: Callable[[], Result], subject: str, settings: DownloadSettings) -> Result:
    for attempt in range(settings.attempts):
        if attempt:
            time.sleep(min(settings.pause * 2 ** (attempt - 1), _LONGEST_PAUSE))
        try:
            return action()
        except TransientError as error:
            cause = error
    raise InputError(
        f"{subject} failed {settings.attempts} time(s); at the last, {cause}. Check the network and run again; "
        "finished downloads are kept."
    ) from cause


def worth_retrying(status: int) -> bool:
    return status >= 500 or status in (408, 429)


@contextmanager
def reply_to(
    url: str, settings: DownloadSettings, headers: Mapping[str, str] = {}, method: str = "GET"
) -> Iterator[requests.Response]:
    """A streamed reply. The library's own messages are not passed on: they can hold a proxy's login."""
    sent = {"User-Agent": f"spider-pdc/{__version__}", "Accept-Encoding": "identity", **headers}
    try:
        with requests.request(method, url, headers=sent, stream=True, timeout=settings.timeout) as reply:
            if worth_retrying(reply.status_code):
                raise TransientError(f"the server answered {reply.status_code}")
            if not reply.ok and not (reply.status_code == 416 and "Range" in headers):
                raise RefusedError(
                    f"{public(url)} answered {reply.status_code}, so it has moved or is not public. Check its address, "
                    "or go on without it."
                )
            yield reply
    except requests.exceptions.SSLError:
        raise TransientError("the server's certificate or the secure connection failed") from None
    except requests.RequestException as error:
        if isinstance(error, requests.Timeout) or "timed out" in str(error):
            raise NoAnswerError(f"the server was silent for {settings.timeout:g} s") from None
        raise NoAnswerError(f"the connection failed or was cut ({type(error).__name__})") from None


def get_json(url: str, settings: DownloadSettings) -> Any:
    """One try."""
    with reply_to(url, settings) as reply:
        try:
            return reply.json()
        except ValueError:
            raise TransientError("the reply was not JSON, and may be an error page") from None


def total_size(reply: requests.Response) -> int | None:
    """The size of the whole file, if the server states it."""
    if reply.status_code == 206:
        stated = reply.headers.get("Content-Range", "").rpartition("/")[2]
    else:
        stated = "" if reply.headers.get("Content-Encoding") else reply.headers.get("Content-Length", "")
    return int(stated) if stated.isdigit() else None


def peek(url: str, settings: DownloadSettings) -> tuple[bytes, int | None]:
    """The first bytes of a file, and its size."""

    def once() -> tuple[bytes, int | None]:
        with reply_to(url, settings, {"Range": "bytes=0-511"}) as reply:
            return next(reply.iter_content(512), b""), total_size(reply)

    return with_retries(once, f"Asking for {public(url)}", settings)


def stated_size(url: str, settings: DownloadSettings) -> int | None:
    """Some servers refuse HEAD, as S3 does where a redirect is signed for GET. They are asked for a few bytes."""
    with suppress(RefusedError, TransientError), reply_to(url, settings, method="HEAD") as reply:
        if (size := total_size(reply)) and "html" not in reply.headers.get("Content-Type", ""):
            return size
    head, size = peek(url, settings)
    return None if head.lstrip().lower().startswith((b"<!doctype html", b"<html")) else size
