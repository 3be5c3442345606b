"""Addresses in the session table, up to the files in the cache."""

import hashlib

import numpy as np
import pybv
import pytest

import spider_core as sp
from spider_core.cli import main
from spider_core.io.nwb_writer import write_units
from spider_core.pipeline.config import Config
from spider_core.pipeline.downloads.addresses import parse_address
from spider_core.pipeline.downloads.companions import fetch_companions
from spider_core.pipeline.fetching import fetch_recordings, forecast
from spider_core.pipeline.plan import own_study
from spider_core.pipeline.preflight import preflight
from tests.helpers import NAMES, driven, write_rows
from tests.stand_ins.server import md5


@pytest.fixture
def url(server):
    np.savez(server.place("rat.npz"), data=driven(20_000), fs=100, names=NAMES)
    return f"{server.url}/rat.npz"


@pytest.fixture
def study(tmp_path):
    def study(path, settings=None, attempts=3, **cells):
        table = write_rows(tmp_path / "sessions.tsv", [("session", "path", *cells), ("rat", path, *cells.values())])
        download = {"pause": 0, "attempts": attempts, "timeout": 5}
        values = {"sessions": str(table), "out": str(tmp_path / "out"), "download": download}
        return own_study(Config.checked(values | (settings or {})))

    return study


def read(plan):
    fetch_recordings(plan)
    return sp.read(**plan.sources("rat")[0])


def test_a_file_comes_once_through_faults_and_again_if_it_is_damaged(server, url, study):
    server.fail("rat", "html", 503, "cut")
    plan = study(url, attempts=4)
    assert read(plan).names == NAMES and server.requests[-1][1].startswith("bytes=")
    count = len(server.requests)
    read(study(f"{url}#md5={md5(server.root / 'rat.npz')}"))  # a new checksum is met by the file at hand
    assert len(server.requests) == count
    (path := plan.addresses["rat"][0].path).write_bytes(path.read_bytes()[:100])
    assert not plan.at_hand and read(plan).names == NAMES


def test_the_next_run_resumes_without_a_checksum(server, url, study):
    server.fail("rat", "cut")
    plan = study(url, attempts=1)
    with pytest.raises(sp.InputError, match="was cut"):
        fetch_recordings(plan)
    assert not plan.addresses["rat"][0].folder.exists() and forecast(plan).n_bytes < 300_000
    assert read(plan).names == NAMES and int(server.requests[-1][1][6:-1]) > 100_000


@pytest.mark.parametrize(
    ("ending", "fault", "cause"),
    [("", "html", "error page"), ("", 404, "answered 404"), (f"#sha256={'0' * 64}", None, "sha256 checksum was")],
)
def test_a_lasting_fault_stops_the_run_and_names_no_secret(server, url, study, ending, fault, cause):
    server.fail("rat", *[fault] * 9)
    plan = study(url.replace("//", "//me:secret@") + "?token=secret" + ending, {"skip_unusable": True})
    with pytest.raises(sp.InputError, match=f"Session rat: .*{url}.*{cause}") as refusal:
        fetch_recordings(plan)
    assert "secret" not in str(refusal.value) + repr(plan) and not plan.addresses["rat"][0].folder.exists()


def test_an_address_without_a_suffix_is_nwb_unless_it_is_given_a_name(server, url, study, rng):
    """As DANDI's, which redirect to a signed address."""
    trains = [np.sort(rng.uniform(0, 60, 500)) for _ in range(2)]
    write_units(sp.Recording.from_spikes(trains, [(0, 60)], ["a", "b"], ["CA1", "DG"]), server.place("a.nwb"), "Toy.")
    (server.root / "a.nwb").rename(server.root / "blob")
    server.redirects = {"/assets/1/download/": "/blob?Signature=1", "/assets/2/download/": "/rat.npz"}
    content = (server.root / "blob").read_bytes()
    plan = study(f"{server.url}/assets/1/download/#sha256={hashlib.sha256(content).hexdigest()}")
    assert forecast(plan).n_bytes == len(content) and server.bytes_sent <= 512
    assert list(read(plan).areas) == ["CA1", "DG"]
    with pytest.raises(sp.InputError, match="#name="):
        read(study(f"{server.url}/assets/2/download/"))
    assert read(study(f"{server.url}/assets/2/download/#name=rat.npz")).names == NAMES


def test_tables_of_channels_and_events_can_be_addresses(server, url, study):
    write_rows(server.place("channels"), [("name", "area", "side"), *((name, name.upper(), "L") for name in NAMES)])
    write_rows(server.place("events.tsv"), [("onset", "cue"), *((t, t + 1) for t in range(5, 100, 5))])
    cells = {"channels": f"{server.url}/channels", "events": f"{server.url}/events.tsv?v=2:cue", "epoch": "0 2"}
    with pytest.raises(sp.InputError, match="Did you mean 'side'"):
        read(study(url, {"groups": "sides"}, **cells))
    recording = read(study(url, {"groups": "side"}, **cells))
    assert list(recording.areas) == ["X1", "X2", "X3"] and recording.intervals[0].tolist() == [6, 8]


