"""A patient's rest recording, reduced to bipolar signals in the chosen AAL regions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.signal import resample_poly

from spider_core.atlases.aal import label_points, region_names, regions_of
from spider_core.errors import InputError, listing
from spider_core.io.files import atomic
from spider_core.io.readers.bids import read_raw
from spider_core.io.tables import write_result_table, write_table
from spider_core.notices import Notice
from spider_core.paper.data_settings import DataSettings, IeegSettings
from spider_core.paper.downloads.ieeg_contacts import read_contacts
from spider_core.paper.downloads.ieeg_files import file_ending
from spider_core.paper.downloads.ieeg_sidecars import good_contacts, native_positions, rest_span
from spider_core.paper.downloads.listings import GivenContact
from spider_core.paper.downloads.public_studies import is_stand_in
from spider_core.paper.downloads.records import Record, discard_raw, prepare_or_skip, read_receipt
from spider_core.recording.contacts import Pair, bipolar_pairs, coincident, without_shared_contacts

_LOWEST_RATE = 512.0  # Hz, to which faster recordings are brought down


def prepare_patient(receipts: list[str], contacts: str, settings: DataSettings, recording: str, channels: str) -> None:
    """`receipts` are the patient's and the data set's."""
    receipt, _ = map(read_receipt, receipts)
    prepare = partial(_prepare, receipt, contacts, settings.ieeg, recording, channels)
    record = prepare_or_skip(prepare, [recording, channels], receipt.get("failure") or Record.of(contacts).failure)
    if not record.failure:
        discard_raw(receipt, settings)


def _prepare(
    receipt: Mapping[str, Any], contacts: str, settings: IeegSettings, recording: str, channels: str, record: Record
) -> None:
    placing = Record.of(contacts)
    flags = "; ".join(map(str, placing.notes))
    record.facts |= placing.facts | {"flags": flags, "checksums": receipt["checksums"]}
    if placing.reason:
        raise InputError(placing.reason)
    if flags and not settings.keep_flagged:
        raise InputError(
            f"it is flagged: {flags}. Look at its picture in registration/, then give its positions in ieeg.contacts "
            "or set ieeg.keep_flagged."
        )
    record.notes += [Notice("doubtful_placement", f"It is flagged, and kept: {flags}.")] if flags else []
    good = good_contacts(file_ending(receipt, "_channels.tsv"))
    native = native_positions(file_ending(receipt, "_electrodes.tsv"), file_ending(receipt, "_coordsystem.json"))
    pairs = choose_pairs(good, native, settings, record)
    placed = read_contacts(Path(contacts))
    if unplaced := sorted({name for pair in pairs for name in pair} - set(placed)):
        record.notes.append(
            Notice("contacts_left_out", f"Left out {listing(unplaced)}, which ieeg.contacts does not list.")
        )
    areas = pair_areas(pairs, placed, settings)
    record.facts |= {"good_contacts": len(good), "pairs": len(pairs), "regions": dict(Counter(areas.values()))}
    if len(set(areas.values())) < 2:
        raise InputError(
            f"its pairs lie in {len(set(areas.values()))} of the regions '{settings.regions}', not in two."
        )
    raw = bipolar_rest(file_ending(receipt, "_ieeg.vhdr"), file_ending(receipt, "_events.tsv"), list(areas))
    record.facts["seconds"] = raw.n_times / raw.info["sfreq"]
    with atomic(recording) as temporary:
        raw.save(temporary, verbose="error")
    write_table(channels, ["name", "area"], zip(raw.ch_names, areas.values(), strict=True))


def choose_pairs(
    good: Mapping[str, str], native: Mapping[str, np.ndarray], settings: IeegSettings, record: Record
) -> list[Pair]:
    positions = {name: native[name] for name in good if name in native}
    doubled = coincident(positions)
    for names, why in ((set(good) - set(positions), "no position"), (doubled, "the same position")):
        record.notes += (
            [Notice("contacts_left_out", f"Left out {listing(sorted(names))}, which have {why}.")] if names else []
        )
    return bipolar_pairs(
        {name: positions[name] for name in positions if name not in doubled}, settings.max_pair_distance
    )


def pair_areas(pairs: Sequence[Pair], contacts: Mapping[str, GivenContact], settings: IeegSettings) -> dict[Pair, str]:
    """The label that both contacts were given, or else the region at their midpoint. Only chosen regions stay."""
    unwanted = set(region_names().values()) - regions_of(settings.regions)
    areas = {}
    for pair in pairs:
        first, second = (contacts.get(name, GivenContact(None, None)) for name in pair)
        area = first.area if first.area == second.area else None
        if first.position and second.position and not (first.area or second.area):
            area = label_points(np.mean([[first.position], [second.position]], axis=0), settings.label_radius)[0]
        if area and area not in unwanted:
            areas[pair] = area
    return areas if settings.share_contacts else without_shared_contacts(areas)


def bipolar_rest(header: Path, events: Path, pairs: Sequence[Pair]) -> mne.io.RawArray:
    """The mains frequency is passed on, and the spectrum step removes the hum from each window."""
    try:
        raw = read_raw(header)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{header.name} cannot be read ({' '.join(str(error).split())[:300]}).") from error
    if not raw.info["line_freq"]:
        raise InputError(f"the sidecar of {header.name} gives no PowerLineFrequency, so the hum would stay.")
    rate = raw.info["sfreq"]
    first, stop = (round(seconds * rate) for seconds in rest_span(events, raw.n_times / rate))
    names = sorted({name for pair in pairs for name in pair})
    signals = dict(zip(names, raw.get_data([raw.ch_names.index(name) for name in names], first, stop), strict=True))
    step = max(int(rate // _LOWEST_RATE), 1)
    bipolar = [resample_poly(signals[one] - signals[other], 1, step, padtype="line") for one, other in pairs]
    info = mne.create_info(["-".join(pair) for pair in pairs], rate / step, "ecog")
    info["line_freq"] = raw.info["line_freq"]
    rest = mne.io.RawArray(np.array(bipolar), info, verbose="error")
    marks = raw.annotations
    onsets = marks.onset - raw.first_time - first / rate
    return rest.set_annotations(mne.Annotations(onsets, marks.duration, marks.description), verbose="error")


def write_patients(patients: Sequence[str], recordings: Sequence[str], settings: DataSettings, output: str) -> None:
    data = "stand-in" if is_stand_in(settings, "ieeg") else "ds003688"
    facts = ["placed_by", "match", "farthest_mm", "flags", "seconds", "good_contacts", "pairs"]
    rows = []
    for patient, record in zip(patients, map(Record.of, recordings), strict=True):
        regions = record.facts.get("regions", {})
        found = [record.facts.get(name) for name in facts]
        rows.append([patient, data, *found, sum(regions.values()), ",".join(sorted(regions)), record.reason])
    write_result_table(output, ["patient", "data", *facts, "pairs_kept", "regions", "skipped"], rows)
