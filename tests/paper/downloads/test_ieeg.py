from pathlib import Path

import numpy as np
import pytest

import spider_core as sp
from spider_core.io.tables import read_table
from spider_core.paper.data_settings import IeegSettings
from spider_core.paper.downloads.ieeg_contacts import locate_contacts
from spider_core.paper.downloads.ieeg_files import download_patient, file_ending
from spider_core.paper.downloads.ieeg_patient import bipolar_rest, choose_pairs, pair_areas, prepare_patient
from spider_core.paper.downloads.ieeg_sidecars import good_contacts, native_positions, rest_span
from spider_core.paper.downloads.listings import GivenContact, ieeg_files
from spider_core.paper.downloads.public_studies import dataset_studies
from spider_core.paper.downloads.records import Record, read_json
from spider_core.pipeline.downloads.transfer import fault_in
from spider_core.recording.contacts import group_and_number
from spider_core.settings import SpectrumSettings
from tests.helpers import write_rows
from tests.stand_ins import openneuro

REAL_FILES = ieeg_files(IeegSettings())
RECEIPTS = ["patient.json", "shared.json"]


def real_pairs(data, patient):
    receipt = {"files": [str(data / "ds003688-sidecars" / file.path) for file in REAL_FILES[patient]]}
    good = good_contacts(file_ending(receipt, "_channels.tsv"))
    native = native_positions(file_ending(receipt, "_electrodes.tsv"), file_ending(receipt, "_coordsystem.json"))
    return choose_pairs(good, native, IeegSettings(), record := Record()), good, native, record


@pytest.mark.parametrize("patient", [name for name in REAL_FILES if name])
@pytest.mark.slow
def test_every_real_sidecar_set_over_synthetic_signals(data, tmp_path, patient):
    for listed in (*REAL_FILES[""], *REAL_FILES[patient]):
        (link := tmp_path / listed.path).parent.mkdir(parents=True, exist_ok=True)
        if (real := data / "ds003688-sidecars" / listed.path).exists():
            assert fault_in(real, listed) is None
            link.symlink_to(real)
    receipt = {"files": [str(tmp_path / file.path) for file in REAL_FILES[patient]]}
    header, events = file_ending(receipt, "_ieeg.vhdr"), file_ending(receipt, "_events.tsv")
    rows = read_table(file_ending(receipt, "_channels.tsv"), ["name"])
    names = [row["name"] for row in rows]
    # As long as the real file, but at 16 Hz. Each channel is its own number times the time.
    n_bytes = next(file.size for file in REAL_FILES[patient] if file.path.endswith(".eeg"))
    duration = n_bytes / 4 / len(names) / read_json(header.with_suffix(".json"))["SamplingFrequency"]
    time = np.arange(round(duration * 16)) / 16
    openneuro.write_brainvision(header.with_suffix(""), np.outer(time, np.arange(len(names))), 16, names)

    pairs, good, native, _ = real_pairs(data, patient)
    used = {name for pair in pairs for name in pair}
    assert used <= {row["name"] for row in rows if row["type"] in ("ECOG", "SEEG") and row["status"] == "good"}
    assert len(used) >= 0.9 * len(good)
    for first, second in pairs:
        assert group_and_number(first)[0] == group_and_number(second)[0] and good[first] == good[second]
        assert 0.5 <= np.linalg.norm(native[first] - native[second]) <= 15
    rest = bipolar_rest(header, events, pairs)
    start, stop = rest_span(events, duration)
    assert stop - start == pytest.approx(219 if patient == "sub-57" else 180, abs=4)
    assert rest.n_times / 16 == pytest.approx(stop - start, abs=0.2) and rest.info["line_freq"] == 50
    expected = np.outer([names.index(a) - names.index(b) for a, b in pairs], time[round(start * 16) :][: rest.n_times])
    np.testing.assert_allclose(rest.get_data() * 1e6, expected, atol=0.01)


def test_the_odd_patients(data):
    assert len(REAL_FILES) == 1 + 50 and "sub-33" not in REAL_FILES
    pairs, _, _, record = real_pairs(data, "sub-37")
    assert "DL1, DL2, DL3, DL4, which have no position" in str(record.notes[0])
    pairs, _, _, record = real_pairs(data, "sub-13")
    assert "Oc5, Oc6" in str(record.notes[0]) and not {"Oc5", "Oc6"} & set(np.ravel(pairs))
    assert ("AHL1", "AHL2") in real_pairs(data, "sub-01")[0]  # whose group is n/a


