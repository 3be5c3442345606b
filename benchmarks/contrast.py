"""How often a contrast is false, how often a planted one is found, and wake against sleep in real patients.

python -m benchmarks.contrast simulated
python -m benchmarks.contrast atlas DATA_FOLDER

The seeds start at 1000; the method was developed on lower ones.
"""

import csv
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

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


def atlas(data: Path, n_splits: int = 6) -> None:
    with (data / "ieeg-atlas/sessions.tsv").open() as file:
        sessions = list(csv.DictReader(file, delimiter="\t"))
    spectra = [sp.cross_spectrum(sp.read(data / "ieeg-atlas" / own["path"])) for own in sessions]
    subjects, conditions = (np.array([own[name] for own in sessions]) for name in ("subject", "condition"))
    compare = ("wake", *set(conditions.tolist()) - {"wake"})

    def of(patients: np.ndarray) -> xr.Dataset:
        own = np.flatnonzero(np.isin(subjects, patients))
        return sp.contrast([spectra[i] for i in own], conditions[own], compare, subjects[own])

    started, patients = time.process_time(), np.unique(subjects)
    whole = of(patients)
    print(f"{' less '.join(compare)}: {len(spectra)} sessions in {time.process_time() - started:.1f} CPU seconds")
    print(whole.reason.to_series().value_counts().to_string(), f"\nTested: {int(whole.p_value.count())}")
    halves = [xr.align(*map(of, np.array_split(rng.permutation(patients), 2))) for rng in generators(n_splits)]
    table("Band", "Flows higher awake", "Lower", "Leads (pairs)", "Flow: r of halves", "Rank r", "Lead: r of halves")
    for band in (None, *whole.band.values):

        def part(found: xr.Dataset, name: str, band: str | None = band) -> np.ndarray:
            return (found[name] if band is None else found[f"band_{name}"].sel(band=band)).values

        def repeats(name: str, correlation: Callable) -> str:
            tested = [(one.p_value.notnull() & other.p_value.notnull()).values for one, other in halves]
            values = [
                correlation(*(part(half, name)[own] for half in two))[0]
                for two, own in zip(halves, tested, strict=True)
            ]
            return f"{np.mean(values):.2f} ± {np.std(values):.2f}"

        signs = np.sign(part(whole, "difference")[part(whole, "q_value") < 0.05])
        counts = (signs > 0).sum(), (signs < 0).sum(), (part(whole, "lead_q_value") < 0.05).sum() // 2
        flow = repeats("difference", stats.pearsonr), repeats("difference", stats.spearmanr)
        row(band or "all", *counts, *flow, repeats("lead_difference", stats.pearsonr))


PARTS: dict[str, Callable] = {own.__name__: own for own in (simulated, atlas)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in PARTS:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", sp.SpiderWarning)
    PARTS[sys.argv[1]](*map(Path, sys.argv[2:]))
