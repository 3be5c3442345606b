"""How SPIDER refuses input and warns about it."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from spider_core.notices import Gravity, Notice, as_notice


class InputError(ValueError):
    """Input that SPIDER refuses. The message gives the cause and the remedy."""


class SpiderWarning(UserWarning):
    """Something that may affect the result.

    `code`, `gravity`, `sessions` and `remedy` are the fields of its `notice`; docs/warnings.md explains them. A result
    keeps the texts in ``attrs["warnings"]`` and the fields in ``attrs["notices"]``.
    """

    def __init__(self, message: Notice | str = "", *others: object) -> None:
        super().__init__(str(message), *others)
        self.notice = as_notice(message)

    @property
    def code(self) -> str:
        return self.notice.code

    @property
    def gravity(self) -> Gravity:
        return self.notice.gravity

    @property
    def sessions(self) -> tuple[str, ...]:
        return self.notice.sessions

    @property
    def remedy(self) -> str:
        return self.notice.remedy


def warn_of(notice: Notice, stacklevel: int = 2) -> None:
    """Show a warning that no dataset keeps. `stacklevel` counts from the caller, as in `warnings.warn`."""
    warnings.warn(SpiderWarning(notice), stacklevel=stacklevel + 1)


@contextmanager
def blaming(subject: object) -> Iterator[None]:
    """Put the file or session at fault in front of any refusal raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error.__cause__


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to a mistyped one."""
    choices = {choice.lower(): choice for choice in valid}
    nearest = difflib.get_close_matches(name.lower(), choices, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{choices[nearest[0]]}'?"
    return f"Choose from: {listing(choices.values(), 40)}."
