"""A session's row in the report: what was kept and dropped, and its power spectra."""

from typing import Any

import numpy as np
import xarray as xr

from spider_core.recording.channels import clean_names
from spider_core.recording.notes import recorded
from spider_core.spectra.dataset import diagonal

_MOST_CURVES, _MOST_POINTS = 10, 50
_WIDTH, _HEIGHT = 150, 40  # of the picture, as in the template
_LEAST_RANGE = 10.0  # dB, so that a flat spectrum looks flat


def describe_session(spectrum: xr.Dataset, subject: str | None = None) -> dict[str, Any]:
    dropped: dict[str, list[str]] = {}
    for name, reason in recorded(spectrum, "dropped", {}).items():
        dropped.setdefault(reason, []).append(name)
    artefacts: dict[str, list[str]] = {}
    for span in recorded(spectrum, "artefacts"):
        artefacts.setdefault(span["kind"], []).append(f"{span['start']:g} to {span['stop']:g} s")
    nodes = list(clean_names(spectrum.row.values))
    return {
        "name": spectrum.attrs["session"],
        "subject": subject,
        "nodes": nodes,
        "has_areas": bool(spectrum.is_area.values.any()),
        "keeps_channels": "n_signals" in spectrum and bool((spectrum.n_signals.values > 1).any()),
        "steps": recorded(spectrum, "steps"),
        "n_channels": int(spectrum.n_channels.values.sum()),
        "n_windows": int(spectrum.attrs["n_windows"]),
        "n_skipped": int(spectrum.attrs.get("n_skipped_windows", spectrum.attrs.get("n_windows_skipped", 0))),
        "artefacts": artefacts,
        "dropped": dropped,
        "power": _power_picture(spectrum),
    }


def _power_picture(spectrum: xr.Dataset) -> dict[str, Any]:
    """An SVG path for each of a few nodes, in dB from its own median. A point is a maximum, so that hum shows."""
    power = diagonal(spectrum.csd.values)[1:]
    shown = np.unique(np.linspace(0, power.shape[1] - 1, _MOST_CURVES).round().astype(int))
    runs = np.array_split(power[:, shown], min(_MOST_POINTS, len(power)))
    decibels = 10 * np.log10(np.array([run.max(axis=0) for run in runs]).clip(1e-300))
    decibels -= np.median(decibels, axis=0)
    extent = max(float(np.ptp(decibels)), _LEAST_RANGE)
    heights = _HEIGHT * (0.5 - 0.95 * (decibels - (decibels.max() + decibels.min()) / 2) / extent)
    across = np.linspace(0, _WIDTH, len(runs))
    path = "".join("M" + " ".join(f"{x:.0f} {y:.1f}" for x, y in zip(across, own, strict=True)) for own in heights.T)
    return {"path": path, "extent": extent, "top": float(spectrum.frequency.values[-1]), "n_curves": len(shown)}
