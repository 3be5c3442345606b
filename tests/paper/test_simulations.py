import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import spider_core as sp
from spider_core.paper.common.penalties import estimates_by_penalty
from spider_core.paper.common.provenance import labelled
from spider_core.paper.scorecard.claims import CLAIMS
from spider_core.paper.simulations.large_networks import compare_replicates, half_overlapping, replicate_errors
from spider_core.paper.simulations.small_networks import COMMON_DRIVER, common_driver, over_seeds, spiking_network
from spider_core.paper.simulations.var_sessions import record_blocks, welch_spectrum
from spider_core.simulate.var import random_var


@pytest.mark.parametrize("method", ["paper", "stitch"])
def test_sharing_the_completion_changes_no_estimate(method, rng):
    spectra = record_blocks(random_var(8, 0.5, rng), half_overlapping(8, 4), 2000, rng)
    shared = list(estimates_by_penalty(spectra, method, [0, 0.05]))
    for penalty, found in zip([0, 0.05], shared, strict=True):
        expected = sp.estimate(spectra, method, penalty)
        np.testing.assert_allclose(found.pdc, expected.pdc, atol=1e-9)
        assert found.imputed.equals(expected.imputed)
    assert abs(shared[0].pdc - shared[1].pdc).max() > 0.01


@pytest.mark.parametrize(("block_size", "missing"), [(30, 30), (20, 48), (10, 72), (5, 86)])
def test_designs_miss_what_the_paper_says(block_size, missing):
    recorded = np.array([np.isin(np.arange(50), block) for block in half_overlapping(50, block_size)])
    assert recorded.any(axis=0).all()
    assert round(100 * np.mean(~(recorded.T @ recorded))) == missing


def test_all_pairs_remove_the_spurious_edge_that_one_pair_shows():
    result = common_driver(10_000, seed=0)
    assert not labelled(result, "", {}, 0).attrs["caution"]
    flow = result.flow.sel(design="all_pairs")
    assert flow.sel(estimator="theory", source="X3", target="X1") == pytest.approx(0.1233, abs=1e-3)
    # The authors' short window sees the exact spectrum smoothed: its covariances times the taper's autocorrelation.
    taper = np.fft.irfft(np.abs(np.fft.rfft(np.bartlett(16), 256)) ** 2)
    smoothed = np.fft.rfft(np.fft.irfft(COMMON_DRIVER.spectrum(129), axis=0) * taper[:, None, None], axis=0)
    exact = sp.spectrum_from_array(smoothed, np.linspace(0, 0.5, 129), ["X1", "X2", "X3"], np.inf)
    expected = float(sp.estimate(exact, "paper", 0).flow.sel(source="X3", target="X1"))
    assert expected == pytest.approx(0.1233, abs=0.015)
    assert flow.sel(estimator="spider", source="X3", target="X1") == pytest.approx(expected, abs=0.03)
    spurious = flow.sel(source="X1", target="X2")
    assert spurious.sel(estimator="spider") < 0.01 < spurious.sel(estimator="pairwise")
    assert result.pdc.sel(design="chain", estimator="pairwise", source="X3", target="X1").isnull().all()


@pytest.mark.slow
def test_a_stitched_matrix_that_breaks_down_is_flagged():
    results = (common_driver(1000, seed) for seed in range(20))
    broken = next(result for result in results if result.inconsistent.any())
    assert "not positive definite" in labelled(broken, "", {}, 1).attrs["caution"]


def test_the_spectrum_is_welchs_with_the_second_factor_conjugated(rng):
    samples = COMMON_DRIVER.simulate(500, rng)
    settings = {"window": np.bartlett(16), "noverlap": 10, "nfft": 64, "detrend": False, "return_onesided": False}
    expected = signal.csd(samples[:, 2], samples[:, 0], **settings)[1][:33]
    found = welch_spectrum(samples, ["X1", "X2", "X3"], 33).csd.sel(row="X1", column="X3")
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.slow
def test_the_figure_shows_the_first_seed_and_the_scorecard_has_all():
    result = over_seeds(1000, 10, [3, 4])
    assert result.pdc.equals(common_driver(1000, 3).pdc)
    second = spiking_network(10, 4).strength_correlation.sel(variant="voltage", observation="stitched")
    assert result.by_seed.sel(seed=4, quantity="voltage_stitched") == second
    assert {claim.key for claim in CLAIMS["small_networks"]} <= set(result.quantity.values)


def test_synaptic_strength_takes_the_rate_of_the_source():
    result = spiking_network(10, seed=1).sel(variant="appendix")
    strength = result.strength.sel(presynaptic="N3", postsynaptic="N1")
    assert strength == pytest.approx(18 * float(result.rate.sel(presynaptic="N3")))


@pytest.mark.slow
def test_replicates_differ_repeat_exactly_and_are_tested_in_pairs(monkeypatch):
    monkeypatch.setattr("spider_core.paper.simulations.large_networks.ZEROS", (75,))
    first, again, second = (replicate_errors(15, 1000, 0, replicate) for replicate in (0, 0, 1))
    xr.testing.assert_identical(first, again)
    assert first.mse.sel(estimator="local", pairs="imputed").isnull().all()
    result = compare_replicates([first, second])
    mse = result.mse.sel(reference="theory", pairs="observed").isel(missing=1).mean("zeros")
    expected = stats.ttest_1samp(mse.sel(estimator="spider") - mse.sel(estimator="local"), 0)
    test = result.sel(baseline="local", reference="theory").isel(missing=1)
    assert (float(test.t), float(test.p_value)) == pytest.approx((expected.statistic, expected.pvalue))
