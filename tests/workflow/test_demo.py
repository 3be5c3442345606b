import numpy as np

import spider_core as sp
from spider_core.analysis.comparison import correlation, pair_sets
from spider_core.plots.node_map import NodeMap
from tests.helpers import snakemake


def test_the_demo_recovers_its_planted_network(tmp_path):
    printed = snakemake(cwd=tmp_path, afresh=True)
    assert len(printed.splitlines()) < 40 and "Finished in" in printed and "rule compute_spectrum" not in printed
    assert "compute_spectrum" in next(tmp_path.glob(".snakemake/log/*")).read_text()
    assert "Simulated" in (tmp_path / "results/demo/conditions/wake/figures/arrows.svg").read_text()
    assert (tmp_path / "results/demo/figures/contrast.pdf").read_bytes().startswith(b"%PDF")
    out = tmp_path / "results/demo"
    estimate, truth, hierarchy = (sp.load(out / f"{name}.nc") for name in ("flow", "truth", "hierarchy"))
    assert truth.target.values.tolist() == estimate.target.values.tolist() == hierarchy.node.values.tolist()
    pairs = pair_sets(estimate)
    assert estimate.sizes["source"] == 16 and pairs["imputed"].any()
    assert correlation(estimate.flow.values, truth.flow.values, pairs["observed"]) > 0.7
    theta = hierarchy.sel(band="theta")
    assert theta.p_value < 0.05 and np.corrcoef(theta.level, truth.level)[0, 1] > 0.9
    assert (sp.load(out / "significance.nc").q_value < 0.05).any()
    for folder in (out, out / "conditions/wake", out / "conditions/sleep"):
        assert "Simulated data" in (folder / "report.html").read_text()

    arrows, contrast = sp.load(out / "arrows.nc"), sp.load(out / "contrast.nc")
    assert arrows.attrs["scope"] == "population" and arrows.arrow.sum() >= 3
    assert not (arrows.arrow & (truth.level <= truth.level.rename(target="source"))).any()
    places = NodeMap.of(arrows)
    assert places.anatomy == "mouse" and np.isfinite(places.points).all() and len(places.group_names) == 4
    planted = contrast.isel(truth.difference.argmin(...))
    assert planted.q_value < 0.05 and planted.difference < 0 and planted.paired
    assert not (contrast.q_value.drop_sel(target="ACB") < 0.05).any()
