"""Surrogates, tests and tables of a stored estimate."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from spider_core.analysis.hierarchy import summarize_hierarchy, surrogate_incoherence
from spider_core.inference.blocks import Study
from spider_core.notes import recorded
from spider_core.settings import EstimateSettings, NullSettings
from spider_core.storage import load, read_attributes, save
from spider_core.study.estimate_jobs import Values, usable_spectra, with_origin
from spider_core.tables import write_table


def draw_surrogates(spectra: Sequence[str], flow: str, settings: Values, share: tuple[int, int], output: str) -> None:
    """This job's share, as (job, number of jobs), of the draws. The method is the one that made `flow`."""
    test = NullSettings.checked(settings)
    method = EstimateSettings.checked(recorded(read_attributes(flow), "settings"))
    study = Study(usable_spectra(spectra, with_folds=True)[0], method)
    draws = range(share[0], test.n_draws(len(study.nodes), len(study.frequencies)), share[1])
    save(surrogate_incoherence(study, test.seed, draws if test.null == "surrogate" else ()), output)


def assess_hierarchy(flow: str, surrogates: Sequence[str], settings: Values, output: str) -> None:
    test, estimate = NullSettings.checked(settings), load(flow)
    draws = xr.concat([load(path) for path in surrogates], "draw").sortby("draw")
    save(
        with_origin(summarize_hierarchy(estimate, test, draws if test.null == "surrogate" else None), estimate.attrs),
        output,
    )


def write_edges(flow: str, output: str) -> None:
    """A row for each ordered pair that sessions link, strongest first."""
    estimate = load(flow)
    nodes = estimate.target.values
    target, source = np.nonzero(estimate.linked.values & ~np.eye(len(nodes), dtype=bool))
    columns = {
        "source": nodes[source],
        "target": nodes[target],
        "flow": estimate.flow.values[target, source],
        **dict(zip(estimate.band.values.tolist(), estimate.band_flow.values[:, target, source], strict=True)),
        "n_sessions": estimate.n_sessions.values[target, source],
    }
    order = np.argsort(-columns["flow"], kind="stable")
    write_table(output, list(columns), zip(*(values[order].tolist() for values in columns.values()), strict=True))
