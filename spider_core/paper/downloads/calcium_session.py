"""The active cells of an experiment's spontaneous epochs, as a small NWB file."""

import uuid
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pynwb
from pynwb import ophys

from spider_core.errors import InputError, blaming, listing
from spider_core.io.files import atomic, checksum
from spider_core.io.tables import write_result_table
from spider_core.notices import Notice
from spider_core.paper.downloads.calcium_files import read_experiment
from spider_core.paper.downloads.public_studies import is_stand_in
from spider_core.paper.downloads.records import Record, discard_raw, read_receipt
from spider_core.paper.paper_config import PaperConfig
from spider_core.recording.timestamps import runs_of

_IN_THE_PAPER = {"cells": 227, "active_cells": 59, "seconds": 600, "epochs": 1, "frame_rate": 30}


def active_cells(traces: np.ndarray, n_deviations: float, n_frames: int) -> np.ndarray:
    """The paper's filter on (frame, cell). A cell with a missing value fails it."""
    above = traces > n_deviations * traces.std(axis=0)
    return (above.sum(axis=0) >= n_frames) & np.isfinite(traces).all(axis=0)


def prepare_experiment(receipt_file: str, config: PaperConfig, output: str, table: str) -> None:
    receipt, settings = read_receipt(receipt_file), config.calcium
    path = Path(receipt["files"][0])
    experiment = read_experiment(path)
    frames = np.concatenate([np.arange(epoch.start, epoch.stop) for epoch in experiment.epochs])
    traces, times = experiment.traces[frames].astype(float), experiment.times[frames]
    active = active_cells(traces, settings.active_sd, settings.active_frames)
    with blaming(path):
        if experiment.container not in (None, settings.container):
            raise InputError(
                f"it belongs to container {experiment.container}, not {settings.container}. Correct "
                "calcium.experiment or calcium.container."
            )
        if active.sum() < 2:
            raise InputError(
                f"{active.sum()} of its {len(active)} cells pass the activity filter in {len(frames)} frames. Lower "
                "calcium.active_frames, or choose another calcium.experiment."
            )
        rate = runs_of(times)[2]
    found = {
        "cells": len(active),
        "active_cells": int(active.sum()),
        "seconds": round(len(frames) / rate, 1),
        "epochs": len(experiment.epochs),
        "frame_rate": round(rate, 3),
    }
    record = Record(found | {"url": receipt["url"], "checksum": f"sha256:{checksum(path)}"})
    if differing := [key for key, value in _IN_THE_PAPER.items() if abs(found[key] / value - 1) > 0.02]:
        differences = (f"{key.replace('_', ' ')} {found[key]:g} (paper {_IN_THE_PAPER[key]})" for key in differing)
        record.notes.append(Notice("other_sample", f"This is not the paper's sample: {listing(differences)}."))
    origin = "A stand-in for" if is_stand_in(config, "calcium") else "Spontaneous activity in"
    names = [f"cell{cell}" for cell in np.array(experiment.cells)[active]]
    _write(traces[:, active], times, names, f"{origin} Brain Observatory experiment {settings.experiment}.", output)
    record.write(output)
    header = ["quantity", "stand_in" if is_stand_in(config, "calcium") else "found", "paper"]
    write_result_table(table, header, [(key, found[key], value) for key, value in _IN_THE_PAPER.items()])
    discard_raw(receipt, config)


def imaging_file(description: str, n_cells: int) -> tuple[pynwb.NWBFile, ophys.PlaneSegmentation]:
    """An NWB file with all that the format demands before it takes fluorescence traces."""
    content = pynwb.NWBFile(description, str(uuid.uuid4()), datetime(1970, 1, 1, tzinfo=UTC))
    plane = content.create_imaging_plane(
        name="plane",
        optical_channel=ophys.OpticalChannel(name="channel", description="see the original", emission_lambda=np.nan),
        description="see the original",
        device=content.create_device(name="microscope"),
        excitation_lambda=np.nan,
        indicator="unknown",
        location="unknown",
    )
    segmentation = ophys.ImageSegmentation()
    content.create_processing_module("ophys", "optical physiology").add(segmentation)
    cells = segmentation.create_plane_segmentation(description="masks are left out", imaging_plane=plane, name="cells")
    for _ in range(n_cells):
        cells.add_roi(pixel_mask=[(0, 0, 0.0)])
    return content, cells


def _write(traces: np.ndarray, times: np.ndarray, names: list[str], description: str, output: str) -> None:
    """The timestamps keep the gap between epochs, so that no window reaches across it."""
    content, cells = imaging_file(description, len(names))
    cells.add_column("roi_name", "the cell's id in the original", names)
    content.processing["ophys"].add(holder := ophys.DfOverF())
    region = cells.create_roi_table_region("active cells", region=list(range(len(names))))
    holder.create_roi_response_series(name="DfOverF", data=traces, rois=region, unit="dF/F", timestamps=times)
    with atomic(output) as temporary, pynwb.NWBHDF5IO(temporary, "w") as io:
        io.write(content)
