"""Each claim beside our value, with a verdict."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from spider_core.paper.figure_list import COMPANION
from spider_core.paper.scorecard.claims import CLAIMS, Claim
from spider_core.paper.scorecard.our_values import measure, repetitions

VERDICTS = ("reproduced", "differs", "not run")


@dataclass(frozen=True)
class Score:
    figure: str
    key: str
    claim: str
    paper: str
    accepted: str
    ours: float
    default_method: float  # the same measure of the companion figure, which gets no verdict
    data: str
    verdict: str
    why_not_run: str = ""
    # Of a simulated claim: the central 90% of its repetitions, and the share of them that lie in the accepted range.
    low: float = math.nan
    high: float = math.nan
    share_accepted: float = math.nan
    repeated_over: str = ""


def score(analyses: Mapping[str, xr.Dataset], absent: Mapping[str, str] = {}) -> list[Score]:
    """A row for every claim, from the analyses that there are, by name. `absent` says why some are not there."""
    return [row for figure in CLAIMS for row in _rows(figure, analyses, absent.get(figure))]


def _rows(figure: str, analyses: Mapping[str, xr.Dataset], failure: str | None) -> Iterator[Score]:
    ours, companion = (
        measure(figure, analyses[name]) if name in analyses else {} for name in (figure, figure + COMPANION)
    )
    analysis = analyses.get(figure)
    if analysis is None:
        data = f"The analysis failed. {failure}" if failure else "No data yet: the target paper builds this figure"
        data = doubts = data.removesuffix(".")
    else:
        data, doubts = _behind(analysis)
    repeated, over = ({}, "") if analysis is None else repetitions(figure, analysis)
    for claim in CLAIMS[figure]:
        value = ours.get(claim.key, math.nan)
        why_not = doubts or (_why_no_value(claim, analyses[figure]) if math.isnan(value) else "")
        verdict = "not run" if why_not else "reproduced" if claim.accepts(value) else "differs"
        stated = claim.key, claim.statement, claim.published, claim.accepted
        row = Score(figure, *stated, value, companion.get(claim.key, math.nan), data, verdict, why_not)
        if (values := repeated.get(claim.key)) is not None:
            low, high = np.quantile(values, [0.05, 0.95], method="inverted_cdf").tolist()
            share = float(np.mean([claim.accepts(one) for one in values]))
            row = replace(row, low=low, high=high, share_accepted=share, repeated_over=over)
        yield row


def _why_no_value(claim: Claim, analysis: xr.Dataset) -> str:
    if claim.key.startswith("auc") and "anatomy_failure" in analysis:
        return str(analysis.anatomy_failure.item())
    return "These data give no value"


def _behind(analysis: xr.Dataset) -> tuple[str, str]:
    """The data in words, and any reasons why they can neither confirm nor contradict the paper."""
    found = doubts_about(analysis)
    caution = [f"Caution: {analysis.attrs['caution'].removesuffix('.')}"] if analysis.attrs["caution"] else []
    return ". ".join([*found, analysis.attrs["origin"], *caution]), ". ".join(found)


def doubts_about(analysis: xr.Dataset) -> list[str]:
    doubts = {
        "stand_in": "STAND-IN DATA",
        "other_data": "Not the paper's data",
        "reduced": "Not the paper's sizes",
        "incomplete": "Some sessions failed",
    }
    return [text for flag, text in doubts.items() if analysis.attrs.get(flag)]
