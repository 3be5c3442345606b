"""Queries to the Allen Institute's API, whose failures come with status 200."""

from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from spider_core.errors import InputError
from spider_core.paper.data_settings import DataSettings
from spider_core.pipeline.downloads.web import TransientError, get_json, with_retries

PAGE = 2000


def ask(path: str, settings: DataSettings) -> dict[str, Any]:
    """The envelope of a successful reply. `path` follows /api/v2/."""
    url = f"{settings.allen_url.rstrip('/')}/api/v2/{quote(path, safe='/?=&,:$')}"

    def once() -> dict[str, Any]:
        reply = get_json(url, settings.download)
        if not isinstance(reply, dict):
            raise TransientError("the reply was not the API's usual envelope")
        if reply.get("msg") == {}:  # a service's empty answer
            reply["msg"] = []
        if reply.get("success") is not True or not isinstance(reply.get("msg"), list):
            raise TransientError(f"the API said '{str(reply.get('msg'))[:200]}'")
        return reply

    return with_retries(once, f"The Allen query {path[:150]}", settings.download)


def all_rows(page_from: Callable[[int], str], fields: set[str], settings: DataSettings) -> list[dict[str, Any]]:
    """Every row of a query. `page_from` gives the path of the page that starts at a row.

    A service need not state its total. It is then asked until it has nothing more.
    """
    query, needed = f"The Allen query {page_from(0)[:150]}", {"id", *fields}
    rows: list[dict[str, Any]] = []
    total = None
    while total is None or len(rows) < total:
        reply = ask(page_from(len(rows)), settings)
        page = reply["msg"]
        if isinstance(reply.get("total_rows"), int):
            total = reply["total_rows"]
        if not all(isinstance(row, dict) and needed <= set(row) for row in page):
            raise InputError(f"{query} gave rows without {', '.join(sorted(needed))}. The API may have changed.")
        if not page:
            break
        if total is None and {row["id"] for row in page} <= {row["id"] for row in rows}:
            if len(rows) >= PAGE:
                raise InputError(f"{query} sent the same page again, so rows may be missing. Its paging has changed.")
            break  # it ignores the start, and its one page had room for more
        rows += page
    distinct = len({row["id"] for row in rows})
    if distinct < len(rows) or total not in (None, len(rows)):
        promise = "" if total is None else f" promised {total} rows, but"
        raise InputError(
            f"{query}{promise} gave {distinct} distinct rows among {len(rows)}. Run again; if it persists, the API's "
            "paging has changed."
        )
    return rows
