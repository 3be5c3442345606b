import errno
import fcntl
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import spider_core as sp
from spider_core.paper.data_settings import IblSettings
from spider_core.paper.downloads.ibl_files import (
    SORTING_FILES,
    catalogue,
    choose_files,
    download_session,
    shared_catalogue,
)
from spider_core.paper.downloads.ibl_listing import write_release_table
from spider_core.paper.downloads.ibl_session import prepare_session
from spider_core.paper.downloads.listings import paper_sessions
from spider_core.paper.downloads.public_studies import dataset_studies, raw_folder, release_table
from spider_core.paper.downloads.records import Record
from tests.stand_ins import ibl

SESSION = next(session for session in paper_sessions() if session.name == "CSHL051_2020-02-05_001")
PASSIVE = "alf/#2025-12-04#/_ibl_passivePeriods.intervalsTable.csv"
PROBE = "alf/probe00/pykilosort/"  # holds APN, DG and VISam


@pytest.fixture
def services(start):
    return start("ibl")


@pytest.fixture
def files(services, rng):
    return ibl.session_files(services.brains["ibl"], SESSION, 40, rng)


def prepared(services, files=None, **settings):
    if files is not None:
        (archive := ibl.Archive(services.server)).add(SESSION, files)
        archive.write_index()
    settings["ibl"] = settings.get("ibl", {}) | {"sessions": [SESSION.eid]}
    config = dataset_studies(services.settings(**settings))["ibl"].config
    download_session(SESSION.name, config, "receipt.json")
    prepare_session("receipt.json", config, "session.nwb")
    return Record.of("session.nwb")


def test_exactly_the_good_units_of_the_interval_are_kept(services, files):
    record, recording = prepared(services, files), sp.read("session.nwb")
    assert set(recording.areas) == set(SESSION.paper_areas) == set(record.facts["units"])
    np.testing.assert_allclose(recording.intervals, [[ibl.START, ibl.START + 40]])
    expected = []
    for probe in SESSION.probes:
        times, clusters = (files[f"alf/{probe}/pykilosort/{name}"] for name in SORTING_FILES[:2])
        within = (times >= ibl.START) & (times < ibl.START + 40)
        expected += [times[within & (clusters == unit)] for unit in range(clusters.max() + 1 - 7)]  # 7 must go
    for found, wanted in zip(recording.groups[0].times, expected, strict=True):
        np.testing.assert_array_equal(found, wanted)


def test_an_area_needs_five_units_and_a_session_two_areas(services, files):
    counts = prepared(services, files).facts["units"]
    limit = max(counts.values())
    assert min(counts.values()) < limit
    assert set(prepared(services, min_units=limit).facts["units"]) == {a for a in counts if counts[a] == limit}
    shutil.rmtree("data")
    for probe, n_good in (("probe00", counts["APN"] + 4), ("probe01", 4)):
        files[f"alf/{probe}/pykilosort/clusters.metrics.pqt"].loc[n_good:, "label"] = 2 / 3
    assert "only APN has enough good units" in prepared(services, files).reason


@pytest.mark.parametrize(
    ("path", "change", "cause"),
    [
        (PASSIVE, lambda table: table * np.nan, "interval as nan to nan"),
        (PASSIVE, lambda table: table.drop(columns="spontaneousActivity"), "no start and stop"),
        (PASSIVE, lambda _: ibl.passive_table(ibl.START, ibl.START + 20), "20 s of spontaneous activity"),
        (PASSIVE, lambda _: ibl.passive_table(5000, 5600), "no probe has spikes"),
        (PROBE + "clusters.metrics.pqt", lambda table: table[:-1], "different sortings"),
        (PROBE + "clusters.metrics.pqt", lambda table: table.drop(columns="label"), "no quality label"),
        (PROBE + "clusters.channels.npy", lambda channels: channels - 384, "channels beyond"),
        (PROBE + "spikes.clusters.npy", lambda clusters: clusters[1:], "cluster labels"),
    ],
)
@pytest.mark.slow
def test_an_unusable_session_is_skipped_with_its_reason(services, files, path, change, cause):
    assert cause in prepared(services, files | {path: change(files[path])}).reason


