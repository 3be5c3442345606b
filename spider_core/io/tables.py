"""Tables as people save them: any common encoding, separator, decimal mark or letter case, under a title or not.

The Snakefile imports this module, so it uses only the standard library, and openpyxl for workbooks.
"""

import codecs
import csv
import difflib
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from spider_core import limits
from spider_core.errors import InputError, listing, warn_of
from spider_core.io.files import FORMAT_VERSION, PathLike, write_text
from spider_core.notices import Notice
from spider_core.recording.labels import visible

SEPARATORS = "\t;,|"
MISSING = {"", "n/a", "na", "nan", "none", "null", "-", "#n/a"}
_TITLE_ROWS = 30
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_YES, _NO = {"1", "true", "yes", "y", "x", "t", "good"}, {"0", "false", "no", "n", "f", "bad"}
_OTHER_NAMES = {
    "start": ("begin", "from", "onset", "tmin", "t_start"),
    "stop": ("end", "to", "until", "end_time", "tmax", "t_stop", "t_end"),
    "fs": ("rate", "sfreq", "srate", "sample_rate", "sampling_rate", "sampling_frequency"),
    "channels": ("channel_table", "channel_file", "channel_map"),
    "include": ("good", "keep", "use"),
}
_NAMING_FILES = ("path", "channels", "events")  # whose cells must keep a file's own spelling
_EXCLUDING = ("exclude", "excluded", "bad")


def detect_encoding(content: bytes) -> str:
    for mark, encoding in (
        (codecs.BOM_UTF8, "utf-8-sig"),
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
    ):
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: Path, most: int = limits.MAX_TABLE_BYTES) -> tuple[str, list[Notice]]:
    """The file's text with plain line ends, and a warning if its encoding had to be guessed."""
    if not path.is_file():
        raise InputError("no such file. Check the path.")
    if (size := path.stat().st_size) > most:
        raise InputError(
            f"it has {size / 2**20:,.0f} MiB, and the limit is {most / 2**20:,.0f} MiB. Is it the right file?"
        )
    try:
        content, notes = path.read_bytes(), []
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check its permissions.") from error
    try:
        text = content.decode(detect_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        notes = [
            Notice(
                "guessed_encoding",
                f"{path.name} is not UTF-8 and was read as Windows-1252.",
                "If its accents look wrong, save it as UTF-8.",
            )
        ]
    if "\0" in text.rstrip("\0"):
        raise InputError("it is not a text file. Save it as CSV or TSV in UTF-8.")
    return re.sub("\r+\n?", "\n", text.rstrip("\0\x1a")), notes


def clean_cell(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell).translate(_INVISIBLE).strip()


def parse_number(text: str, point_may_group: bool = False) -> float:
    """A number with a decimal point or comma. One that can be read in two ways, such as 1,000, is refused."""
    plain = re.sub(r"(?<=\d)[ '\u2019](?=\d{3})", "", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}[,{'.' * point_may_group}]\d{{3}}", plain):
        raise InputError(
            f"'{text}' can be read in two ways. Write it without a thousands separator, and without exactly three "
            "decimals."
        )
    if grouped := re.fullmatch(r"[+-]?\d{1,3}([,.])\d{3}(?:\1\d{3})*(?:(?!\1)[,.]\d+|\1\d{3})", plain):
        plain = plain.replace(grouped[1], "")
    try:
        number = float(plain.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in plain:
        raise InputError(f"'{text}' is not a number. Write a plain number, without a unit.")
    return number


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]
    point_may_group: bool = False

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def optional(self, column: str) -> str | None:
        return None if self[column].lower() in MISSING else self[column]

    def number(self, column: str) -> float | None:
        try:
            return parse_number(self[column], self.point_may_group) if self.optional(column) else None
        except InputError as error:
            raise InputError(f"line {self.line}, column {column}: {error}") from None

    def flag(self, column: str, default: bool) -> bool:
        word = re.sub(r"[.,]0+$", "", self[column].lower())
        if word not in _YES | _NO | MISSING:
            raise InputError(f"line {self.line}, column {column}: '{self[column]}' is unclear. Write yes or no.")
        return default if word in MISSING else word in _YES


def column_of_numbers(rows: Sequence[Row], column: str) -> list[float]:
    """NaN where missing. For seconds and mm, where 1,250 has three decimals; in a column of ms it stays unclear."""
    numbers = []
    for row in rows:
        if re.fullmatch(r"[+-]?\d+[.,]\d{3}", row[column]) and not re.search(r"_[(\[]?ms[)\]]?$", column):
            row = replace(row, cells={column: row[column] + "0"})
        numbers.append(math.nan if (number := row.number(column)) is None else number)
    return numbers


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), any_of: Sequence[str] = ()
) -> list[Row]:
    """The rows under the first line that names the required columns. Other columns are kept, in lower case.

    Where a column goes by many names, a line with one of `any_of` is preferred as the header.
    """
    readings = _workbook_sheets(path) if path.suffix.lower() in (".xlsx", ".xlsm") else _text_readings(path)
    wanted, best = {*required, *optional}, None
    for separator, lines in readings:
        headers = [[column_name(cell) for cell in cells] for _, cells in lines[:_TITLE_ROWS]]
        places = [place for place, header in enumerate(headers) if set(required) <= set(header)]
        for place in ([place for place in places if set(any_of) & set(headers[place])] or places)[:1]:
            score = (len({*wanted, *any_of} & set(headers[place])), len(headers[place]))
            if best is None or score > best[0]:
                best = (score, separator, headers[place], lines[place + 1 :])
    if best is None:
        found = max((lines[0][1] for _, lines in readings if lines), key=len, default=["nothing"])
        columns = listing(required or any_of[:1])
        raise InputError(f"it needs a header row with the columns {columns}, but starts with {listing(found)}.")
    _, separator, header, lines = best
    _check_header(header, wanted)
    if len(lines) > limits.MAX_TABLE_ROWS:
        raise InputError(f"it has over {limits.MAX_TABLE_ROWS:,} rows, which is the limit. Is it the right file?")
    rows = []
    for line, cells in lines:
        if any(cells[len(header) :]):
            raise InputError(
                f"line {line} has more cells than the header. Put quotes around cells that contain the separator."
            )
        if any("\n" in cell for name, cell in zip(header, cells, strict=False) if name in wanted):
            raise InputError(f"a quote opened on line {line} runs on into the next line. Close or remove it.")
        if [column_name(cell) for cell in cells] != header:
            named = zip(header, cells, strict=False)
            plain = {name: cell if name in _NAMING_FILES else visible(cell) for name, cell in named}
            rows.append(Row(line, plain, separator == ";"))
    if not rows:
        raise InputError("it has a header but no rows. Add some.")
    return rows


