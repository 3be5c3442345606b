"""Columns of the session table that describe the subjects, for the settings `associations` and `covariates`."""

from collections.abc import Sequence
from contextlib import suppress

from spider_core.errors import InputError, listing, suggestion
from spider_core.io.tables import Row, column_of_numbers

Properties = dict[str, dict[str, float | str]]  # by column, and then by subject


def subject_properties(rows: Sequence[Row], subjects: Sequence[str | None], columns: Sequence[str]) -> Properties:
    """`subjects` has one for each row. A column holds numbers, or else labels."""
    header = {name for row in rows for name in row.cells}
    if columns and not all(subjects):
        raise InputError(
            f"the columns {listing(columns)} describe subjects. Give every session one, in a column subject."
        )
    found: Properties = {}
    for column in columns:
        if column not in header:
            raise InputError(f"a setting names the column '{column}', which it lacks. {suggestion(column, header)}")
        values, found[column] = [(row, _value(row, column)) for row in rows], {}
        if len({type(value) for _, value in values if value is not None}) > 1:
            row = next(row for row, value in values if isinstance(value, str))
            raise InputError(
                f"line {row.line}: '{row[column]}' stands among the numbers of the column {column}. Correct it."
            )
        for subject, (row, value) in zip(map(str, subjects), values, strict=True):
            if value is not None and found[column].setdefault(subject, value) != value:
                raise InputError(
                    f"line {row.line}: the column {column} varies within the subject {subject} "
                    f"({found[column][subject]} and {value}). Give each subject one value; what changes between "
                    "sessions is a condition."
                )
        if missing := [subject for subject in dict.fromkeys(subjects) if subject not in found[column]]:
            raise InputError(
                f"the column {column} has no value for the subject {listing(missing)}. Fill it in, or remove the "
                "subject's rows."
            )
    return found


def _value(row: Row, column: str) -> float | str | None:
    if not row.optional(column) and row[column].lower() != "none":  # a treatment can be none
        return None
    with suppress(InputError):
        if (number := column_of_numbers([row], column)[0]) == number:
            return number
    return row[column]
