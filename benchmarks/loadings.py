"""Agreement between the real Steinmetz sessions under each way of reducing an area to one signal.

python -m benchmarks.loadings FOLDER_OF_SESSIONS
"""

import sys
import warnings
from pathlib import Path

import spider_core as sp
from benchmarks.sizing import sized
from spider_core.analysis.flow.agreement import session_agreement
from spider_core.inference.stitching import aligned_blocks
from spider_core.inference.study import Study
from spider_core.settings import StitchSettings


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", sp.SpiderWarning)
    recordings = [sp.read(path) for path in sorted(folder.glob("*.npz"))[: sized(None, 2)]]
    print("| `reduction` | Areas | Agreement | Of the imaginary part |\n|---|---|---|---|")
    for reduction in ("mean", "component", "spectral", "complex"):
        # The same units and areas for all four, so that only the loading differs.
        rules = {"min_rate": 0.2, "min_units": 5, "min_explained": 0, "max_units": 100}
        for label, own in ((f"`{reduction}`", rules), ("`mean`, all units (default)", {}))[: 1 + (reduction == "mean")]:
            spectra = [sp.cross_spectrum(recording, 0.4, reduction=reduction, **own) for recording in recordings]
            study = Study(spectra, StitchSettings())
            found = session_agreement(aligned_blocks(study), len(study.nodes))
            print(f"| {label} | {len(study.nodes)} | {found.overall:.2f} | {found.directional:.2f} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
