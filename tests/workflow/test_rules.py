"""The rules can be read, imported and overridden, as those of any Snakemake workflow."""

import zipfile

import numpy as np

import spider_core as sp
from spider_core.paper.paper_config import PaperConfig
from spider_core.paper.paper_studies import is_of_the_paper
from tests.helpers import command, driven, small_study, snakemake, strongest

MODULE = """
import spider_core

module spider:
    snakefile: spider_core.snakefile()
    config: {"sessions": "data/sessions.tsv", "out": "out", "n_null": 0}
"""


def run_module(folder, rules, *targets, **options):
    (folder / "Snakefile").write_text(MODULE + rules)
    return command("snakemake", *targets, "--cores", 1, "--force-use-threads", cwd=folder, **options)


def test_a_module_imports_some_rules_changes_their_files_and_still_gets_the_check(tmp_path):
    table = small_study(tmp_path / "data")
    rules = """
use rule compute_spectrum, find_arrows from spider

use rule stitch_cube from spider as stitch_first with:
    input: spectra=["out/spectra/s0.nc"]
    output: cube="first.nc"
    log: "first.log"

use rule stitch_cube from spider as stitch_elsewhere with:
    output: cube="{study}elsewhere.nc"
"""
    targets, good = ("first.nc", "out/elsewhere.nc", "out/arrows.nc"), table.read_text()
    table.write_text(good + "lost\tlost.npy\t100\n")
    printed = run_module(tmp_path, rules, *targets, succeeds=False)
    assert "Session lost" in printed and "Nothing was computed" in printed and not list(tmp_path.rglob("*.nc"))
    table.write_text(good)
    run_module(tmp_path, rules, *targets)
    assert [sp.load(tmp_path / name).sizes["session"] for name in targets[:2]] == [1, 2]
    assert (tmp_path / "out/arrows.nc").exists() and not (tmp_path / "out/cube.nc").exists()
    assert "Nothing to be done" in run_module(tmp_path, rules, *targets)


def test_a_rule_of_the_users_own_can_make_the_recordings(tmp_path):
    small_study(tmp_path / "data", 1)
    np.savetxt(tmp_path / "turned.csv", driven(), delimiter=",", header="x3,x2,x1", comments="")
    rules = """
use rule * from spider

rule clean:
    output: "cleaned/{session}.csv"
    shell: "cp turned.csv {output}"

use rule compute_spectrum from spider with:
    input: recordings=["cleaned/{session}.csv"]
"""
    run_module(tmp_path, rules, "out/flow.nc")
    assert strongest(sp.load(tmp_path / "out/flow.nc"), 2) == {("x1", "x2"), ("x1", "x3")}


def test_snakemakes_own_views_show_the_recordings_and_settings(tmp_path):
    config = ("--config", f"sessions={small_study(tmp_path / 'data')}", "window=2", "n_null=0", "null_jobs=1")
    graph = snakemake("--dag", *config, cwd=tmp_path)
    assert all(name in graph for name in ("session: s1", "list_recordings", "list_settings"))
    snakemake(*config, cwd=tmp_path)
    assert "data/s1.csv" in max(tmp_path.glob(".snakemake/log/*")).read_text()
    snakemake("--report", "report.zip", *config, cwd=tmp_path)
    with zipfile.ZipFile(tmp_path / "report.zip") as report:
        tables = "".join(report.read(name).decode() for name in report.namelist() if name.endswith(".tsv"))
    assert "s1\ts1.csv\t" in tables and "window\t2.0" in tables


def test_the_papers_rules_stay_out_of_a_users_run_until_a_target_asks_for_one(tmp_path):
    config = ("--config", f"sessions={small_study(tmp_path / 'data', 1)}")
    every, own = (
        {line.split()[0] for line in snakemake("--list-rules", *words, cwd=tmp_path).splitlines() if line[:1].islower()}
        for words in ((), config)
    )
    assert {name for name in every if not is_of_the_paper(name, PaperConfig())} == own and "paper" in every - own
    for target in ("simulations", "results/paper/figures/overview.png"):
        assert "simulate_overview" in snakemake(target, "--dry-run", *config, cwd=tmp_path)
