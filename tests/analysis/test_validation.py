import numpy as np
import pytest
import xarray as xr
from sklearn.metrics import roc_auc_score

import spider_core as sp
from spider_core import validate_anatomy, validate_length, validate_split, validate_triplets
from spider_core.analysis.validation.within_session import random_splits
from spider_core.simulate.var import random_var
from tests.helpers import spectrum_of

NODES = np.array(list("abcdef"))
MODEL = random_var(6, 0.5, np.random.default_rng(3), radius=0.6)


def session(nodes="abcdef", seed=0, model=MODEL, n_samples=16_000):
    columns = [NODES.tolist().index(node) for node in nodes]
    samples = model.simulate(n_samples, np.random.default_rng(seed))
    return spectrum_of(samples[:, columns], names=list(nodes), window=0.32, prewhiten=False)


@pytest.fixture(scope="module")
def whole():
    return session()


def test_blocks_hold_their_own_stretch_of_time_and_overlap():
    samples = MODEL.simulate(16_000, np.random.default_rng(0))
    samples = samples[: 32 * 496]  # 62 windows in each fold
    spectrum = spectrum_of(samples, names=NODES, window=0.32, prewhiten=False)
    first, second = next(random_splits(spectrum, 1, 2, 0.5, seed=0))
    assert len({*first.row.values} & {*second.row.values}) == 2 and {*first.row.values, *second.row.values} == {*NODES}
    for block, stretch in zip((first, second), np.split(samples, 2), strict=True):
        alone = spectrum_of(stretch, names=NODES, window=0.32, prewhiten=False).sel(row=block.row, column=block.column)
        np.testing.assert_allclose(block.csd, alone.csd, atol=1e-9)
        assert block.n_averages == alone.n_averages


def test_a_split_recovers_real_flow_and_repeats_exactly(whole):
    result = validate_split(whole, 4)
    assert result.correlation.sel(pairs="observed").mean() > 0.8 and result.converged.all()
    assert len(np.unique(result.mse.sel(pairs="imputed"))) > 1
    xr.testing.assert_identical(result, validate_split(whole, 4))


def test_only_a_held_out_reference_is_not_fooled_by_noise(rng):
    noise = spectrum_of(rng.standard_normal((6000, 16)), names=range(16), window=0.32)
    shared, held_out = (
        validate_split(noise, 3, held_out=choice, penalty=0).correlation.sel(pairs="observed").mean()
        for choice in (False, True)
    )
    assert abs(held_out) < 0.2 < shared


def test_error_falls_with_the_length_of_the_data(whole):
    result = validate_length(whole, (0.125, 0.5, 0.875), n_shifts=3)
    assert (result.mse.mean("shift").diff("share") < 0).all() and (result.mse > 0).all()
    np.testing.assert_allclose(result.used, result.share.broadcast_like(result.used), atol=0.01)
    assert len(np.unique(result.mse.isel(share=0))) == 3


def test_triplets_tell_sources_of_the_same_brain_from_those_of_another():
    other = random_var(6, 0.5, np.random.default_rng(4), radius=0.6)
    found = {}
    for name, model in (("same", MODEL), ("other", other)):
        spectra = {"left": session("abcd", 1, model), "all": session(), "right": session("fedc", 2, model)}
        found[name] = result = validate_triplets(spectra).squeeze("triplet")
        assert result.session.values.tolist() == ["all", "left", "right"] and result.n_nodes == 6
    assert found["same"].similarity > 0.9 and found["same"].correlation.sel(pairs="observed") > 0.8
    assert found["other"].similarity < 0.5 and found["other"].correlation.sel(pairs="observed") < 0.5


def test_anatomy_is_matched_by_name_and_direction_and_agrees_with_scikit_learn(whole):
    estimate = sp.estimate(whole)
    density = xr.DataArray(np.abs(MODEL.coefficients[0]), {"target": NODES, "source": NODES})
    density.loc[{"source": "f"}] = np.nan
    shuffled = density.isel(target=slice(None, None, -1)).transpose("source", "target")
    result = validate_anatomy(estimate, shuffled, [60]).squeeze("percentile")
    known = density.notnull().values & ~np.eye(6, dtype=bool)
    connected = density.values[known] > np.percentile(density.values[known], 60)
    assert result.auc.sel(pairs="all") == pytest.approx(roc_auc_score(connected, estimate.flow.values[known]))
    assert result.auc.sel(pairs="all") > 0.95 and result.auc.sel(pairs="imputed").isnull()
    backwards = density.rename(target="source", source="target")
    assert validate_anatomy(estimate, backwards, [60]).auc.sel(pairs="all") < 0.8


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: validate_split(s.drop_vars("folds")), "with its folds"),
        (lambda s: validate_split(s, n_blocks=5), "Raise n_folds"),
        (lambda s: validate_split(s, overlap=1), "between 0 and 1"),
        (lambda s: validate_split(s, 0), "at least 1"),
        (lambda s: validate_split(s.isel(row=[0, 1], column=[0, 1])), "2 nodes are too few"),
        (lambda s: validate_split(s, methd="paper"), "Did you mean 'method'"),
        (lambda s: validate_length(s, [0.5, 1]), "each between 0 and 1"),
        (lambda s: validate_length(s, [0.01]), "Raise n_folds"),
        (lambda s: validate_triplets([s, s, s]), "partly overlapping"),
        (lambda s: validate_triplets(s), "partly overlapping"),
        (lambda s: validate_anatomy(s, np.eye(6)), "the result of estimate"),
        (lambda s: validate_anatomy(sp.estimate(s), np.eye(6)), "must be a DataArray"),
        (
            lambda s: validate_anatomy(sp.estimate(s), xr.DataArray([[1.0]], {"target": ["x"], "source": ["y"]})),
            "names",
        ),
    ],
)
def test_refusals(call, message, whole):
    with pytest.raises(sp.InputError, match=message):
        call(whole)