def test_a_probe_that_stopped_early_is_left_out_with_a_warning(services, files):
    early = files[PROBE + "spikes.times.npy"] < ibl.START + 10
    record = prepared(services, files | {PROBE + name: files[PROBE + name][early] for name in SORTING_FILES[:2]})
    assert set(record.facts["units"]) == {"CA1", "VISa"} and "probe00 was left out" in str(record.notes[0])


def test_sortings_are_never_mixed():
    paths = {PASSIVE, "alf/_ibl_passivePeriods.intervalsTable.csv", "alf/probe00/spikes.times.npy"}
    paths |= {PROBE + revision + name for revision in ("", "#2024-03-22#/", "#2024-05-06#/") for name in SORTING_FILES}
    assert choose_files(paths, [], "original") == (PASSIVE, {"probe00": PROBE[:-1]})
    assert choose_files(paths, [], "newest")[1] == {"probe00": PROBE + "#2024-05-06#"}
    paths.remove(f"{PROBE}#2024-05-06#/{SORTING_FILES[-1]}")
    assert choose_files(paths, [], "newest")[1] == {"probe00": PROBE + "#2024-03-22#"}
    with pytest.raises(sp.InputError, match=r"no complete sorting '2024-05-06'.*original, 2024-03-22"):
        choose_files(paths, [], "2024-05-06")
    with pytest.raises(sp.InputError, match="probe01 has no complete"):
        choose_files(paths, ["probe00", "probe01"], "original")


def test_the_chosen_revision_is_fetched_and_recorded(services, files):
    revised = {path.replace("pykilosort/", "pykilosort/#2024-05-06#/"): content for path, content in files.items()}
    record = prepared(services, files | revised, ibl={"sorting": "2024-05-06"})
    assert record.facts["sortings"]["probe00"] == PROBE + "#2024-05-06#"
    assert all("#2024-05-06#" in path for path, _ in services.server.requests if "pykilosort" in path)


def test_a_missing_file_names_session_and_file(services):
    services.server.fail("clusters.channels", 404, 404)
    with pytest.raises(sp.InputError, match=f"{SESSION.name}.*ibl/data.*clusters.channels.*404.*flatiron.*404"):
        prepared(services)


def test_an_unknown_session_stops_the_run(services):
    with pytest.raises(sp.InputError, match=r"does not list the session.*NYU-11"):
        catalogue(services.settings(ibl={"sessions": [paper_sessions()[0].eid]}))


def test_an_index_of_another_layout_is_refused(services):
    (archive := ibl.Archive(services.server)).add(SESSION, {PASSIVE: ibl.passive_table(0, 1)})
    del archive.datasets[0]["hash"]
    archive.write_index()
    with pytest.raises(sp.InputError, match="not the index that was expected"):
        catalogue(services.settings())


def test_a_cache_is_used_in_place_and_outlives_the_deletion_of_raw_files(services):
    cache = services.server.root / "flatiron/public"
    before = sorted(cache.rglob("*"))
    assert prepared(services, ibl={"cache": str(cache)}, download={"keep_raw": False}).reason is None
    assert [path for path, _ in services.server.requests] == ["/ibl/caches/openalyx/cache.zip"]
    assert sorted(cache.rglob("*")) == before and not list(Path("data").rglob("*.npy"))


def test_raw_files_that_vanished_are_an_error_and_not_a_skip(services):
    prepared(services)
    next(raw_folder(services.settings(), "ibl").rglob("spikes.times.npy")).unlink()
    with pytest.raises(sp.InputError, match=r"is gone\. Delete receipt\.json"):
        prepare_session("receipt.json", services.settings(), "session.nwb")


def test_the_whole_release_is_listed_from_its_index(services):
    config = services.settings(ibl={"sessions": "release"})
    write_release_table(config, str(release_table(config)))
    assert list(dataset_studies(config)["ibl"].sessions) == services.config["ibl"]["sessions"]


@pytest.mark.parametrize("login", [{"TOKEN": ibl.TOKEN}, {"USERNAME": ibl.USERNAME, "PASSWORD": ibl.PASSWORD}])
def test_alyx_lists_the_same_files_and_leaves_no_credential(services, monkeypatch, tmp_path, capfd, login):
    for name, value in login.items():
        monkeypatch.setenv(f"ALYX_{name}", value)
    services.server.fail("/alyx/sessions", 503, "html", None, "cut")
    from_alyx = shared_catalogue(services.settings(ibl={"route": "alyx"}))
    assert all(path.startswith("/alyx/") for path, _ in services.server.requests)
    assert from_alyx == shared_catalogue(services.settings())
    assert not list(Path.home().iterdir())
    written = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert b"stand-in-" not in written + "".join(capfd.readouterr()).encode()


