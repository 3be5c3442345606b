"""Properties of the subjects, such as age or genotype, as the columns of a design matrix."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from spider_core.errors import InputError, listing

Values = Mapping[str, object]
Covariates = Mapping[str, Values] | None


def _of_subjects(given: Values, subjects: Sequence[str], name: str) -> list[object]:
    if not hasattr(given, "items"):
        raise InputError(f"{name} is of type {type(given).__name__}. Give a dict by subject.")
    known = {str(subject).strip(): value for subject, value in given.items()}
    values = [known.get(subject) for subject in subjects]
    if missing := [subject for subject, own in zip(subjects, values, strict=True) if _is_missing(own)]:
        raise InputError(
            f"{name} has no value for the subject {listing(missing)}. Fill it in, or leave the subject out."
        )
    return values


def _is_missing(value: object) -> bool:
    if isinstance(value, Real):
        return not np.isfinite(float(value))
    return value is None or str(value).strip() in ("", "<NA>")


def _as_columns(values: list[object], name: str) -> tuple[np.ndarray, list[str]]:
    """Numbers as they are, or an indicator of each label but the first; and the labels in order."""
    numeric = [isinstance(value, Real | np.bool_) for value in values]
    if all(numeric):
        return np.array(values, float)[:, None], []
    if any(numeric):
        text = values[numeric.index(False)]
        raise InputError(f"{name} holds both numbers and text, such as {text!r}. Give all numbers, or all labels.")
    texts = np.array([str(value).strip() for value in values])
    labels = np.unique(texts)
    return (texts[:, None] == labels[1:]).astype(float), labels.tolist()


def covariate_columns(covariates: Covariates, subjects: Sequence[str]) -> np.ndarray:
    """(subject, term), centred and scaled."""
    if covariates is not None and not hasattr(covariates, "items"):
        raise InputError("covariates must be a dict of dicts, such as {'age': {'mouse1': 3, 'mouse2': 5}}.")
    named = {f"The covariate {name}": own for name, own in ({} if covariates is None else covariates).items()}
    parts = [_as_columns(_of_subjects(own, subjects, name), name)[0] for name, own in named.items()]
    columns = np.hstack([np.empty((len(subjects), 0)), *parts])
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    return (columns - columns.mean(axis=0)) / columns.std(axis=0)


def predictor_column(values: Values, subjects: Sequence[str], name: str = "values") -> tuple[np.ndarray, list[str]]:
    """A number for each subject, and the two labels that 0 and 1 stand for, if there are any."""
    columns, labels = _as_columns(_of_subjects(values, subjects, name), name)
    if len(labels) > 2:
        raise InputError(f"{name} has {len(labels)} labels ({listing(labels)}). Give numbers, or two labels.")
    if not columns.size or not np.ptp(columns):
        raise InputError(f"{name} is the same for all subjects, so there is nothing to test. Give one that varies.")
    return columns[:, 0], labels


def require_estimable(predictor: np.ndarray, nuisance: np.ndarray, what: str) -> None:
    """Both are by subject, or by subject and condition."""
    rank = np.linalg.matrix_rank(nuisance) if nuisance.size else 0
    if np.linalg.matrix_rank(np.column_stack([nuisance, predictor / np.abs(predictor).max()]), 1e-8) == rank:
        raise InputError(f"The covariates determine {what}, and leave nothing to estimate. Remove one of them.")
    if len(predictor) - rank - 1 < 2:
        raise InputError(
            f"{len(predictor)} subjects leave nothing to estimate {what} from, beside the covariates. Use fewer "
            "covariates, or more subjects."
        )
