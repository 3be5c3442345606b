"""From a data set's stored results to the stored analyses of its figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.flow.hierarchy import summarize_hierarchy
from spider_core.io.readers import read
from spider_core.io.storage import load, save
from spider_core.io.tables import read_table
from spider_core.paper.common.provenance import labelled
from spider_core.paper.downloads.public_studies import mice_of
from spider_core.paper.downloads.records import Record
from spider_core.paper.figure_sizes import PaperSizes
from spider_core.paper.recordings.arrows_analysis import ARROW_EDGE, arrows_analysis
from spider_core.paper.recordings.calcium_analysis import calcium_analysis
from spider_core.paper.recordings.divisions import grouped_matrices, human_lobes, mouse_divisions
from spider_core.paper.recordings.hierarchy_analysis import hierarchy_analysis, levels_against_neurons, toy_networks
from spider_core.paper.recordings.ibl_analysis import anatomy_analysis, split_analysis, triplet_analysis
from spider_core.pipeline.jobs.estimate_jobs import usable_spectra, with_origin
from spider_core.pipeline.shipped import workflow_root
from spider_core.recording.notes import encode, recorded
from spider_core.settings import NullSettings

_REDUCTIONS = {"spectral": "spectral PCA", "complex": "complex PCA", "component": "PCA", "mean": "mean of units"}


@dataclass(frozen=True)
class Run:
    """What the workflow tells every job here."""

    changed_sizes: Mapping[str, float]
    seed: int
    stand_in: bool
    other_data: bool

    @property
    def sizes(self) -> PaperSizes:
        return PaperSizes.checked(self.changed_sizes)

    def save(self, analysis: xr.Dataset, origin: str, method: str, output: str, stand_in: bool = False) -> None:
        stand_in = stand_in or self.stand_in
        origin = f"In place of {origin}" if stand_in else origin
        failed = recorded(analysis, "failed_sessions")
        facts = (self.changed_sizes, self.seed, method, stand_in, self.other_data, failed)
        save(labelled(analysis, origin, *facts), output)


def analyse_calcium(recording: str, method: str, run: Run, output: str) -> None:
    cells, facts = read(recording), Record.of(recording).facts
    origin = f"Allen experiment {Path(recording).stem}: {len(cells.names)} neurons, {facts['seconds']:.0f} s"
    result = calcium_analysis(cells, method, run.sizes, run.seed).assign(n_recorded=facts["cells"])
    run.save(result.assign_attrs(inputs=encode({recording: facts["checksum"]})), origin, method, output)


def analyse_ibl(spectra: Sequence[str], flow: str, anatomy: str, run: Run, output: str) -> None:
    estimate, projections = load(flow), load(anatomy)
    sessions = {own.attrs["session"]: own for own in usable_spectra(spectra, with_folds=True)[0]}
    method = estimate.attrs["method"]
    parts = [
        grouped_matrices(estimate, mouse_divisions(estimate.target.values.tolist())),
        split_analysis(sessions, method, run.sizes, run.seed),
        triplet_analysis(sessions, method, run.sizes, run.seed),
        anatomy_analysis(estimate, projections),
    ]
    result = xr.merge(parts, join="exact", compat="equals").assign(
        n_used=len(sessions),
        n_neurons=sum(int(own.n_channels.sum()) for own in sessions.values()),
        reduction=_REDUCTIONS[recorded(estimate, "spectrum_settings")["reduction"] or "mean"],
        **_labs_and_mice(list(sessions)),
    )
    stand_in = bool(projections.attrs.get("simulated"))
    run.save(with_origin(result, estimate.attrs), _ibl(estimate), method, output, stand_in)


def analyse_mouse_hierarchy(
    spectra: Sequence[str], flow: str, hierarchy: Sequence[str], run: Run, output: str, arrows: Sequence[str] = ()
) -> None:
    """Only a companion is given its study's `hierarchy` and `arrows`."""
    estimate, sessions = load(flow), usable_spectra(spectra, with_folds=False)[0]
    result = _with_arrows(_hierarchy(estimate, hierarchy, run), arrows).merge(toy_networks())
    result = result.merge(levels_against_neurons(result.level, sessions, run.seed))
    if arrows:  # a leader has a high lead, where a source has a low level
        by_lead = levels_against_neurons(-result.node_lead, sessions, run.seed)
        result = result.assign(lead_neurons_rho=by_lead.neurons_rho, lead_neurons_p=by_lead.neurons_p)
    run.save(with_origin(result, estimate.attrs), _ibl(estimate), estimate.attrs["method"], output)


def analyse_ieeg(flow: str, hierarchy: Sequence[str], run: Run, output: str, arrows: Sequence[str] = ()) -> None:
    estimate = load(flow)
    regions = estimate.target.values.tolist()
    result = _with_arrows(_hierarchy(estimate, hierarchy, run), arrows)
    matrices = grouped_matrices(estimate, human_lobes(regions))
    result = result.merge(matrices, compat="equals").assign(n_used=_n_used(estimate))
    origin = f"OpenNeuro ds003688: {_n_used(estimate)} patient(s), {len(regions)} regions"
    if all(region.endswith("_L") for region in regions):
        origin += " on the left"
        named = {"target", "source", "node", *ARROW_EDGE} & set(result.dims)
        result = result.assign_coords({dim: result[dim].str.slice(0, -2) for dim in named})
    run.save(with_origin(result, estimate.attrs), origin, estimate.attrs["method"], output)


def _hierarchy(estimate: xr.Dataset, stored: Sequence[str], run: Run) -> xr.Dataset:
    """The study's own `stored` hierarchy, or else one against the paper's null."""
    if stored:
        return hierarchy_analysis(estimate, load(stored[0]))
    test = NullSettings.checked({"null": "swap", "n_null": run.sizes.swaps, "seed": run.seed})
    return hierarchy_analysis(estimate, summarize_hierarchy(estimate, test, None))


def _with_arrows(analysis: xr.Dataset, stored: Sequence[str]) -> xr.Dataset:
    return analysis.merge(arrows_analysis(load(stored[0])), join="left") if stored else analysis


def _n_used(estimate: xr.Dataset) -> int:
    return len(recorded(estimate, "inputs")) - len(recorded(estimate, "skipped"))


def _ibl(estimate: xr.Dataset) -> str:
    return f"IBL Neuropixels: {_n_used(estimate)} sessions, {estimate.sizes['target']} areas"


def _labs_and_mice(sessions: Sequence[str]) -> dict[str, Any]:
    """Known only for the paper's sessions, whose names are subject_date_number."""
    table = read_table(workflow_root() / "config" / "ibl_sessions.tsv", ["session", "lab"])
    labs = {row["session"]: row["lab"] for row in table}
    if not set(sessions) <= set(labs):
        return {"n_labs": np.nan, "n_mice": np.nan}
    return {
        "n_labs": len({labs[name] for name in sessions}),
        "n_mice": len(set((mice_of(sessions) or {}).values())),
    }
