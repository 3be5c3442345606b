"""Write atlases/outlines.json: `python -m benchmarks.brain_outlines GLASS_BRAIN_FILES CHANNELS.pqt`.

The first is the folder plotting/glass_brain_files of nilearn 0.14. The second is the International Brain Laboratory's
table of channels, with x, y and z in metres from bregma.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.bezier import BezierSegment

from spider_core.atlases.allen import lineages
from spider_core.atlases.centres import MOUSE_DIVISIONS
from spider_core.plots.brain_anatomy import OUTLINES, from_above, territories

# For each view: nilearn's scale and offset into MNI space, and the paths to keep, of which the first is the outline.
_GLASS = {
    "side": ((0.38, 0.38), (-108, -70), [7, 2, *range(4, 7), *range(9, 18)]),
    "top": ((0.36, 0.37), (-71, -107), [1, 2, 3, 5, *range(7, 22)]),
}
_NEAR_MIDLINE = 2.4  # mm
# Points (y, z) within the sketched outline, for the parts that these probes missed.
_SKETCHED = {
    "OLF": "3.8 -2.6, 4.6 -3, 3.7 -3.6, 4.5 -4.3, 3.3 -4.6, 2.7 -5.3",
    "CNU": "1.3 -6.2, 0.6 -5.6, 0.6 -6.4",
    "HY": "-0.4 -5.8, -0.5 -6.6, -1.3 -5.5, -1.4 -6.5, -2.3 -5.6, -2.4 -6.5, -3 -6.4, -3 -6",
    "MB": "-4.5 -1.6, -4.7 -2.5, -4.5 -3.5, -3.5 -5.2",
    "HB": "-4 -6.2, -4.6 -5.2, -5.3 -4.4, -5.5 -6.3, -6.3 -4.9, -7.5 -5.1, -7 -6.4, -8 -6.4",
    "CB": "-5.5 -1, -5.6 -2.2, -5.7 -3.3, -6.5 -3.9, -7.4 -3.9, -6.8 -1.5, -7.4 -2.7",
}
_CHANNELS_PER_POINT = 40


def glass_brain(folder: Path, view: str) -> list[np.ndarray]:
    scale, offset, kept = _GLASS[view]
    paths = json.loads((folder / f"brain_schematics_{view}.json").read_text())["paths"]
    lines = []
    for path in (paths[i] for i in kept):
        pieces = [np.array(item["pts"]) * scale + offset for item in path["items"]]
        steps = [np.linspace(0, 1, 2 + int(np.hypot(*(own[-1] - own[0])) / 2.5)) for own in pieces]
        line = np.vstack([BezierSegment(own)(at) for own, at in zip(pieces, steps, strict=True)])
        lines.append(line if view == "side" else from_above(line))
    return lines


def mouse_divisions(path: str) -> dict[str, list[np.ndarray]]:
    channels, ancestry = pd.read_parquet(path), lineages()
    channels = channels[1000 * channels.x.abs() < _NEAR_MIDLINE]
    members = {}
    for division, name in MOUSE_DIVISIONS.items():
        within = [division in ancestry.get(abs(int(structure)), []) for structure in channels.atlas_id]
        sketched = np.array(_SKETCHED.get(division, "").replace(",", "").split(), float).reshape(-1, 2)
        points = np.vstack([1000 * channels[within][["y", "z"]], sketched.repeat(_CHANNELS_PER_POINT, axis=0)])
        if len(points):
            members[name] = points
    regions = territories(members, blur=0.35, reach=1.6)
    return {name: [max(curves, key=len)] for name, curves in regions.items() if curves}


def main(glass: str, channels: str) -> None:
    def listed(curves: list[np.ndarray], digits: int) -> list:
        return [curve.round(digits).tolist() for curve in curves]

    outlines = {
        "human side": listed(glass_brain(Path(glass), "side"), 1),
        "human above": listed(glass_brain(Path(glass), "top"), 1),
        "mouse divisions": {name: listed(curves, 2) for name, curves in mouse_divisions(channels).items()},
    }
    OUTLINES.write_text(json.dumps(outlines, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
