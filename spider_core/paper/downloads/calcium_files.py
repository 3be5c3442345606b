"""Find, download and read an Allen Brain Observatory experiment: the NWB 1 original, or DANDI's NWB 2 copy."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import h5py
import numpy as np

from spider_core.errors import InputError, blaming
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.allen_api import ask
from spider_core.paper.downloads.listings import dandi_asset
from spider_core.paper.downloads.public_studies import raw_folder
from spider_core.paper.downloads.records import write_receipt
from spider_core.pipeline.downloads.listed_file import ListedFile
from spider_core.pipeline.downloads.transfer import fetch
from spider_core.recording.channels import label

_PIPELINE = "processing/brain_observatory_pipeline"


@dataclass(frozen=True)
class Experiment:
    traces: np.ndarray  # dF/F, (frame, cell)
    times: np.ndarray
    cells: list[str]
    epochs: list[slice]  # frames of spontaneous activity
    container: int | None = None


def locate(settings: DataSettings) -> tuple[str, ListedFile]:
    """The address of the experiment's file, and what to check it against."""
    experiment = settings.calcium.experiment
    name = f"{experiment}-{settings.calcium.source}.nwb"
    if settings.calcium.source == "dandi":
        asset = dandi_asset(settings.calcium)
        url = f"{settings.calcium.dandi_url.rstrip('/')}/assets/{quote(asset.path, safe='')}/download/"
        return url, ListedFile(name, asset.size, asset.checksum)
    query = f"model::WellKnownFile,rma::criteria,[attachable_id$eq{experiment}],well_known_file_type[name$eqNWBOphys]"
    links = [str(row.get("download_link")) for row in ask(f"data/query.json?q={query}", settings)["msg"]]
    if len(links) != 1 or not links[0].startswith("/"):
        raise InputError(
            f"The Allen API gives no single NWB file for experiment {experiment}. Check calcium.experiment, which is "
            "not the container's number, or set calcium.source to dandi."
        )
    return settings.allen_url.rstrip("/") + links[0], ListedFile(name)


def download_experiment(settings: DataSettings, receipt: str) -> None:
    with blaming(f"Experiment {settings.calcium.experiment}"):
        url, listed = locate(settings)
        path = fetch(url, listed, raw_folder(settings, "calcium"), settings.download)
        try:
            h5py.File(path, "r", locking=False).close()  # the Allen API publishes no checksum
        except OSError:
            path.unlink()
            raise InputError(f"{url} gave a damaged file, which was deleted. Run again.") from None
    write_receipt(receipt, [path], url=url)


def read_experiment(path: Path) -> Experiment:
    with blaming(path):
        try:
            with h5py.File(path, "r", locking=False) as file:
                experiment = _read_nwb1(file) if _PIPELINE in file else _read_nwb2(file)
        except InputError:
            raise
        except (KeyError, OSError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"it is not laid out as a Brain Observatory experiment ({error}). Try the other calcium.source."
            ) from None
        if experiment.traces.shape != (len(experiment.times), len(experiment.cells)):
            raise InputError(
                f"its dF/F does not fit its {len(experiment.times)} frames and {len(experiment.cells)} cells. Try the "
                "other calcium.source."
            )
        ends = [end for epoch in experiment.epochs for end in (epoch.start, epoch.stop)]
        if not ends or ends != sorted(ends) or not 0 <= ends[0] < ends[-1] <= len(experiment.times):
            raise InputError("it has no spontaneous epoch within its frames. Choose another calcium.experiment.")
    return experiment


def _read_nwb1(file: h5py.File) -> Experiment:
    series, shown = file[f"{_PIPELINE}/DfOverF/imaging_plane_1"], file["stimulus/presentation"]
    stimulus = shown["spontaneous_stimulus" if "spontaneous_stimulus" in shown else "spontaneous"]
    marks, frames = stimulus["data"][:].ravel(), stimulus["frame_duration"][:, 0].astype(int)
    return Experiment(
        series["data"][:].T,
        series["timestamps"][:],
        [str(cell) for cell in file[f"{_PIPELINE}/ImageSegmentation/cell_specimen_ids"][:]],
        [slice(*map(int, ends)) for ends in zip(frames[marks == 1], frames[marks == -1], strict=True)],
        int(label(file["general/experiment_container_id"][()])),
    )


def _read_nwb2(file: h5py.File) -> Experiment:
    import pynwb

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pynwb's remarks on schema versions
        content = pynwb.NWBHDF5IO(file=file, mode="r", load_namespaces=True).read()
    series, shown = content.processing["ophys"]["DfOverF"]["DfOverF"], content.stimulus["spontaneous_stimulus"]
    times = np.asarray(series.get_timestamps()[:])
    ends = np.searchsorted(times, np.column_stack([shown["start_time"][:], shown["stop_time"][:]]))
    cells = np.asarray(series.rois.table.id[:])[series.rois.data[:]]
    return Experiment(series.data[:], times, [str(cell) for cell in cells], [slice(*pair) for pair in ends.tolist()])
