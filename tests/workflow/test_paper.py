import csv
import shutil
import zipfile

import numpy as np
import pytest
from matplotlib.image import imread

import spider_core as sp
from spider_core.paper import figure_list
from spider_core.paper.downloads.projections import write_anatomy
from spider_core.paper.downloads.setbacks import failure_in
from spider_core.paper.drawing_job import draw_figure
from spider_core.paper.recordings.recording_jobs import Run, analyse_ibl
from spider_core.paper.scorecard.claims import CLAIMS
from spider_core.paper.scorecard.judgements import score
from tests.helpers import snakemake
from tests.stand_ins import stand_ins

SMALL = {
    "var_samples": 1000,
    "spiking_seconds": 10,
    "seeds": 2,
    "network_size": 15,
    "replicates": 2,
    "calcium_shifts": 2,
    "calcium_assignments": 2,
    "split_sessions": 1,
    "split_assignments": 2,
    "swaps": 50,
}


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The folder of a small run of the target `paper` from stand-in downloads, and how to run Snakemake there.

    The calcium download fails at first. What that run left is kept in `first/`, and a second one resumes it.
    """
    folder = tmp_path_factory.mktemp("paper")
    with stand_ins(folder / "services", "large") as services:
        settings = services.arguments(
            paper=SMALL,
            n_null=5,
            null_jobs=1,
            ibl={"sessions": services.config["ibl"]["sessions"][:3]},
            ieeg={"patients": ["sub-02"]},
        )

        def run(*words, **options):
            return snakemake(*words, "--cores", 1, *settings, cwd=folder, env=services.environment, **options)

        services.server.fail("well_known_file_download", 404)
        printed = run("paper", succeeds=False)
        shutil.copytree(folder / "results/paper", folder / "first")
        (folder / "first/printed.txt").write_text(printed)
        (folder / "first/resumed.txt").write_text(run("paper"))
        yield folder, run


def test_every_figure_is_built_and_those_of_stand_ins_are_marked(built):
    folder, _ = built
    for figure in figure_list.TITLES:
        for version in figure_list.versions_of(figure):
            stem, stand_in = folder / "results/paper/figures" / version, figure not in figure_list.SIMULATED
            assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
            red, _, blue, _ = imread(stem.with_suffix(".png"))[5, 5]
            assert (red - blue > 0.5) == stand_in
            origin, method = (row["value"] for row in rows_of(stem.with_suffix(".tsv"))[:2])
            assert ("STAND-IN" in origin) == stand_in and method == ("paper" if version == figure else "stitch")


def test_a_failed_service_costs_only_its_own_figure_until_the_run_is_resumed(built):
    first = built[0] / "first"
    drawn = {png.stem for png in first.glob("figures/*.png")}
    assert len(drawn) == 9 and not any(name.startswith("calcium") for name in drawn)
    for row in rows_of(first / "scorecard.tsv"):
        assert ("answered 404" in row["why_not_run"]) == (row["figure"] == "calcium")
    last_lines = (first / "printed.txt").read_text().rpartition("this run is incomplete")[2]
    assert all(words in last_lines for words in ("figures/calcium.png", "answered 404", "run the same command again"))
    resumed = (first / "resumed.txt").read_text()
    assert "download_calcium" in resumed and "ibl_session" not in resumed and "stitch_cube" not in resumed


def test_without_the_allen_projections_only_their_panel_and_rows_are_missing(built, tmp_path):
    results = built[0] / "results"
    with stand_ins(tmp_path / "services", datasets=[]) as services:
        services.server.fail("Unionize", *[500] * 3)
        write_anatomy(
            list(map(str, results.glob("ibl/recordings/*.nwb"))), services.settings(), tmp_path / "anatomy.nc"
        )
    assert "answered 500" in failure_in(tmp_path / "anatomy.nc.json")
    spectra = sorted(map(str, (results / "paper/ibl/spectra").iterdir()))
    run = Run({key: value for key, value in SMALL.items() if key.startswith("split")}, 0, False, False)
    analyse_ibl(spectra, results / "paper/ibl/flow.nc", tmp_path / "anatomy.nc", run, tmp_path / "ibl.nc")
    draw_figure("ibl", tmp_path / "ibl.nc", tmp_path)
    rows = {row.key: row for row in score({"ibl": sp.load(tmp_path / "ibl.nc").assign_attrs(reduced=0)})}
    assert "answered 500" in rows["auc_observed"].why_not_run and rows["n_sessions"].verdict == "differs"


def test_source_data_hold_the_studys_flow(built):
    folder, _ = built
    for version, study in (("ibl", "paper/ibl"), ("ibl_default", "ibl")):
        flow = sp.load(folder / f"results/{study}/flow.nc").flow
        rows = [row for row in rows_of(folder / f"results/paper/figures/{version}.tsv") if row["variable"] == "flow"]
        expected = [flow.sel(source=row["source"], target=row["target"]) for row in rows]
        assert len(rows) == flow.size
        np.testing.assert_allclose([float(row["value"]) for row in rows], expected, rtol=1e-8)


def test_companions_hold_their_studys_arrows_by_name(built):
    results = built[0] / "results"
    for figure, study, ending in (("mouse_hierarchy", "ibl", ""), ("ieeg", "ieeg", "_L")):
        shown, arrows = sp.load(results / f"paper/analyses/{figure}_default.nc"), sp.load(results / study / "arrows.nc")
        order = [name + ending for name in shown.arrow_source.values]
        theta = arrows.sel(band="theta", target=order, source=order, node=order)
        np.testing.assert_array_equal(shown.theta_lead, theta.band_own_lead.transpose("target", "source"))
        np.testing.assert_array_equal(shown.ladder_q_value.sel(ladder_row="network"), arrows.band_network_q_value)
        assert shown.arrow_scope == arrows.attrs["scope"] and (np.diff(theta.band_node_lead) <= 0).all()
        assert "theta_lead" not in sp.load(results / f"paper/analyses/{figure}.nc")


def test_the_scorecard_has_values_and_no_verdict(built):
    folder, _ = built
    rows = rows_of(folder / "results/paper/scorecard.tsv")
    assert len(rows) == sum(map(len, CLAIMS.values())) and {row["verdict"] for row in rows} == {"not run"}
    ours = {(row["figure"], row["key"]): row["ours"] for row in rows}
    assert (ours["ibl", "n_sessions"], ours["calcium", "n_recorded"], ours["ieeg", "n_patients"]) == ("3", "30", "1")
    assert all(row["ours"] for row in rows if row["figure"] != "ibl")


def test_a_second_run_of_an_analysis_gives_the_same_numbers(built, tmp_path):
    results = built[0] / "results"
    spectra = sorted(map(str, (results / "paper/ibl/spectra").iterdir()), reverse=True)
    run = Run({key: value for key, value in SMALL.items() if key.startswith("split")}, 0, True, True)
    analyse_ibl(spectra, results / "paper/ibl/flow.nc", results / "ibl/anatomy.nc", run, tmp_path / "again.nc")
    assert sp.load(tmp_path / "again.nc").equals(sp.load(results / "paper/analyses/ibl.nc"))


def test_the_report_collects_the_figures_with_captions(built):
    folder, run = built
    run("paper", "--report", "report.zip")
    with zipfile.ZipFile(folder / "report.zip") as report:
        assert sum(name.endswith("_default.png") for name in report.namelist()) == 4
        assert "Theta levels of the most extreme areas" in report.read("report/report.html").decode()


def test_simulations_plan_no_download(tmp_path):
    printed = snakemake("simulations", "--dry-run", cwd=tmp_path)
    assert "write_scorecard" in printed and "draw_large_networks" in printed and "download" not in printed
