import json
from itertools import combinations

import numpy as np
import pytest

import spider_core as sp
from spider_core.analysis.comparison import correlation
from spider_core.inference.joint.fit import Fit, factor_of, first_guess
from spider_core.inference.joint.likelihood import Likelihood
from spider_core.inference.joint.model import Parameters, Structure
from spider_core.inference.joint.observations import coarse_spectrum
from spider_core.inference.study import Study
from spider_core.measures.flow import total_flow
from spider_core.settings import EstimateSettings
from spider_core.simulate.var import Var, overlapping_blocks
from tests.helpers import spectrum_of, strongest, warnings_of
from tests.known_models import MODELS, closed_form, edge, exact_blocks
from tests.simulators.scenarios import observe, sparse_graph
from tests.spectra.test_spikes import population, spike_spectrum

DRIVER = MODELS["common_driver"]


def test_the_gradient_matches_finite_differences(rng):
    study = Study(observe(sparse_graph(5, rng), [(0, 1, 2), (1, 2, 3), (3, 4)], 2000, rng, 32), EstimateSettings())
    likelihood = Likelihood(list(study), 5)
    guess = first_guess(likelihood, Structure(2, 3, 2, True, 1))
    direction = guess.refilled(rng.standard_normal(guess.flat().size))
    direction.couplings[:, range(5), range(5)] = 0
    point, step = (
        guess.flat() + 0.03 * direction.flat(),
        1e-6 * rng.standard_normal(guess.flat().size) * direction.flat(),
    )
    above, below = (likelihood(guess.refilled(point + sign * step))[0] for sign in (1, -1))
    assert likelihood(guess.refilled(point))[1].flat() @ step == pytest.approx((above - below) / 2, rel=1e-5)


def test_the_likelihood_is_whittles(rng):
    blocks = list(Study(observe(sparse_graph(4, rng), [(0, 1, 2), (1, 3)], 2000, rng, 32), EstimateSettings()))
    likelihood = Likelihood(blocks, 4)
    guess = first_guess(likelihood, Structure(2, 2, 1, True, 1))
    model = guess.refilled(guess.flat() + 0.05 * rng.standard_normal(guess.flat().size))
    model.log_gains[:] = 0, 0.2, 0, -0.2, 0  # only the second node is in both sessions
    expected = 0
    for block, slots in zip(blocks, (slice(3), slice(3, 5)), strict=True):
        gains = np.diag(np.exp(model.log_gains[slots]))
        own = gains @ model.spectrum(likelihood.angles)[:, *block.pairs] @ gains + np.diag(
            model.noise_levels[slots] ** 2
        )
        ratio = np.linalg.solve(own, coarse_spectrum(block, len(own)))
        expected += likelihood.shares @ (np.linalg.slogdet(own)[1] + np.trace(ratio, axis1=1, axis2=2).real)
    assert likelihood(model)[0] == pytest.approx(expected * 4 / 5, rel=1e-12)  # a node has 5 / 4 sessions


@pytest.mark.parametrize("method", ["joint", "auto"])
def test_the_unseen_edge_of_the_chain_is_recovered_whatever_the_gains(method, rng):
    result = sp.estimate(observe(DRIVER, [(1, 0), (2, 1)], 10_000, rng, gains=True), method)
    assert result.method == "joint" and result.converged and "order 1" in result.choice
    assert edge(result, 3, 1) == pytest.approx(0.1233, rel=0.2) and edge(result, 3, 1, "imputed")
    assert result.flow.to_series().nlargest(3).iloc[-1] < 0.01233


@pytest.mark.parametrize("name", ["dhamala1", "ding"])
def test_exact_spectra_give_the_closed_form(name, rng):
    model = MODELS[name]
    result = sp.estimate(exact_blocks(model, combinations(range(len(model.noise)), 2), 257, rng, np.inf), "joint")
    np.testing.assert_allclose(result.pdc, closed_form(model, 257)[1], atol=5e-3)


@pytest.mark.parametrize("nuisance", ["shared_inputs", "sensor_noise"])
@pytest.mark.slow
def test_shared_input_and_sensor_noise_are_found_and_unseen_pairs_recovered(nuisance, rng):
    model = sparse_graph(9, rng)
    model = Var(model.coefficients, model.noise + (nuisance == "shared_inputs"))
    spectra = observe(model, overlapping_blocks(9, 5), 30_000, rng, 64, 0.6 * (nuisance == "sensor_noise"))
    result = sp.estimate(spectra, "auto")
    assert json.loads(result.settings)[nuisance]
    assert correlation(result.flow.values, total_flow(model.pdc(33)), result.imputed.values) > 0.8


