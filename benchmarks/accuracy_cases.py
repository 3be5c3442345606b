"""Studies with a known answer. Each gives, for a seed and a method, the spectra and the true flow."""

import csv
from pathlib import Path

import numpy as np
import xarray as xr

import spider_core as sp
from spider_core.measures.flow import total_flow
from spider_core.simulate.populations import Brain
from spider_core.simulate.var import Var, overlapping_blocks, random_var
from tests.simulators.hawkes import Hawkes
from tests.simulators.scenarios import observe, sparse_graph

Case = tuple[dict[str, list[xr.Dataset]], xr.DataArray]  # spectra by reduction ("ours", "paper"), and the truth
# The paper's rule of 10% explained variance is off, so that both methods keep the same areas.
PAPER_AREAS = {"reduction": "spectral", "min_explained": 0, "min_units": 1, "max_units": 30}


def labelled(flow: np.ndarray, names: list[str] | None = None) -> xr.DataArray:
    names = names or [f"x{i + 1}" for i in range(len(flow))]
    return xr.DataArray(flow, {"target": names, "source": names}, ("target", "source"))


def _of_model(model: Var, block_size: int, rng: np.random.Generator, **options: float) -> Case:
    spectra = observe(model, overlapping_blocks(len(model.noise), block_size), 10_000, rng, **options)
    return {"ours": spectra, "paper": spectra}, labelled(total_flow(model.pdc(257)))


def chain(rng: np.random.Generator) -> Case:
    return _of_model(Var(np.array([[[0.3, 0, 0.6], [0, 0.3, 0.6], [0, 0, 0.8]]]), 0.1 * np.eye(3)), 2, rng)


def two_blocks(rng: np.random.Generator) -> Case:
    """A hard design: 8 nodes in two sessions that share only two."""
    return _of_model(sparse_graph(8, rng), 5, rng)


def sparse_50(rng: np.random.Generator) -> Case:
    return _of_model(random_var(50, 0.95, rng), 10, rng)


def common_input(rng: np.random.Generator) -> Case:
    shared = rng.uniform(0.5, 1, 30)
    return _of_model(Var(random_var(30, 0.9, rng, 3).coefficients, np.eye(30) + np.outer(shared, shared)), 12, rng)


def sensor_noise(rng: np.random.Generator) -> Case:
    return _of_model(random_var(30, 0.9, rng, 3), 12, rng, sensor_noise=0.4)


def hawkes(rng: np.random.Generator) -> Case:
    """12 units in three blocks of 6, for 600 s each."""
    edges = (rng.random((12, 12)) < 0.15) & ~np.eye(12, dtype=bool)
    weights = edges * rng.uniform(0.2, 0.4, edges.shape)
    model = Hawkes(np.full(12, 8.0), weights * min(1, 0.8 / max(np.abs(np.linalg.eigvals(weights)).max(), 1e-9)))
    spectra = []
    for block in overlapping_blocks(12, 6):
        trains = model.simulate(600, rng)
        recording = sp.Recording.from_spikes([trains[i] for i in block], [(0, 600)], [f"x{i + 1}" for i in block])
        spectra.append(sp.cross_spectrum(recording, window=0.5))
    return {"ours": spectra, "paper": spectra}, labelled(total_flow(model.pdc(np.linspace(0, 100, 101))))


def _both_reductions(recordings: list[sp.Recording], **settings: float) -> dict[str, list[xr.Dataset]]:
    return {
        name: [sp.cross_spectrum(recording, **settings, **own) for recording in recordings]
        for name, own in (("ours", {}), ("paper", PAPER_AREAS))
    }


def populations(rng: np.random.Generator) -> Case:
    """The areas of the paper's 43 sessions, with 8 to 24 neurons an area for 300 s."""
    with (Path(__file__).parents[1] / "config/ibl_sessions.tsv").open() as table:
        design = [row["paper_areas"].split(",") for row in csv.DictReader(table, delimiter="\t")]
    areas = sorted({area for session in design for area in session})
    brain = Brain(areas, sparse_graph(len(areas), rng))
    recordings = [brain.record(session, 300, rng, (8, 25)) for session in design]
    return _both_reductions(recordings, max_frequency=50), labelled(total_flow(brain.latent.pdc(51)), areas)
