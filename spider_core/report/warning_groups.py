"""Warnings grouped by their code, worst first, with the remedy apart."""

from collections.abc import Iterable
from dataclasses import dataclass

from spider_core.errors import listing
from spider_core.notices import UNCODED, Gravity, Notice

_TITLES = {
    Gravity.WRONG: "Numbers are wrong",
    Gravity.MISLEADING: "A false edge or direction is likely",
    Gravity.UNRATED: "Not rated",
    Gravity.INFORMATION: "For information",
}


@dataclass(frozen=True)
class WarningGroup:
    code: str
    gravity: Gravity
    notices: list[Notice]

    @property
    def title(self) -> str:
        return _TITLES[self.gravity]

    @property
    def alike(self) -> bool:
        """Whether the first can stand for the others. Texts without a code may have nothing in common."""
        return self.code != UNCODED

    @property
    def remedies(self) -> list[tuple[str, str]]:
        """Each distinct remedy, after the sessions or causes that it is for. Those are empty if it is for all."""
        by_remedy: dict[str, list[Notice]] = {}
        for notice in self.notices:
            by_remedy.setdefault(notice.remedy, []).append(notice)
        return [(_scope(own) if len(by_remedy) > 1 else "", remedy) for remedy, own in by_remedy.items() if remedy]


def grouped(notices: Iterable[Notice]) -> list[WarningGroup]:
    """Within a gravity, those about the whole study come first, and then the commonest."""
    by_code: dict[str, list[Notice]] = {}
    for notice in {str(notice): notice for notice in notices}.values():
        by_code.setdefault(notice.code, []).append(notice)
    ranked = sorted(by_code.values(), key=lambda own: (own[0].gravity.rank, bool(own[0].sessions), -len(own)))
    return [WarningGroup(own[0].code, own[0].gravity, own) for own in ranked]


def _scope(notices: list[Notice]) -> str:
    sessions = dict.fromkeys(session for notice in notices for session in notice.sessions)
    parts = [f"{'sessions' if len(sessions) > 1 else 'session'} {listing(sessions, 30)}"] if sessions else []
    return " and ".join(parts + [f"“{notice.cause}”" for notice in notices if not notice.sessions])
