"""Which sessions of a study come from one subject, and other labels that users give them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from spider_core.errors import InputError, listing
from spider_core.inference.study import Study

Labels = Mapping[str, object] | Sequence[object]
Subjects = Labels | None


def session_labels(study: Study, given: Labels | None, argument: str, positions: Iterable[int]) -> dict[int, str]:
    """By position in the study. `argument` names them in an error."""
    if given is not None and hasattr(given, "items"):
        by_name = {str(name): label for name, label in given.items()}
        labels = [by_name.get(name) for name in study.sessions]
    elif isinstance(given, Sequence | np.ndarray) and not isinstance(given, str) and len(given) == len(study):
        labels = [given[position] for position in np.argsort(study.given_order)]
    else:
        raise InputError(f"{argument} must be a dict by session name, or a list of {len(study)} labels.")
    texts = {i: "" if labels[i] is None or labels[i] != labels[i] else str(labels[i]).strip() for i in positions}
    if missing := [study.sessions[i] for i, text in texts.items() if not text]:
        raise InputError(
            f"{argument} has no label for session {listing(missing)}. Give every session one, under its key in spectra."
        )
    return texts


def subject_numbers(study: Study, subjects: Subjects) -> np.ndarray | None:
    """A number for each session, in the study's order, shared by the sessions of one subject."""
    if subjects is None:
        return None
    names = session_labels(study, subjects, "subjects", range(len(study))).values()
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return np.array([numbers[name] for name in names])
