import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spider_core as sp
from tests.helpers import ROOT, driven, small_study, snakemake, spider, write_rows


def modified(out):
    return {path.relative_to(out).as_posix(): path.stat().st_mtime_ns for path in out.rglob("*.nc")}


def test_a_study_runs_and_recomputes_only_what_changed(tmp_path):
    table, out = small_study(tmp_path / "data"), tmp_path / "results/study"

    def run(*settings, target=()):
        before = modified(out) if out.exists() else {}
        snakemake(*target, "--config", f"sessions={table}", "n_null=10", "null_jobs=1", *settings, cwd=tmp_path)
        return {name for name, time in modified(out).items() if before.get(name) != time}

    run()
    edges = pd.read_csv(out / "edges.tsv", sep="\t")
    assert set(zip(edges.source[:2], edges.target[:2], strict=True)) == {("x3", "x1"), ("x3", "x2")}
    assert {"flow", "theta", "n_sessions"} < set(edges.columns) and (edges.n_sessions == 2).all()
    spectra = [sp.cross_spectrum(sp.read(table.parent / f"s{i}.csv", fs=100)) for i in range(2)]
    xr.testing.assert_allclose(sp.load(out / "flow.nc").pdc, sp.estimate(spectra).pdc)
    xr.testing.assert_allclose(sp.load(out / "hierarchy.nc").z, sp.hierarchy(spectra, n_null=10).z)
    for path in out.rglob("*.nc"):
        with xr.open_dataset(path) as stored:
            assert stored.format_version == 1
    assert "sha256:" in json.loads(sp.load(out / "flow.nc").inputs)["s1"][str(table.parent / "s1.csv")]
    assert not run()

    flow = ["results/study/flow.nc"]
    assert run("penalty=0.05", target=flow) == {"repaired.nc", "flow.nc"}
    np.savetxt(table.parent / "s2.csv", driven(seed=2), delimiter=",", header="x1,x2,x3", comments="")
    table.write_text(table.read_text() + "s2\ts2.csv\t100\n")
    assert run(target=flow) == {"spectra/s2.nc", "cube.nc", "repaired.nc", "flow.nc"}
    (table.parent / "s2.csv").replace(table.parent / "s0.csv")  # an older file takes the place of an input
    table.write_text(table.read_text().replace("s2\ts2.csv\t100\n", ""))
    assert run(target=flow) == {"spectra/s0.nc", "cube.nc", "repaired.nc", "flow.nc"}


def test_a_change_is_seen_from_wherever_the_run_starts(tmp_path):
    table, out = small_study(tmp_path / "data", 1), tmp_path / "out"
    for window, is_spider in ((1, False), (2, True), (1, False)):
        if is_spider:
            spider("run", table, "--out", out, "--set", f"window={window}", "--", "cube.nc")
        else:
            snakemake("out/cube.nc", "--config", f"sessions={table}", "out=out", f"window={window}", cwd=tmp_path)
        assert sp.load(out / "cube.nc").frequency[1] == 1 / window
    assert "Nothing was computed" in spider("run", table, "--out", out, "--set", "window=100", succeeds=False)


def test_awkward_names_stay_text(tmp_path):
    folder = tmp_path / "d é $HOME 'q' {x}"
    small_study(folder)
    areas = ["<script>alert(1)</script>", "=1+1", r"$\frac$"]
    write_rows(folder / "c.tsv", [("name", "area"), *zip(["x1", "x2", "x3"], areas, strict=True)])
    rows = [
        ("session", "path", "fs", "channels"),
        ("a $(touch x) 'é'", "s0.csv", 100, "c.tsv"),
        ("007", "s1.csv", 100, "c.tsv"),
    ]
    out = tmp_path / "o u$t 'é\""
    spider("run", write_rows(folder / "t.tsv", rows), "--out", out, "--set", "n_null=3", "method=paper", cwd=tmp_path)
    assert {path.name for path in (out / "spectra").iterdir()} == {"a $(touch x) 'é'.nc", "007.nc"}
    assert set(sp.load(out / "flow.nc").source.values) == set(areas)
    assert areas[0] not in (out / "report.html").read_text() and "\t=1+1" not in (out / "edges.tsv").read_text()
    assert set(tmp_path.iterdir()) == {folder, out} and not (out / "x").exists()