@pytest.mark.parametrize("seed", [118, 126, 135], ids=["saddle point", "runaway edge", "false shared input"])
@pytest.mark.slow
def test_networks_that_trap_a_simple_descent_gain_no_false_edge(seed):
    rng = np.random.default_rng(seed)
    model = sparse_graph(8, rng)
    result = sp.estimate(observe(model, overlapping_blocks(8, 5), 10_000, rng, 64), "auto")
    true = total_flow(model.pdc(33))
    assert (result.flow.values - true).max() < 0.05  # two blocks may hide an edge, but none is to be invented
    assert correlation(result.flow.values, true, ~np.eye(8, dtype=bool)) > 0.85


def sessions_with_delays(design, edges, rng):
    """White nodes named by letters, with edges given as (source, target, lag, weight)."""
    spectra = []
    for names in design:
        signals = {name: rng.standard_normal(12_000) for name in sorted(set("".join(design)))}
        for source, target, lag, weight in edges:
            signals[target] += weight * np.roll(signals[source], lag)
        spectra.append(spectrum_of(np.column_stack([signals[name] for name in names]), 200, list(names)))
    return spectra


@pytest.mark.parametrize("design", [("ABX", "CDX"), ("AB", "CD")], ids=["linked", "unlinked"])
def test_a_recorded_delay_is_not_relayed_through_unseen_pairs(design, rng):
    result = sp.estimate(sessions_with_delays(design, [("A", "B", 2, 0.8), ("C", "D", 2, 0.8)], rng), "joint")
    flows = result.flow.to_series()
    assert flows[flows > 0.01].to_dict() == pytest.approx({("B", "A"): 0.247, ("D", "C"): 0.247}, abs=0.02)
    assert "misses" not in warnings_of(result)


def test_a_pair_that_the_joint_model_misses_is_named(rng):
    edges = [("A", "B", 1, 0.8), ("B", "C", 1, 0.8), ("D", "E", 12, 0.15)]
    assert "of D and E." in warnings_of(sp.estimate(sessions_with_delays(["ABCDE"], edges, rng), "joint", order=1))


def test_areas_of_spikes(rng):
    trains, areas = population(rng, {"A": 4, "B": 3, "C": 2})
    assert strongest(sp.estimate(spike_spectrum(trains, 100, areas), "joint"), 2) == {("A", "B"), ("B", "C")}


def test_auto_keeps_to_stitch_when_the_model_cannot_describe_the_data(rng):
    noise = rng.standard_normal((20_000, 3))
    noise[:, 1] += np.roll(noise[:, 0], 40)  # beyond the longest order that is tried
    spectrum = spectrum_of(noise, window=10)
    result = sp.estimate(spectrum, "auto")
    assert (
        result.method == "stitch" and "joint model misses" in result.choice and strongest(result, 1) == {("x1", "x2")}
    )
    assert "may mislead" in warnings_of(sp.estimate(spectrum, "joint"))


def test_an_unstable_fit_is_replaced_by_its_minimum_phase_twin():
    unstable = Parameters(np.zeros((1, 2, 2)), np.array([[2.0, 0.3]]), np.zeros(2), np.zeros((2, 0)), *np.zeros((2, 0)))
    factor = factor_of(Fit(unstable, 0, 0, True), 65)
    assert factor.lag_polynomial[0, 0, 0] == pytest.approx(1 - 1 / 2)


def test_a_cross_validated_penalty_is_recorded_and_repeats_the_result(rng):
    spectra = observe(sparse_graph(12, rng), [range(12)], 600, rng, 32)
    result = sp.estimate(spectra, penalty="cv")
    scores = json.loads(result.choice_scores)["held_out_r_by_penalty"]
    penalty = json.loads(result.settings)["penalty"]
    assert (
        scores["default" if penalty is None else f"{penalty:.3g}"]
        >= max(scores.values()) - 0.03
        > min(scores.values()) - 0.03
    )
    np.testing.assert_allclose(result.flow, sp.estimate(spectra, penalty=penalty).flow)
    with pytest.raises(sp.InputError, match="needs 4 folds"):
        sp.estimate(exact_blocks(DRIVER, [range(3)], 33), penalty="cv")
