import numpy as np

import spider_core as sp
from spider_core.analysis.comparison import correlation, pair_sets
from tests.helpers import snakemake


def test_the_demo_recovers_its_planted_network(tmp_path):
    snakemake(cwd=tmp_path)
    out = tmp_path / "results/demo"
    estimate, truth, hierarchy = (sp.load(out / f"{name}.nc") for name in ("flow", "truth", "hierarchy"))
    pairs = pair_sets(estimate)
    assert estimate.sizes["source"] == 16 and pairs["imputed"].any()
    assert correlation(estimate.flow.values, truth.flow.values, pairs["observed"]) > 0.7
    theta = hierarchy.sel(band="theta")
    assert theta.p_value < 0.05 and np.corrcoef(theta.level, truth.level)[0, 1] > 0.9
    assert "Simulated data" in (out / "report.html").read_text()
