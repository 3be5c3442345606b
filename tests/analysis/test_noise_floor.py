import numpy as np
import pytest

import spider_core as sp
from spider_core.measures.flow import total_flow
from spider_core.simulate.var import Var
from tests.simulators.scenarios import observe

MODEL = Var((0.3 * np.eye(8) + 0.4 * np.diag([1, 0, 0, 0, 0, 1, 0], -1))[None], np.eye(8))


@pytest.mark.parametrize("method", ["stitch", "per_session"])
@pytest.mark.slow
def test_absent_edges_lose_their_floor_however_often_they_were_seen(method):
    true = total_flow(MODEL.pdc(65))
    rng = np.random.default_rng(0)
    found = [sp.estimate(observe(MODEL, [range(8)] + [range(4)] * 9, 3000, rng, 64), method) for _ in range(4)]
    flow, excess = (np.mean([own[name] for own in found], axis=0) for name in ("flow", "excess_flow"))
    for n_sessions in (1, 10):
        absent = (found[0].n_sessions.values == n_sessions) & (true < 1e-9) & ~np.eye(8, dtype=bool)
        assert abs(excess[absent].mean()) < 0.2 * flow[absent].mean()
    np.testing.assert_allclose(excess[true > 1e-9], true[true > 1e-9], rtol=0.25)


def test_bands_that_tile_the_range_add_up():
    spectra = observe(MODEL, [range(3)], 3000, np.random.default_rng(0), 64)
    found = sp.estimate(spectra, bands={"low": (0, 10), "high": (10, 32)})
    np.testing.assert_allclose(found.band_excess_flow.sum("band"), found.excess_flow, atol=1e-12)


def test_without_folds_the_floor_is_unknown_unless_the_spectrum_is_exact():
    spectrum = observe(MODEL, [range(3)], 3000, np.random.default_rng(0), 64)[0]
    measured, exact = (
        sp.estimate(sp.spectrum_from_array(spectrum.csd, spectrum.frequency, list("abc"), n)) for n in (100, np.inf)
    )
    assert measured.excess_flow.isnull().all() and "no folds" in measured.excess_flow.comment
    assert (exact.excess_flow == exact.flow).all()