def column_name(cell: str) -> str:
    return visible(cell).lower().removeprefix("#").strip().replace(" ", "_")


def _check_header(header: list[str], wanted: set[str]) -> None:
    for name in filter(None, header):
        if name in wanted and header.count(name) > 1:
            raise InputError(f"the column '{name}' appears twice. Remove one.")
        unused = sorted(wanted - set(header))
        near = difflib.get_close_matches(name, unused, n=1, cutoff=0.8)
        near += [column for column in unused if re.fullmatch(rf"{column}_*(\(.*\)|\[.*\]|s|ms|hz|time)", name)]
        near += [column for column in unused if name in _OTHER_NAMES.get(column, ())]
        if name in _EXCLUDING and "include" in unused:
            raise InputError(f"the column '{name}' would be ignored. Give a column 'include', with no for those rows.")
        if name not in wanted and near:
            raise InputError(f"the column '{name}' would be ignored. Did you mean '{near[0]}'? If not, rename it.")


Lines = list[tuple[int, list[str]]]


def _filled(numbered: Iterable[tuple[int, Iterable[object]]]) -> Lines:
    lines = []
    for line, raw in numbered:
        if any(cells := [clean_cell(cell) for cell in raw]):
            lines.append((line, cells))
        if len(lines) > limits.MAX_TABLE_ROWS + _TITLE_ROWS:
            break
    return lines


def _text_readings(path: Path) -> list[tuple[str, Lines]]:
    """The text split by each separator in turn."""
    text, notes = read_text(path)
    for note in notes:
        warn_of(note)
    readings = []
    for separator in SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            lines = _filled((reader.line_num, cells) for cells in reader)
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} cannot be read ({error}). Look for an unclosed quote.") from None
        readings.append((separator, lines))
    return readings


def _workbook_sheets(path: Path) -> list[tuple[str, Lines]]:
    import zipfile

    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > 5 * limits.MAX_TABLE_BYTES:
            raise InputError(f"it unpacks to {unpacked / 2**20:,.0f} MiB, beyond the limit. Save the sheet as CSV.")
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
        for sheet in book:
            sheet.reset_dimensions()  # some programs write wrong ones
        sheets = [("", _filled(enumerate(sheet.iter_rows(values_only=True), 1))) for sheet in book]
        book.close()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it cannot be read as a workbook ({error}). Save it again, or as CSV.") from error
    return sheets


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]], separator: str = "\t") -> None:
    """A TSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.10g}"
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t")) else value

    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(map(cell, row) for row in (header, *rows))
    write_text(path, text.getvalue())


def write_result_table(
    path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]], separator: str = "\t"
) -> None:
    """With the format's version as a last column, where it does not upset programs that read the table."""
    write_table(path, [*header, "format_version"], ([*row, FORMAT_VERSION] for row in rows), separator)
