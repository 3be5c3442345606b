"""A study whose recordings are on the web."""

import shutil

import numpy as np
import pandas as pd
import pytest

import spider_core as sp
from tests.helpers import NAMES, ROOT, command, driven, write_rows
from tests.stand_ins.server import serving


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with serving(tmp_path / "served") as server:
        np.savez(server.place("rat.npz"), data=driven(), fs=100, names=NAMES)
        yield server


def test_a_run_fetches_once_and_keeps_no_secret(server, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    address = server.url.replace("//", "//me:hunter2@") + "/rat.npz?token=hunter2"
    sessions, settings = pd.DataFrame({"session": ["rat"], "path": [address]}), {"n_null": 0, "null_jobs": 1}
    server.fail("rat", "cut")
    study = sp.run(sessions, "out", 1, download={"pause": 0}, **settings)
    assert study["arrows"].arrow.sel(source="x3", target="x1") and None not in server.authorizations
    assert pd.read_table("out/provenance/recordings.tsv").resolved.tolist() == [f"{server.url}/rat.npz"]
    server.shutdown()
    server.server_close()
    sp.run(sessions, "out", 1, download={"pause": 0}, **settings)
    printed = capsys.readouterr().err
    assert printed.count("To download") == 1 and "Nothing to be done" in printed and "hunter2" not in printed
    kept = [file for folder in ("out", "data") for file in (tmp_path / folder).rglob("*") if file.is_file()]
    assert not [file for file in kept if b"hunter2" in file.read_bytes()]


def test_a_module_without_the_papers_folder_fetches_but_not_in_a_dry_run(server, tmp_path, monkeypatch):
    copy = tmp_path / "copy"
    for name in ("spider_core", "workflow", "config"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("paper"))
    shutil.copy(ROOT / "Snakefile", copy)
    monkeypatch.setenv("PYTHONPATH", str(copy))
    write_rows(tmp_path / "sessions.tsv", [("session", "path"), ("rat", f"{server.url}/rat.npz")])
    (tmp_path / "Snakefile").write_text(
        f'module spider:\n    snakefile: "{copy}/Snakefile"\n'
        '    config: {"sessions": "sessions.tsv", "out": "out", "download": {"folder": "cache"}}\n\n'
        "use rule compute_spectrum, fetch_recordings from spider\n"
    )
    where = {"cwd": tmp_path, "afresh": True}
    assert "To download: 0.1 MB" in command("snakemake", "out/spectra/rat.nc", "--dry-run", **where)
    assert not server.bytes_sent and not (tmp_path / "cache").exists()
    command("snakemake", "fetch_recordings", "out/spectra/rat.nc", "--cores", 1, "--force-use-threads", **where)
    assert (
        len(list(tmp_path.glob("cache/*/*/rat.npz"))) == 1
        and "rat.npz" in sp.load(tmp_path / "out/spectra/rat.nc").inputs
    )