@pytest.mark.parametrize(("setting", "message"), [("windw=2", "Did you mean 'window'"), ("method=papr", "'paper'")])
def test_a_mistyped_setting_stops_everything(setting, message, tmp_path):
    table = small_study(tmp_path)
    assert message in snakemake("--config", f"sessions={table}", setting, cwd=tmp_path, succeeds=False)
    assert message in spider("run", table, "--out", tmp_path / "out", "--set", setting, succeeds=False)
    assert not list(tmp_path.rglob("*.nc"))


def test_faulty_sessions_are_named_and_can_be_skipped(tmp_path):
    table, out = small_study(tmp_path), tmp_path / "out"
    run = ("run", table, "--out", out, "--set", "n_null=0", "null_jobs=1", "method=per_session")
    (tmp_path / "cut.nwb").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    good = table.read_text()
    table.write_text(good + "cut\tcut.nwb\t\nlost\tlost.npy\t100\n")
    printed = spider(*run, succeeds=False)
    assert "Session cut" in printed and "Session lost" in printed and not (out / "spectra").exists()

    np.save(tmp_path / "flat.npy", np.ones((500, 3)))  # only its samples show what is wrong
    table.write_text(good + "flat\tflat.npy\t100\n")
    assert "Session flat" in spider(*run, "--", "--keep-going", succeeds=False)[-1000:]
    kept = modified(out)
    assert set(kept) == {"spectra/s0.nc", "spectra/s1.nc"}

    spider(*run, "skip_unusable=true")
    assert kept.items() < modified(out).items() and "No channel is left" in (out / "report.html").read_text()


def test_a_folder_of_the_release_is_recomputed_once(tmp_path):
    """Its results are newer than the recordings, and its markers are folders of digests."""
    table, out = small_study(tmp_path / "data"), tmp_path / "out"
    shutil.copytree(ROOT / "tests/stored/v1", out, copy_function=shutil.copy)
    (out / "spectra").mkdir()
    for session in ("s0", "s1"):
        (out / f"{session}.nc").rename(out / f"spectra/{session}.nc")
    for step in ("spectra/s0", "spectra/s1", "cube", "flow", "tests", "verdict", "report"):
        (out / ".made_from" / step).mkdir(parents=True)
        (out / ".made_from" / step / "0123456789abcdef").touch()
    arguments = ("run", table, "--out", out, "--set", "window=2", "--", "flow.nc")
    spider(*arguments)
    assert sp.load(out / "flow.nc").frequency[1] == 0.5
    before = modified(out)
    spider("run", table, "--out", out, "--set", "window=1", "--", "flow.nc", "--dry-run")
    spider(*arguments)
    assert modified(out) == before


def test_a_named_method_tests_the_edges_as_it_does_in_python(tmp_path):
    rows, spectra = [("session", "path", "fs")], []
    for i, names in enumerate((["x1", "x3"], ["x2", "x3"])):
        np.savetxt(
            tmp_path / f"s{i}.csv", driven(seed=i)[:, [i, 2]], delimiter=",", header=",".join(names), comments=""
        )
        spectra.append(sp.cross_spectrum(sp.read(tmp_path / f"s{i}.csv", fs=100)))
        rows.append((f"s{i}", f"s{i}.csv", 100))
    settings = ("--set", "method=stitch", "n_null=10", "null_jobs=1")
    spider("run", write_rows(tmp_path / "t.tsv", rows), "--out", tmp_path, *settings, "--", "significance.nc")
    expected = sp.edge_significance(spectra, method="stitch", n_null=10)
    xr.testing.assert_allclose(sp.load(tmp_path / "significance.nc").p_value, expected.p_value, atol=1e-9)
