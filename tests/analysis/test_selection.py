from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.sparse.csgraph import connected_components

import spider_core as sp
from spider_core.analysis.selection import (
    largest_graph,
    missing_share,
    select_sessions,
    selected_spectra,
    similarity_threshold,
)
from spider_core.analysis.similarity import profile_similarity
from spider_core.simulate.var import random_var


def session(seed, nodes, gains=1.0):
    csd = random_var(10, 0.5, np.random.default_rng(seed)).spectrum(33) * np.outer(gains, gains)
    return sp.spectrum_from_array(csd[:, nodes][:, :, nodes], np.linspace(0, 50, 33), [f"n{i}" for i in nodes], 1000)


def test_similarity_is_pearsons_r_of_shared_coherences_whatever_the_gains():
    first, second = session(0, [0, 1, 2, 3]), session(1, [3, 2, 1, 7])

    def profile(spectrum):
        csd = spectrum.csd.sel(row=["n1", "n2", "n3"], column=["n1", "n2", "n3"]).values[1:-1]
        return np.ravel(
            [abs(csd[:, i, j]) / abs(csd[:, i, i] * csd[:, j, j]) ** 0.5 for i, j in combinations(range(3), 2)]
        )

    assert profile_similarity(first, second) == pytest.approx(np.corrcoef(profile(first), profile(second))[0, 1])
    assert profile_similarity(first, [session(0, [1, 2, 3], np.arange(10) - 2.5)]) == pytest.approx(1)
    assert np.isnan(profile_similarity(first, {"other": session(0, [3, 4])}))


@pytest.mark.slow
def test_the_default_threshold_comes_from_the_triplets(rng):
    """Sessions of another network are unlike the rest, and are predicted badly by them."""
    spectra = [session(0 if i < 16 else i, np.sort(rng.choice(10, 6, False))) for i in range(20)]
    selection, triplets = sp.select_sessions(iter(spectra)), sp.validate_triplets(spectra)
    fit = similarity_threshold(triplets.similarity, triplets.correlation.sel(pairs="observed"))
    assert selection.threshold_status == "crossing" and selection.threshold == fit.threshold
    assert selection.kept[:16].all() and not selection.kept[16:].all()
    assert sp.select_sessions(spectra[:2]).threshold_status == "fallback"


def test_an_odd_session_and_an_island_are_left_out():
    spectra = {
        "island": session(0, [8, 9]),
        "a": session(0, [0, 1, 2, 3]),
        "odd": session(1, [0, 1, 2, 3, 7]),
        "b": session(0, [0, 1, 2, 3, 4]),
        "c": session(0, [0, 1, 2, 3, 5]),
        "island2": session(0, [8, 9]),
        "alone": session(0, [5, 6]),
    }
    selection = select_sessions(spectra, threshold=0.6)
    assert selection.session.values.tolist() == list(spectra)
    assert selection.session[selection.kept].values.tolist() == ["a", "b", "c"]
    reasons = selection.reason.to_series()
    assert "largest graph" in reasons["island"] and "not above" in reasons["odd"] and "no pair" in reasons["alone"]
    assert selection.missing == pytest.approx(1 / 15)
    assert sp.estimate(selected_spectra(list(spectra.values()), selection), penalty=0).sizes["source"] == 6
    assert select_sessions(spectra, 0.6, max_missing=0).node_kept.sum() == 5
    assert select_sessions(spectra, 0.6, min_sessions=3).node_kept.sum() == 4
    assert select_sessions(spectra, 0.9, reference="odd").kept.to_series().loc[lambda kept: kept].index == ["odd"]
    with pytest.raises(sp.InputError, match="keeps no session"):
        selected_spectra(list(spectra.values()), select_sessions(spectra, 1))


def test_the_threshold_is_where_the_lower_band_meets_zero(rng):
    x = rng.uniform(0, 1, 20)
    y = x - 0.3 + rng.normal(0, 0.15, 20)
    found = similarity_threshold([*x, np.nan], [*y, 1])
    # Measured from the threshold, the intercept's 95% interval must end at zero.
    line = stats.linregress(x - float(found.threshold), y)
    assert line.intercept / line.intercept_stderr == pytest.approx(stats.t.ppf(0.975, 18), abs=1e-3)
    assert found.attrs["status"] == "crossing"
    assert similarity_threshold(x, y + 5).threshold == x.min()
    for hopeless in ((x, y - 5), (x, -y), (x[:2], y[:2])):
        assert similarity_threshold(*hopeless).attrs["status"] == "fallback"


@pytest.mark.parametrize("seed", range(10))
def test_the_graph_is_as_large_as_an_exhaustive_search_finds(seed):
    recorded = np.random.default_rng(seed).uniform(size=(6, 10)) < 0.3
    together = recorded.T.astype(int) @ recorded > 0

    def allowed(nodes):
        own = together[np.ix_(nodes, nodes)]
        return missing_share(own) <= 0.3 and connected_components(own)[0] == 1

    found = np.flatnonzero(largest_graph(recorded, 0.3))
    larger = (nodes for size in range(len(found) + 1, 11) for nodes in combinations(range(10), size))
    assert allowed(found) and not any(map(allowed, larger))
