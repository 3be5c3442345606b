import numpy as np
import pytest

import spider_core as sp
from tests.helpers import driven, spectrum_of, warnings_of


def followers(delay, rng):
    """B repeats 40% of A's spikes after the delay."""
    first = rng.uniform(0, 600, 12_000)
    second = np.append(rng.uniform(0, 600, 6000), first[:4800] + delay)
    return sp.cross_spectrum(sp.Recording.from_spikes([np.sort(first), np.sort(second)], [(0, 600)], ["A", "B"]))


def delayed(lag, rng):
    samples = rng.standard_normal((100_000, 2))
    samples[lag:, 1] += 0.8 * samples[:-lag, 0]
    return samples


@pytest.mark.parametrize("method", ["stitch", "joint"])
@pytest.mark.parametrize("delay", [0.0035, 0.0075])
@pytest.mark.slow
def test_a_delay_between_samples_makes_no_reverse_edge(delay, method, rng):
    tests = sp.edge_significance(followers(delay, rng), method, n_null=20)
    assert tests.q_value.sel(source="A", target="B") < 0.01
    assert (tests.band_q_value.sel(source="B", target="A") > 0.05).all()
    assert tests.q_value.sel(source="B", target="A") > 0.05
    assert "A and B: still coupled and out of phase at the top frequency, 100 Hz" in warnings_of(tests)


def test_true_feedback_is_still_found_when_the_spectrum_is_cut(rng):
    samples = delayed(10, rng)
    samples[25:, 0] += 0.5 * samples[:-25, 1]
    tests = sp.edge_significance(spectrum_of(samples, 1000, ["A", "B"], max_frequency=80), n_null=20)
    assert tests.q_value.sel(source="A", target="B") < 0.01 and tests.q_value.sel(source="B", target="A") < 0.01


def test_a_delay_that_wraps_round_the_window_gets_a_warning(rng):
    samples = delayed(130, rng)
    assert "Lengthen window" in warnings_of(sp.estimate(spectrum_of(samples, 200, ["A", "B"])))
    longer = sp.estimate(spectrum_of(samples, 200, ["A", "B"], window=8))
    assert not warnings_of(longer) and longer.flow.sel(source="A", target="B") > 0.1


def test_delays_that_the_grid_holds_get_no_warning(rng):
    assert not warnings_of(sp.estimate(followers(0.010, rng)))
    assert not warnings_of(sp.estimate(spectrum_of(driven())))
    assert not warnings_of(sp.estimate(spectrum_of(rng.standard_normal((30_000, 40)), names=range(40))))


@pytest.mark.slow
def test_a_followers_own_spikes_are_not_taken_for_sensor_noise():
    """Of B's variance, 0.4^2 * 20 / 18 comes from A, which is a flow of 0.098. The grid cannot hold all of it."""
    for seed in range(3):
        flow = sp.estimate(followers(0.0035, np.random.default_rng(seed)), "joint").flow
        assert flow.sel(source="A", target="B") == pytest.approx(0.098, rel=0.3)
