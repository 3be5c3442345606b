"""How often a contrast is false, and how often a planted one is found.

python -m benchmarks.contrast

The seeds start at 1000; the method was developed on lower ones.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

import spider_core as sp
from benchmarks.arrows import generators, row, table
from benchmarks.sizing import sized
from tests.simulators.cohorts import Cohort, field_cohort, other_power, spiking_cohort, stronger_rhythm

CASES: dict[str, Callable[..., Cohort]] = {
    "Four times the data": field_cohort,
    "That, and other power spectra": partial(field_cohort, change=other_power),
    "That, and two areas not recorded": partial(field_cohort, change=lambda samples, _: samples[:, :3]),
    "That, and a new shared rhythm, in unconnected areas": partial(field_cohort, change=stronger_rhythm, density=0),
    "That, and a new shared rhythm, in connected areas": partial(field_cohort, change=stronger_rhythm),
    "Firing rates tripled": partial(spiking_cohort, gain=3),
    "Firing rates doubled by unrelated spikes": partial(spiking_cohort, added=20),
    "Planted, four times the data": partial(field_cohort, planted=0.2),
    "Planted, firing rates halved": partial(spiking_cohort, planted=0.8, gain=0.5),
}


def contrast_of(cohort: Cohort) -> xr.Dataset:
    spectra = [sp.cross_spectrum(recording, max_frequency=50) for recording in cohort.values()]
    subjects, conditions = zip(*cohort, strict=True)
    return sp.contrast(spectra, conditions, subjects=subjects)


def simulated(count: int = 5) -> None:
    table(f"Totals of {count} cohorts", "x1 to x2 rises", "Other flows", "Other band flows", "Leads (pairs)")
    for name, simulate in list(CASES.items())[: sized(None, 1)]:
        totals = np.zeros(4, int)
        for rng in generators(sized(count, 1)):
            found = contrast_of(simulate(rng))
            edge = found.sel(source="x1", target="x2")
            rises = int((edge.q_value < 0.05) & (edge.difference > 0))
            flows, bands, leads = (int((found[own + "q_value"] < 0.05).sum()) for own in ("", "band_", "lead_"))
            totals += rises, flows - rises, bands - int((edge.band_q_value < 0.05).sum()), leads // 2
        row(name, *totals)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sp.SpiderWarning)
    simulated()
