"""From the stored analyses to the scorecard, as a table and as a page."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields
from importlib.resources import files
from pathlib import Path

import jinja2

from spider_core.io.files import FORMAT_VERSION, PathLike, write_text
from spider_core.io.storage import load
from spider_core.io.tables import write_result_table
from spider_core.paper.figure_list import COMPANION, TITLES
from spider_core.paper.scorecard.judgements import VERDICTS, Score, doubts_about, score


def write_scorecard(
    analyses: Sequence[PathLike], table: PathLike, page: PathLike, absent: Mapping[str, Sequence[str]] = {}
) -> None:
    """`absent` holds the analyses that could not be made, each with the causes."""
    causes = {Path(path).stem: own[:3] for path, own in absent.items()}
    failures = {name: " ".join(own) for name, own in causes.items()}
    stored = {Path(path).stem: load(path) for path in analyses}
    rows = score(stored, failures)
    header = [field.name for field in fields(Score)]
    # Numbers stay numbers, so that a negative one is not taken for a formula.
    write_result_table(table, header, ([_as_number(cell) for cell in astuple(row)] for row in rows))

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = _number
    counts = Counter(row.verdict for row in rows)
    html = environment.from_string((files(__package__) / "scorecard.html.j2").read_text("utf-8")).render(
        style=(files("spider_core.report") / "report.css").read_text("utf-8"),
        format_version=FORMAT_VERSION,
        counts={verdict: counts[verdict] for verdict in VERDICTS},
        stand_ins={name for name, analysis in stored.items() if analysis.attrs["stand_in"]},
        # The others say above their table why no claim was run.
        comparable={name for name, analysis in stored.items() if not doubts_about(analysis)},
        failed_companions={
            figure: failures[figure + COMPANION]
            for figure in TITLES
            if set(causes.get(figure + COMPANION, ())) - set(causes.get(figure, ()))
        },
        figures={title: [row for row in rows if row.figure == figure] for figure, title in TITLES.items()},
    )
    write_text(page, html)


def _as_number(cell: object) -> object:
    try:
        return float(cell) if isinstance(cell, str) else cell
    except ValueError:
        return cell


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.0f}" if 1000 <= value < 1e6 else f"{value:.3g}"
