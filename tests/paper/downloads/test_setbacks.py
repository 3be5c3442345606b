import errno
import os
from functools import partial
from pathlib import Path

import pytest
import xarray as xr

import spider_core as sp
from spider_core.io.files import write_text
from spider_core.io.storage import load, save
from spider_core.paper.downloads import ibl_session
from spider_core.paper.downloads.ibl_files import download_session, shared_catalogue
from spider_core.paper.downloads.listings import paper_sessions
from spider_core.paper.downloads.prepared_spectrum import compute_prepared_spectrum
from spider_core.paper.downloads.public_studies import dataset_studies
from spider_core.paper.downloads.records import Record, download_or_put_off, prepare_or_skip
from spider_core.paper.downloads.setbacks import RUN_STARTED, failure_in
from spider_core.paper.recordings.recording_jobs import Run
from spider_core.paper.shortfall import Shortfall, UnfinishedJob
from spider_core.pipeline.downloads.web import get_json, with_retries
from spider_core.pipeline.jobs.estimate_jobs import usable_spectra, with_origin
from tests.helpers import driven, spectrum_of

pytestmark = pytest.mark.filterwarnings("ignore::spider_core.SpiderWarning")


def start_a_run():
    """Later than anything that was written before, whatever the file system's clock resolves."""
    for file in Path().rglob("*"):
        if file.is_file() and "services" not in file.parts:
            os.utime(file, (0, 0))
    write_text(RUN_STARTED, "")


def test_a_session_that_the_index_lacks_does_not_cost_the_others(start):
    services, lacking = start("ibl"), paper_sessions()[0].name
    listed = services.config["ibl"]["sessions"][0]
    config = services.settings(ibl={"sessions": [lacking, listed]})
    for name in (lacking, listed):
        download_or_put_off(partial(download_session, name, config, f"{name}.json"), f"{name}.json")
    assert "does not list" in failure_in(f"{lacking}.json") and failure_in(f"{listed}.json") is None


def test_an_index_that_fails_is_asked_for_once_a_run(start):
    services = start("ibl")
    services.server.fail("cache.zip", 404)
    start_a_run()
    for _ in range(2):
        with pytest.raises(sp.InputError, match="answered 404"):
            shared_catalogue(services.settings())
    assert len(services.server.requests) == 1
    start_a_run()
    assert len(shared_catalogue(services.settings())) == 3


def test_a_silent_server_is_given_up_until_the_next_run(start):
    services = start()
    services.server.place("file").write_text("1")
    settings = services.settings(download={"timeout": 0.2, "attempts": 1}).download
    download = partial(with_retries, partial(get_json, f"{services.server.url}/file", settings), "It", settings)
    services.server.fail("file", "mute", "mute", None, 404, "mute", "mute", "mute")
    start_a_run()
    for i in range(8):
        download_or_put_off(download, f"s{i}.json")
    assert len(services.server.requests) == 7 and "s7 was not tried" in failure_in("s7.json")
    start_a_run()
    download_or_put_off(download, "s7.json")
    assert len(services.server.requests) == 8


def test_a_fault_in_one_preparation_is_put_off_and_keeps_the_downloads(start, monkeypatch):
    services = start("ibl")
    config = dataset_studies(services.settings(download={"keep_raw": False}))["ibl"].config
    download_session(services.config["ibl"]["sessions"][0], config, "receipt.json")
    with monkeypatch.context() as patch:
        patch.setattr(ibl_session, "read_sortings", lambda *_: {}["surprise"])
        ibl_session.prepare_session("receipt.json", config, "session.nwb")
    assert (
        "KeyError: 'surprise'" in failure_in("session.nwb.json") and "tries it again" in Record.of("session.nwb").reason
    )
    ibl_session.prepare_session("receipt.json", config, "session.nwb")
    assert failure_in("session.nwb.json") is None and sp.read("session.nwb").names


@pytest.mark.parametrize(("number", "is_passing"), [(errno.EIO, True), (errno.ESTALE, True), (errno.EISDIR, False)])
def test_a_passing_read_error_is_not_remembered(tmp_path, number, is_passing):
    def prepare(record):
        raise sp.InputError("it cannot be read.") from OSError(number, "no")

    if is_passing:
        with pytest.raises(sp.InputError, match="cannot be read"):
            prepare_or_skip(prepare, [str(tmp_path / "session.nwb")])
        assert not list(tmp_path.iterdir())
    else:
        assert prepare_or_skip(prepare, [str(tmp_path / "session.nwb")]).reason == "it cannot be read."


def test_each_missing_file_is_traced_to_its_own_cause(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_text("killed.log", "Error: from an earlier run")
    start_a_run()
    write_text("download.log", "Warning: slow\nError: The server\nsaid no.\n")
    jobs = [
        UnfinishedJob("download", (), ("raw",), "download.log"),
        UnfinishedJob("draw", ("raw", "made"), ("figures/a.png", "figures/a.pdf"), "draw.log"),
        UnfinishedJob("analyse", ("made",), ("b.nc",), "killed.log"),
    ]
    shortfall = Shortfall(jobs, [])
    assert shortfall.causes(["figures/a.png"]) == {"The server said no.": "download.log"}
    assert "analyse did not finish" in next(iter(shortfall.causes(["b.nc"])))
    assert "Not made: b.nc, figures/a.png, because" in shortfall.last_lines()


def test_a_figure_names_the_sessions_that_failed_whatever_their_reasons_say(tmp_path):
    files = [str(tmp_path / f"{name}.nc") for name in ("good", "failed", "unusable")]
    save(spectrum_of(driven()).assign_attrs(session="good"), files[0])
    records = {"failed": Record(reason="Any words.", failure="No answer."), "unusable": Record(reason="it failed")}
    for (name, record), file in zip(records.items(), files[1:], strict=True):
        record.write(recording := str(tmp_path / f"{name}.nwb"))
        compute_prepared_spectrum(name, [{"path": recording}], {}, True, file)
    analysis = with_origin(xr.Dataset(), usable_spectra(files, with_folds=False)[1])
    Run({}, 0, False, False).save(analysis, "Simulated", "paper", str(tmp_path / "analysis.nc"))
    assert load(tmp_path / "analysis.nc").attrs["caution"] == "Made without failed, which failed."
