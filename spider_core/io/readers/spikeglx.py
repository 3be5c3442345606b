"""SpikeGLX recordings: a .bin file and its .meta, whose gains and probe tables come from Neo."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio import spikeglxrawio

from spider_core.errors import InputError
from spider_core.io.formats import probe_of, spikeglx_files
from spider_core.io.readers.raw_samples import interleaved, sample_count
from spider_core.io.readers.request import Request
from spider_core.notices import Notice
from spider_core.recording.editing import drop, noted, with_lateness
from spider_core.recording.session import Recording


def read(request: Request) -> Recording:
    path = request.path
    if path.is_dir():
        files = [file.relative_to(path).as_posix() for file in spikeglx_files(path)]
        usual = [name for name in files if ".lf." in name] or [name for name in files if ".ap." in name] or files
        path = path / request.choose(usual, [name for name in files if name not in usual])
    path, described_by = path.with_suffix(".bin"), path.with_suffix(".meta")
    meta = spikeglxrawio.read_meta_file(described_by)
    rate = next((float(meta[key]) for key in ("imSampRate", "niSampRate", "obSampRate") if key in meta), None)
    if rate is None or "nSavedChans" not in meta:
        raise InputError(f"{described_by.name} lacks nSavedChans or the sampling rate. Copy SpikeGLX's own .meta file.")
    names = _names(meta, path)
    count = sample_count(path, len(names), described_by)
    if path.stat().st_size < int(meta.get("fileSizeBytes", 0)):
        raise InputError(f"{path.name} is shorter than its .meta file says, so it is truncated. Copy it again.")
    recording = interleaved(path, names, _gains(meta, described_by), ([0, count], [0.0], rate))
    recording = replace(recording, clock=probe_of(path.name) or path.name)
    reasons = {name: "a sync or digital channel" for name in names if name.startswith(("SY", "XD"))}
    sites = meta.get("snsGeomMap") or meta.get("snsShankMap") or []
    unused = [name for name, site in zip(names, sites, strict=False) if site.endswith(":0")]
    recording = drop(recording, reasons | dict.fromkeys(unused, "a reference site, or marked as unused"))
    if "imSampRate" not in meta or _is_aligned(meta):
        return recording
    if (lateness := _lateness(meta, recording.names)) is None:
        return noted(
            recording,
            Notice(
                "multiplexer",
                f"{described_by.name} does not say how the probe's multiplexer shifts its channels, by up to one "
                "sample. A shared signal may then read as flow.",
                "Align them first, with CatGT.",
            ),
        )
    return with_lateness(recording, lateness)


def _names(meta: dict[str, Any], path: Path) -> list[str]:
    count = int(meta["nSavedChans"])
    if len(names := [entry.split(";")[0] for entry in meta.get("snsChanMap", [])]) == count:
        return names
    n_sync = int(meta["snsApLfSy"].split(",")[2]) if "snsApLfSy" in meta else int(count % 32 == 1)
    band = "LF" if ".lf." in path.name else "AP" if "imSampRate" in meta else "XA"
    return [f"{band}{i}" for i in range(count - n_sync)] + [f"SY{i}" for i in range(n_sync)]


def _gains(meta: dict[str, Any], described_by: Path) -> np.ndarray | float:
    try:
        return np.asarray(spikeglxrawio.extract_stream_info(described_by, meta)["channel_gains"])
    except (KeyError, ValueError, IndexError):  # a probe that Neo does not know; no measure depends on the gains
        return 1.0


def _is_aligned(meta: dict[str, Any]) -> bool:
    """CatGT undoes the multiplexer unless told not to."""
    commands = [value for key, value in meta.items() if key.startswith("catGTCmdline")]
    return any("-no_tshift" not in command for command in commands)


def _lateness(meta: dict[str, Any], names: list[str]) -> np.ndarray | None:
    """Each converter serves its channels in turn. The table lists the channels of each turn."""
    known = json.loads(spikeglxrawio.neuropixels_probe_features_file.read_text())
    by_type = {"0": "NP1000", "21": "NP2000", "24": "NP2010"}.get(meta.get("imDatPrb_type", ""))
    part = meta.get("imDatPrb_pn") or ("NP1010" if "imProbeOpt" in meta else by_type)
    layout = known["neuropixels_probes"].get(part, {}).get("mux_table_format_type")
    turns = meta.get("muxTbl") or known["z_mux_tables"].get(layout, "")[1:-1].split(")(")[1:]
    turn_of = {int(channel): turn for turn, channels in enumerate(turns) for channel in channels.split()}
    found = [turn_of.get(int(re.sub(r"\D", "", name) or -1)) for name in names]
    if None in found:
        return None
    # A probe with 12 turns has a 13th in each sample of its AP band. In that one it takes one turn of its LF band.
    return np.array(found) / (len(turns) + (len(turns) == 12 and names[0].startswith("AP")))