@pytest.mark.parametrize("has_locks", [True, False])
def test_jobs_side_by_side_log_in_once(services, monkeypatch, tmp_path, has_locks):
    def flock(file, operation, real=fcntl.flock):
        if not has_locks and Path(file.name).parts[0] == "data":
            raise OSError(errno.ENOLCK, "No locks available")
        real(file, operation)

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("ALYX_TOKEN", ibl.TOKEN)
    config, sessions = services.settings(ibl={"route": "alyx"}), services.config["ibl"]["sessions"]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda name: download_session(name, config, f"{name}.json"), sessions))
    assert [path for path, _ in services.server.requests].count("/alyx/me") == 1


def test_alyx_fails_clearly(services, monkeypatch):
    config = services.settings(ibl={"route": "alyx"}, download={"timeout": 1, "attempts": 1})
    with pytest.raises(sp.InputError, match="needs ALYX_TOKEN"):
        catalogue(config)
    monkeypatch.setenv("ALYX_USERNAME", ibl.USERNAME)
    monkeypatch.setenv("ALYX_PASSWORD", "stand-in-mistake")
    with pytest.raises(sp.InputError, match="refused with status 400") as refusal:
        catalogue(config)
    assert "stand-in-" not in str(refusal.value)
    monkeypatch.setenv("ALYX_PASSWORD", ibl.PASSWORD)
    services.server.fail("/alyx/sessions", "mute")
    with pytest.raises(sp.InputError, match="silent for 1 s"):
        catalogue(config)


@pytest.mark.parametrize("bucket", [[], [403], [503] * 9])
def test_a_file_that_the_bucket_does_not_give_comes_from_the_ibls_own_server(services, bucket):
    services.server.fail("ibl/data", *bucket)
    record = prepared(services)
    assert record.reason is None and not record.notes
    assert any(path.startswith("/flatiron/") and "clusters.metrics" in path for path, _ in services.server.requests)


def test_only_the_ibls_own_bucket_falls_back_to_the_ibls_own_server():
    assert IblSettings().file_servers[1] == "https://ibl.flatironinstitute.org/public"
    assert IblSettings(files_url="http://127.0.0.1").file_servers == ["http://127.0.0.1"]


@pytest.fixture
def archive(services, files):
    (archive := ibl.Archive(services.server)).add(SESSION, files)
    archive.mirror()
    return archive


def listed_row(archive, ending):
    return next(row for row in archive.datasets if row["rel_path"].endswith(ending))


@pytest.mark.parametrize("ending", ["spikes.times.npy", "clusters.metrics.pqt", "intervalsTable.csv"])
def test_a_stale_hash_is_noted_where_two_downloads_agree(services, archive, ending):
    row = listed_row(archive, ending)
    true, row["hash"] = row["hash"], "0" * 32
    archive.write_index()
    services.server.fail(ending[:-4], "corrupt")
    record = prepared(services)
    assert record.reason is None and len(record.notes) == 1
    assert all(words in str(record.notes[0]) for words in (ending, true, "0" * 32))
    assert f"md5:{true}" in record.facts["checksums"].values()


def test_the_listed_file_is_preferred_to_an_outdated_one_in_the_bucket(services, archive):
    outdated = services.server.root / listed_row(archive, "spikes.times.npy")["key"]
    np.save(outdated, np.load(outdated) + 1)
    archive.write_index()
    record = prepared(services)
    assert not record.notes and listed_row(archive, "spikes.times.npy")["hash"] in str(record.facts["checksums"])


@pytest.mark.parametrize("ending", ["spikes.times.npy", "clusters.metrics.pqt", "intervalsTable.csv"])
def test_downloads_that_agree_but_are_cut_short_are_refused(services, archive, ending):
    served = services.server.root / listed_row(archive, ending)["key"]
    served.write_bytes(served.read_bytes()[:-30])
    archive.mirror()
    archive.write_index()
    with pytest.raises(sp.InputError, match=f"{ending[:-4]}.*md5 checksum was"):
        prepared(services)