def test_a_bids_recording_reads_as_it_does_from_disk(server, study):
    folder, stem = server.place("ds/sub-1/ieeg/any").parent, "sub-1_task-rest_run-1_ieeg"
    pybv.write_brainvision(data=driven().T * 1e-6, sfreq=100, ch_names=NAMES, fname_base=stem, folder_out=folder)
    server.place("ds/dataset_description.json").write_text('{"Name": "Simulated"}')
    channels = [(name, "ECOG", "uV", "bad" if name == "x2" else "good") for name in NAMES]
    write_rows(server.place("ds/task-rest_channels.tsv"), [("name", "type", "units", "status"), *channels])
    contacts = [(name, i, 2, 3, name.upper()) for i, name in enumerate(NAMES)]
    write_rows(folder / "sub-1_space-Odd_electrodes.tsv", [("name", "x", "y", "z", "area"), *contacts])
    (folder / "sub-1_space-Odd_coordsystem.json").write_text(
        '{"iEEGCoordinateSystem": "ACPC", "iEEGCoordinateUnits": "mm"}'
    )
    header = folder / f"{stem}.vhdr"
    url = f"{server.url}/{header.relative_to(server.root)}"
    plan = study(f"{url}#space=Odd&eeg.md5={md5(header.with_suffix('.eeg'))}")
    assert forecast(plan).n_bytes > header.with_suffix(".eeg").stat().st_size and not server.bytes_sent
    remote = read(plan)
    assert list(remote.areas) == ["X1", "X3"] and sp.cross_spectrum(remote).equals(sp.cross_spectrum(sp.read(header)))
    with pytest.warns(sp.SpiderWarning, match="#space="):
        fetch_recordings(study(url))


def test_the_sidecars_of_every_patient_of_a_real_data_set_are_found(data, tmp_path):
    root = data / "ds003688-sidecars"
    described = sorted(root.glob("sub-*/*/ieeg/*task-rest*_ieeg.json"))
    for file in described:
        found = []

        def get(name, found=found):
            found += [name.rpartition("_")[2]] * (root / name).is_file()
            return (root / name).is_file()

        fetch_companions(str(file.relative_to(root).with_suffix(".edf")), tmp_path, get)
        assert found[1:] == ["ieeg.json", "channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json"], file
    assert len(described) == 53


@pytest.mark.parametrize(
    ("names", "content"),
    [
        (["a.lf.bin", "a.lf.meta"], "1"),
        (["a.set", "a.fdt"], "1"),
        (["a.lfp", "a.xml"], "1"),
        (["a.fif", "a-1.fif", "a-2.fif"], "1"),
        (["a.vhdr", "old name.eeg", "a.vmrk"], "DataFile=old name.eeg\r\nMarkerFile=$b.vmrk\r\n"),
    ],
)
def test_companions_come_too(server, study, names, content):
    for name in names:
        server.place(f"set/{name}").write_text('<?xml version="1.0"?><parameters>' if "xml" in name else content)
    fetch_recordings(plan := study(f"{server.url}/set/{names[0]}"))
    assert [path.name for path in plan.downloaded("rat")] == names


@pytest.mark.parametrize(("named", "cause"), [("a.eeg", r"needs a\.eeg"), ("../../b.eeg", "no file beside it")])
def test_a_header_without_its_samples_is_refused(server, study, named, cause):
    server.place("a.vhdr").write_text(f"DataFile={named}\n")
    with pytest.raises(sp.InputError, match=rf"a\.vhdr: .*{cause}"):
        fetch_recordings(plan := study(f"{server.url}/a.vhdr"))
    assert not plan.at_hand


@pytest.mark.parametrize(
    "ending", ["/../../x.npy", "/%2e%2e%2f%2e%2e%2fx.npy", "/a#name=../../x.npy", "/a#name=/x.npy"]
)
def test_no_address_leads_out_of_the_cache(server, tmp_path, ending):
    assert parse_address(server.url + ending, tmp_path).path.resolve().parents[2] == tmp_path


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("s3://{host}/a.nwb", "https://"),
        ("http://{host}/a.nwb#sha256=12", "64 hexadecimal"),
        ("http://{host}/#2024#/a.npy", "%23"),
        ("http://{host}/a.zip", "Download it yourself"),
        ("http://me:secret/x@{host}/a.nwb", "no valid host"),
    ],
)
def test_a_faulty_address_is_refused_with_its_line(server, study, text, remedy):
    with pytest.raises(sp.InputError, match=f"line 2, path: .*{remedy}") as refusal:
        study(text.format(host=server.url.removeprefix("http://")))
    assert "secret" not in str(refusal.value)


def test_a_download_that_is_no_recording_meets_the_check(server, study, monkeypatch):
    monkeypatch.setattr("spider_core.pipeline.workers.start_early", lambda count: None)
    server.place("a.csv").write_text("Please log in.\n")
    fetch_recordings(plan := study(f"{server.url}/a.csv", fs=100))
    with pytest.raises(sp.InputError, match=f"came from {server.url}/a.csv"):
        preflight(plan, lambda session: plan.config.sessions, 0)


def test_check_and_plan_download_nothing_and_say_how_much(server, url, study, tmp_path, capsys):
    table = study(url).config.sessions
    for command in ("check", "plan"):
        assert main([command, table]) == 0 and "0.5 MB from 1 address" in capsys.readouterr().out
    planned = write_rows(tmp_path / "plan.tsv", [("session", "path", "areas"), ("a", url, "A,B"), ("b", "", "B,C")])
    assert main(["plan", str(planned)]) == 0 and "0.5 MB" in capsys.readouterr().out
    assert not server.bytes_sent and not (tmp_path / "data").exists()
    fetch_recordings(study(url))
    assert main(["check", table]) == 0 and "1 of 1 sessions can be read" in capsys.readouterr().out
    study(f"{server.url}/gone.npz")
    assert main(["check", table]) == 1 and "gone.npz answered 404" in capsys.readouterr().out
