"""Many single units take a quicker path, which must give what few units do."""

import numpy as np
import pytest

import spider_core as sp
from spider_core.spectra.dataset import coherency, diagonal


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"window": 0.1, "time_bandwidth": 1},
        {"window": 2, "time_bandwidth": 7.5, "max_frequency": 20},
        {"window": 0.73, "time_bandwidth": 2.25},
        {"window": 3, "max_frequency": 400},
        {"window": 0.25, "n_folds": 1},  # more windows in a fold than in one product
    ],
)
@pytest.mark.parametrize("has_areas", [False, True])
def test_further_units_change_nothing_for_the_first(settings, has_areas, rng):
    trains = [np.sort(rng.uniform(0, 30, 600)) for _ in range(40)]
    trains[1] = np.sort(np.append(trains[0][::2] + 0.004, trains[1][::2]))

    def spectrum(count):
        names = [f"u{i:02d}" for i in range(count)]
        recording = sp.Recording.from_spikes(trains[:count], [(0, 14), (15.3, 31)], names, names if has_areas else None)
        return sp.cross_spectrum(recording, prewhiten=False, **settings).csd.values[:, :3, :3]

    few, many = spectrum(3), spectrum(40)
    np.testing.assert_allclose(coherency(many), coherency(few), atol=0.01)
    np.testing.assert_allclose(diagonal(many), diagonal(few), rtol=0.02)
