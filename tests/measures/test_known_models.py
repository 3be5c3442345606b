from itertools import combinations

import numpy as np
import pytest

import spider_core as sp
from tests.helpers import strongest
from tests.known_models import FLOWS, MODELS, closed_form, edge, exact_blocks, simulated_blocks

each_model = pytest.mark.parametrize("name", MODELS)


@each_model
@pytest.mark.parametrize("method", ["stitch", "paper"])
def test_exact_spectrum_gives_the_closed_form(name, method):
    model = MODELS[name]
    result = sp.estimate(exact_blocks(model, [range(len(model.noise))]), method, penalty=0)
    assert result.converged
    np.testing.assert_allclose(result.pdc, closed_form(model, 513)[1], atol=1e-6)


@each_model
def test_pairs_with_their_own_gains_give_the_closed_form_and_the_tabled_flow(name, rng):
    model = MODELS[name]
    nodes = range(len(model.noise))
    result = sp.estimate(exact_blocks(model, combinations(nodes, 2), rng=rng), penalty=0)
    np.testing.assert_allclose(result.pdc, closed_form(model, 513)[1], atol=1e-6)
    for source in nodes:
        for target in nodes:
            expected = FLOWS[name].get((source + 1, target + 1), 0)
            assert edge(result, source + 1, target + 1) == pytest.approx(expected, abs=6e-5)


@each_model
@pytest.mark.parametrize("in_pairs", [False, True])
@pytest.mark.slow
def test_simulation_gives_the_right_edges_by_label(name, in_pairs, rng):
    model = MODELS[name]
    nodes = range(len(model.noise))[::-1]
    result = sp.estimate(simulated_blocks(model, combinations(nodes, 2) if in_pairs else [nodes], 20_000, rng))
    true = {(f"x{source}", f"x{target}") for source, target in FLOWS[name]}
    assert strongest(result, len(true)) == true
    assert result.flow.to_series().nlargest(len(true) + 1).iloc[-1] < 0.01


@pytest.mark.parametrize(
    ("name", "source", "target", "squares"),
    [
        ("baccala4", "x1", "x2", [0.4445, 0.9813, 0.1211, 0.0232]),
        ("ding", "x1", "x2", [0.0053, 0.0933, 0.0655, 0.0288]),
        ("baccala2022", "x3", "x2", [0.3182, 0.4582, 0.8182, 0.3182]),
    ],
)
def test_pdc_is_the_informational_kind_and_not_squared(name, source, target, squares):
    result = sp.estimate(exact_blocks(MODELS[name], [range(len(MODELS[name].noise))]), penalty=0)
    found = result.pdc.sel(source=source, target=target, frequency=[0, 25, 50, 100]) ** 2
    np.testing.assert_allclose(found, squares, atol=6e-5)


def test_independent_noise_of_unequal_scale_has_no_flow(rng):
    noise = rng.standard_normal((20_000, 7)) * [500, 1, 500, 1, 1, 1, 1]
    assert sp.estimate(sp.cross_spectrum(sp.Recording.from_signals(noise, 100, range(7)))).flow.max() < 1e-3
