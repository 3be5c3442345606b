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
from spider_core.io.readers.multiplexers import demultiplexed, in_doubt, longest_shift, turn_seconds
from spider_core.io.readers.raw_samples import interleaved, sample_count
from spider_core.io.readers.request import Request
from spider_core.recording.channels import Signals
from spider_core.recording.editing import drop
from spider_core.recording.session import Recording
from spider_core.recording.timing import clock_of, done

_REFERENCE_SITE = "LF191"  # of Neuropixels 1.0; old .lf.meta files have no map that would say so
_SHORTEST_FILL = 64  # samples


def read(request: Request) -> Recording:
    path = request.path
    if path.is_dir():
        files = [file.relative_to(path).as_posix() for file in spikeglx_files(path)]
        usual = [name for name in files if ".lf." in name] or [name for name in files if ".ap." in name] or files
        path = path / request.choose(usual, [name for name in files if name not in usual])
    path, described_by = path.with_suffix(".bin"), path.with_suffix(".meta")
    meta = _read_meta(described_by)
    rate = next((float(meta[key]) for key in ("imSampRate", "niSampRate", "obSampRate") if key in meta), None)
    if rate is None or "nSavedChans" not in meta:
        raise InputError(f"{described_by.name} lacks nSavedChans or the sampling rate. Copy SpikeGLX's own .meta file.")
    names = _names(meta, path)
    count = sample_count(path, len(names), described_by)
    if path.stat().st_size < int(meta.get("fileSizeBytes", 0)):
        raise InputError(f"{path.name} is shorter than its .meta file says, so it is truncated. Copy it again.")
    gains = _gains(meta, described_by)
    recording = interleaved(path, names, gains, ([0, count], [0.0], rate))
    recording = replace(recording, clock=clock_of(probe_of(path.name) or path.name, rate))
    commands = {key: value for key, value in meta.items() if key.startswith("catGTCmdline")}
    recording = _without_fills(recording, gains) if commands else recording
    reasons = {name: "a sync or digital channel" for name in names if name.startswith(("SY", "XD"))}
    sites = meta.get("snsGeomMap") or meta.get("snsShankMap") or []
    unused = [name for name, site in zip(names, sites, strict=False) if site.endswith(":0")]
    if not sites and meta.get("imDatPrb_type") == "0" and len(names) > 192 and _REFERENCE_SITE in names:
        unused = [_REFERENCE_SITE]
    recording = drop(recording, reasons | dict.fromkeys(unused, "a reference site, or marked as unused"))
    if "imSampRate" not in meta:
        return recording
    if is_aligned := _is_aligned(commands):
        return done(recording, "CatGT had undone the multiplexer, so nothing was shifted.")
    late = _lateness(meta, recording.names)
    if is_aligned is None:
        why = f"{described_by.name} does not say whether CatGT undid that"
        seconds = longest_shift(rate) if late is None else float(np.ptp(late))
        return in_doubt(recording, seconds, why, "Give the raw files, or the output of one pass of a recent CatGT.")
    if late is None:
        why = f"{described_by.name} does not say in which order"
        return in_doubt(recording, longest_shift(rate), why, "Align them first, with CatGT.")
    return demultiplexed(recording, late)


def _read_meta(path: Path) -> dict[str, Any]:
    """Neo's reader drops a line whose value holds '=', and knows a table only by the '~' that some tools remove."""
    meta: dict[str, Any] = {}
    for line in path.read_text(errors="replace").splitlines():
        key, sign, value = line.strip().partition("=")
        if sign:
            is_table = key.startswith("~") or (key.endswith(("Tbl", "Map")) and value.startswith("("))
            meta[key.removeprefix("~")] = value[1:-1].split(")(")[1:] if is_table else value
    return meta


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


def _is_aligned(commands: dict[str, str]) -> bool | None:
    """Whether a pass of CatGT undid the multiplexer; None if its commands do not tell."""
    verdicts: list[bool | None] = []
    for key, command in commands.items():
        options = set(command.strip("<>").split())
        if "-t=cat" in options or any(own.startswith("-supercat") for own in options):
            continue  # a later pass, which shifts nothing and may have removed the first one's key
        # The shift was opt-in before version 2.2. Only versions after that number their commands.
        by_default = True if key[-1].isdigit() else None
        verdicts.append(False if "-no_tshift" in options else True if "-tshift" in options else by_default)
    return True if True in verdicts else None if None in verdicts or (commands and not verdicts) else False


def _without_fills(recording: Recording, steps: np.ndarray | float) -> Recording:
    """CatGT fills the gap between two files with a straight line on every channel. Those samples count as missing."""
    from scipy.ndimage import binary_dilation, binary_opening

    (signals,) = recording.groups
    assert isinstance(signals, Signals)

    def read_samples(first: int, stop: int) -> np.ndarray:
        begin, end = max(first - 2 * _SHORTEST_FILL, 0), min(stop + 2 * _SHORTEST_FILL, int(signals.run_edges[-1]))
        samples = signals.read(begin, end)
        # Rounding bends a line by at most two counts.
        straight = (np.abs(np.diff(samples, 2, axis=0)) <= 2.1 * steps).all(axis=1)
        filled = binary_opening(np.pad(straight, 1), np.ones(_SHORTEST_FILL, bool))
        samples[binary_dilation(filled)] = np.nan
        return samples[first - begin : stop - begin]

    return replace(recording, groups=(replace(signals, read=read_samples),))


def _lateness(meta: dict[str, Any], names: list[str]) -> np.ndarray | None:
    """In seconds. The table lists the channels of each turn."""
    known = json.loads(spikeglxrawio.neuropixels_probe_features_file.read_text())
    by_type = {"0": "NP1000", "21": "NP2000", "24": "NP2010"}.get(meta.get("imDatPrb_type", ""))
    part = meta.get("imDatPrb_pn") or ("NP1010" if "imProbeOpt" in meta else by_type)
    layout = known["neuropixels_probes"].get(part, {}).get("mux_table_format_type")
    turns = meta.get("muxTbl") or known["z_mux_tables"].get(layout, "")[1:-1].split(")(")[1:]
    turn_of = {int(channel): turn for turn, channels in enumerate(turns) for channel in channels.split()}
    found = [turn_of.get(int(re.sub(r"\D", "", name) or -1)) for name in names]
    if None in found:
        return None
    return np.array(found) * turn_seconds(len(turns), names[0].startswith("LF"))
