"""The demo's simulated recordings, written as the NWB files that a user would have."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate_dataset import EDGE, NATS
from spider_core.io.nwb_writer import write_units
from spider_core.io.storage import save
from spider_core.io.tables import write_table
from spider_core.measures.flow import total_flow
from spider_core.pipeline.plan import DEMO_CONDITIONS, DEMO_SUBJECTS
from spider_core.simulate.populations import LATENT_RATE, theta_hierarchy
from spider_core.spectra.dataset import frequency_coordinate

# Allen areas, by level: midbrain, thalamus, isocortex and cerebral nuclei. Only the names are real.
_AREAS = (
    ("SCs", "SCm", "MRN", "SNr"),
    ("LP", "MD", "VM", "VAL"),
    ("VISp", "VISa", "MOp", "MOs"),
    ("ACB", "CP", "LSr", "SI"),
)
_DURATION = 200.0
_OWN_AREAS = 3  # of a subject, besides the four that all share
_ASLEEP = 0.3  # what is left of the planted edge
_BETWEEN_SUBJECTS = 0.1  # each edge is up to this share weaker or stronger


def simulate_demo(recordings: Sequence[str], table: str, truth: str, seed: int) -> None:
    """Sixteen areas on four levels, from sources in the midbrain to sinks in the cerebral nuclei.

    Every subject has one chain of areas from a source to ACB, and a few others. Sleep weakens the chain's last edge.
    """
    rng = np.random.default_rng(seed)
    levels = np.repeat(np.arange(4), 4)
    brain = theta_hierarchy([area for level in _AREAS for area in level], levels, rng)
    chain = [brain.areas.index("ACB")]
    for level in (2, 1, 0):
        chain.append(int((np.abs(brain.latent.coefficients[:, chain[-1]]).sum(axis=0) * (levels == level)).argmax()))
    gains = {label: np.ones((len(levels), len(levels))) for label in ("wake", "sleep")}
    gains["sleep"][chain[0], chain[1]] = _ASLEEP

    paths, times_seen = {Path(path).stem: Path(path) for path in recordings}, np.zeros(len(levels))
    times_seen[chain] = np.inf
    for subject in dict.fromkeys(DEMO_SUBJECTS.values()):
        # Favour the areas seen least, so that all are covered.
        others = np.argsort(times_seen + rng.uniform(0, 1, len(levels)))[:_OWN_AREAS]
        times_seen[others] += 1
        areas = [brain.areas[i] for i in sorted([*chain, *others])]
        own = 1 + rng.uniform(-_BETWEEN_SUBJECTS, _BETWEEN_SUBJECTS, gains["wake"].shape)
        for session in (name for name in paths if DEMO_SUBJECTS[name] == subject):
            recording = brain.scaled(own * gains[DEMO_CONDITIONS[session]]).record(areas, _DURATION, rng)
            write_units(
                recording, paths[session], f"Simulated by the SPIDER demo with seed {seed}; not a real recording."
            )
    rows = [
        (name, path.relative_to(Path(table).parent).as_posix(), DEMO_SUBJECTS[name], DEMO_CONDITIONS[name])
        for name, path in paths.items()
    ]
    write_table(table, ["session", "path", "subject", "condition"], rows)

    awake, asleep = (total_flow(brain.scaled(own).latent.pdc(101)) for own in gains.values())
    pdc = brain.scaled((gains["wake"] + gains["sleep"]) / 2).latent.pdc(101)
    known = xr.Dataset(
        {
            "pdc": (("frequency", *EDGE), pdc),
            "flow": (EDGE, total_flow(pdc), NATS),
            "difference": (EDGE, asleep - awake, NATS | {"long_name": "flow asleep less flow awake"}),
            "level": ("target", levels),
        },
        {
            "frequency": frequency_coordinate(np.linspace(0, LATENT_RATE / 2, 101)),
            "target": brain.areas,
            "source": brain.areas,
        },
        {"content": "truth of simulated data", "seed": seed},
    )
    save(known.sortby(list(EDGE)), truth)  # by name, as the results are