def prepared(services, patient="sub-02", **settings):
    config = services.settings(**settings)
    download_patient(patient, config, RECEIPTS[0])
    download_patient("", config, RECEIPTS[1])
    locate_contacts(patient, RECEIPTS, None, config, "contacts.tsv", "contacts.png")
    prepare_patient(RECEIPTS, "contacts.tsv", config, "rest_ieeg.fif", "channels.tsv")
    return Record.of("rest_ieeg.fif")


def contacts_table(regions, patient="sub-02", change=lambda position: position):
    shafts = zip("ABCD", map(openneuro.shaft_in, regions), strict=True)
    rows = [(patient, f"{letter}{i + 1}", *change(shaft[i])) for letter, shaft in shafts for i in range(3)]
    return str(write_rows(Path("given.tsv"), [("patient", "name", "x", "y", "z"), *rows]))


def test_a_fast_recording_becomes_left_cortex_without_hum_or_reference(start):
    services, regions = start("ieeg"), openneuro.REGIONS[:4]
    record = prepared(services, "sub-01", ieeg={"contacts": contacts_table(regions, "sub-01")})
    assert record.facts["regions"] == dict.fromkeys(regions, 2) and record.facts["seconds"] == 20
    assert not any("T1w" in path for path, _ in services.server.requests)
    recording = sp.read("rest_ieeg.fif", channels="channels.tsv")
    assert recording.groups[0].fs == 512
    settings = dataset_studies(services.settings())["ieeg"].config.part(SpectrumSettings)

    def hum(**changes):
        power = np.einsum("fii->fi", sp.cross_spectrum(recording, **settings | changes).csd.values).real
        return (power[100] / power[88:94].mean(axis=0)).max()

    assert hum() < 1.5 and hum(line_frequency=0) > 10


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        (lambda position: position - [50, 0, 0], "outside the brain"),
        (lambda position: position * [-1, 1, 1], "opposite"),
    ],
)
@pytest.mark.slow
def test_a_flagged_patient_is_skipped_unless_asked_for(start, change, flag):
    services, table = start("ieeg"), contacts_table(openneuro.REGIONS[1:5], change=change)
    assert flag in prepared(services, ieeg={"contacts": table}).reason
    kept = prepared(services, ieeg={"contacts": table, "keep_flagged": True, "regions": "all", "label_radius": 40})
    assert kept.reason is None and flag in str(kept.notes[0])


def test_labels_and_a_bids_folder_of_the_users_own(start):
    services = start("ieeg")
    areas = {"A": "Insula_L", "B": "my region", "C": "Hippocampus_L", "D": "Insula_R"}
    rows = [(2, f"{letter}{i}", area) for letter, area in areas.items() for i in (1, 2, 3)]
    table = write_rows(Path("given.csv"), [("patient", "name", "area"), *rows], ",")
    record = prepared(services, ieeg={"contacts": str(table), "bids": str(services.server.root / "ds003688")})
    assert record.facts["regions"] == {"Insula_L": 2, "my region": 2} and not services.server.requests
    assert "E1, E2, E3, which ieeg.contacts does not list" in str(record.notes[0])
    write_rows(table, [("patient", "name", "area"), (2, "A01", "Insula_L")], ",")
    with pytest.raises(sp.InputError, match="sub-02 has no contact A01"):
        prepared(services, ieeg={"contacts": str(table)})


def test_a_contact_serves_one_region_unless_sharing_is_allowed():
    contacts = {f"A{i}": GivenContact((-40, y, 50), None) for i, y in enumerate([-36, -26, -4, 0])}
    pairs = [("A0", "A1"), ("A2", "A3"), ("A1", "A2")]
    shared = pair_areas(pairs, contacts, IeegSettings(share_contacts=True))
    assert len(shared) == 3 and set(shared.values()) == {"Postcentral_L", "Precentral_L"}
    assert list(pair_areas(pairs, contacts, IeegSettings())) == pairs[:2]
