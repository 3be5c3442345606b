"""The IBL study at full size on simulated data: the paper's 43 sessions and their areas, from download to flow.

    python -m benchmarks.ibl_rehearsal EMPTY_FOLDER

A loopback server stands in for the IBL. The first session has 21 million spikes a probe, as a real probe may.
The others hold little beyond their 600 s of spontaneous activity, so this says nothing about download times.
"""

import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import spider_core as sp
from benchmarks.sizing import sized
from spider_core.analysis.comparison import correlation, pair_sets
from spider_core.atlases.allen import PAPER_AREAS
from spider_core.measures.flow import total_flow
from spider_core.paper.downloads.listings import paper_sessions
from spider_core.simulate.populations import Brain, theta_hierarchy
from tests.helpers import ROOT
from tests.stand_ins import Services, ibl, stand_ins

SESSIONS = paper_sessions()[: sized(None, 3)]
OUTPUTS = [
    f"results/ibl/{name}" for name in ("flow.nc", "areas.tsv", "anatomy.nc", sized("selected_flow.nc", "selection.nc"))
]
_PEAK_OF_CHILDREN = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1000)"
)


def simulate(services: Services) -> Brain:
    rng, archive = np.random.default_rng(0), ibl.Archive(services.server)
    brain = theta_hierarchy(sorted(PAPER_AREAS), rng.permutation(np.arange(50) % 5), rng)
    for i, session in enumerate(SESSIONS):
        archive.add(
            session, ibl.session_files(brain, session, 600, rng, (10, 23), 2000 if i else sized(21_000_000, 2000))
        )
    archive.write_index()
    print(f"Serving {sum(row['file_size'] for row in archive.datasets) / 1e6:.0f} MB of simulated data")
    return brain


def run(services: Services, targets: list[str], folder: Path) -> str:
    """The peak memory of the largest job, in MB."""
    words = [sys.executable, "-m", "snakemake", *targets, "-s", str(ROOT / "Snakefile"), "--cores", "1"]
    launcher = [
        sys.executable,
        "-c",
        _PEAK_OF_CHILDREN,
        *words,
        *services.arguments(ibl={"sessions": [own.name for own in SESSIONS]}),
    ]
    return subprocess.check_output(launcher, cwd=folder, env=services.environment, text=True).strip()


def main(folder: Path) -> None:
    with stand_ins(folder / "services", datasets=[]) as services:
        brain = simulate(services)
        largest = f"results/ibl/recordings/{SESSIONS[0].name}.nwb"
        print(f"Peak memory to download and reduce the large session: {run(services, [largest], folder)} MB")
        print(f"Peak memory of the other jobs: {run(services, OUTPUTS, folder)} MB")
    print(f"CPU time of the workflow: {sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]):.0f} s")
    areas = pd.read_table(folder / OUTPUTS[1])
    n_same = (areas.areas == areas.paper_areas).sum()
    print(f"{n_same} of {len(areas)} sessions gave the paper's areas; {areas.units.sum()} units")
    estimate, selection = sp.load(folder / OUTPUTS[0]), sp.load(folder / "results/ibl/selection.nc")
    order = [brain.areas.index(area) for area in estimate.source.values]
    truth, pairs = total_flow(brain.latent.pdc(101))[np.ix_(order, order)], pair_sets(estimate)
    for name in ("observed", "imputed"):
        agreement = correlation(estimate.flow.values, truth, pairs[name])
        print(f"{pairs[name].sum() // 2} {name} pairs of {len(order)} areas: r with the planted flow {agreement:.2f}")
    print(f"Selection keeps {int(selection.kept.sum())} sessions and {int(selection.node_kept.sum())} areas")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
