import json

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import spider_core as sp
from spider_core.analysis.leads.arrows import contradictions
from spider_core.analysis.leads.pairwise_granger import pairwise_granger
from spider_core.analysis.leads.session_leads import session_leads
from spider_core.pipeline.jobs.arrows_job import find_arrows
from spider_core.simulate.var import Var
from tests.helpers import ROOT, assert_nominal_rate, driven, spectrum_of, warnings_of
from tests.simulators import confounds

TRUE = {("x3", "x1"), ("x3", "x2")}


def drawn(found):
    return {(source, target) for (target, source), arrow in found.arrow.to_series().items() if arrow}


def spectra_of(sessions):
    return [sp.cross_spectrum(session.recording()) for session in sessions]


def pair(rng, n_samples=6000, gain=0.5, delay=1):
    samples = rng.standard_normal((n_samples, 2))
    samples[delay:, 1] += gain * samples[:-delay, 0]
    return samples


def poisson(rng, rate=10, stop=400):
    return np.sort(rng.uniform(0, stop, rng.poisson(rate * stop)))


def test_granger_matches_regressions_both_ways_in_time():
    model = Var(np.array([[[0.5, 0.2], [0.4, 0.3]], [[-0.3, 0], [0.1, -0.2]]]), np.array([[1, 0.4], [0.4, 2]]))
    lags = np.fft.irfft(model.spectrum(257), axis=0)[:41]

    def error(covariances):
        past = np.block(
            [[covariances[j - i] if j >= i else covariances[i - j].T for j in range(40)] for i in range(40)]
        )
        ahead = np.hstack(covariances[1:])
        return np.diag(covariances[0] - ahead @ np.linalg.solve(past, ahead.T))

    alone = np.concatenate([error(lags[:, [i]][:, :, [i]]) for i in range(2)])
    expected = [np.log(alone / error(own)) for own in (lags, lags.swapaxes(1, 2))]
    weights = np.r_[0.5, np.ones(199), 0.5][None] / 200
    found = pairwise_granger(lags, np.array([[0, 1]]), np.array([6]), weights, True)
    assert found[..., 0, 0] == pytest.approx(np.array(expected), abs=1e-6)


def test_strength_has_no_noise_floor_and_the_lead_is_its_root(rng):
    sessions = [session_leads(spectrum_of(pair(rng, 1600), names=["a", "b"]), [(0, 50)]) for _ in range(20)]
    strength, lead = (
        np.mean([getattr(own, name) for own in sessions], axis=(0, 1, 2)) for name in ("strength", "lead")
    )
    assert strength[1, 0] == pytest.approx(np.log(1.25), rel=0.08) and abs(strength[0, 1]) < 0.002  # the floor is 0.005
    assert lead[1, 0] == pytest.approx(np.sqrt(np.log(1.25)), rel=0.08)


def test_one_session_gives_arrows_levels_and_node_leads():
    found = sp.arrows(spectrum_of(driven()), bands={"low": (1, 20)})
    assert drawn(found) >= TRUE and not drawn(found) & {edge[::-1] for edge in TRUE}
    assert found.band_arrow.sel(band="low", source="x3", target="x1") and found.lead.sel(source="x3", target="x1") > 0
    np.testing.assert_allclose(found.lead, -found.lead.values.T)
    assert found.level.idxmin() == found.node_lead.idxmax() == "x3" and found.node_q_value.sel(node="x3") < 0.01


def test_unseen_pairs_have_no_lead_and_order_does_not_matter():
    spectra = [spectrum_of(driven(seed=i)[:, [i, 2]], names=[f"x{i + 1}", "x3"]) for i in range(2)]
    found = sp.arrows(spectra)
    unseen = found.sel(source="x1", target="x2")
    assert drawn(found) == TRUE and unseen.lead.isnull() and unseen.q_value.isnull() and unseen.n_subjects == 0
    xr.testing.assert_allclose(found, sp.arrows([own.isel(row=[1, 0]) for own in spectra[::-1]]))


def test_a_long_delay_is_found(rng):
    assert drawn(sp.arrows(spectrum_of(pair(rng, 30_000, delay=45), 500, ["a", "b"]))) == {("a", "b")}


@pytest.mark.slow
def test_a_sharp_shared_rhythm_gives_arrows_at_the_nominal_rate_and_none_from_old_spectra(rng):
    design = {"n_sessions": 4, "duration": 100, "damping": 0.99, "rhythm": 0.45}
    studies = [spectra_of(confounds.rhythm_counts(rng, **design)) for _ in range(6)]
    assert_nominal_rate(list(map(sp.arrows, studies)), "p_value", "band_p_value", "node_p_value")
    old = sp.arrows([spectrum.drop_dims("lag") for spectrum in studies[0]])
    assert not old.arrow.any() and "no lagged covariances" in warnings_of(old)


def test_sparse_areas_are_found_to_drive_well_sampled_ones(rng):
    sessions = confounds.rhythm_counts(rng, coupling=1.0, n_sessions=6, duration=120)
    found = sp.arrows([sp.cross_spectrum(confounds.as_spikes(session, rng)) for session in sessions])
    seen = {edge for edge in confounds.SPARSE_TO_DENSE if found.n_subjects.sel(source=edge[0], target=edge[1])}
    assert len(seen) > 2 and drawn(found) == seen


def test_filters_of_a_shared_input_lead_but_give_arrows_at_no_more_than_the_nominal_rate(rng):
    results = [sp.arrows(spectra_of(confounds.filtered_input(rng, n_sessions=4))) for _ in range(5)]
    assert all(found.own_lead.max() > 0.1 for found in results)
    assert_nominal_rate(results, "p_value", "band_p_value", "node_p_value")


def test_only_an_edge_that_subjects_share_holds_for_the_population(rng):
    spectra = dict(enumerate(spectra_of(confounds.own_networks(rng, shared=0.4, size=4, duration=20))))
    found = sp.arrows(spectra, {session: f"m{session}" for session in spectra})
    assert drawn(found) == {("x1", "x2")} and found.n_subjects.max() == 16 and len(drawn(sp.arrows(spectra))) > 1


@pytest.mark.slow
def test_many_sessions_of_two_animals_are_two_animals():
    spectra = [spectrum_of(driven(2000, seed)) for seed in range(6)]
    found = sp.arrows(spectra, list("aaabbb"))
    assert found.scope == "these recordings" and found.n_subjects.max() == 2 and "3 subjects" in warnings_of(found)
    for few in (found, sp.arrows(spectra, list("aaaaaa"))):
        xr.testing.assert_allclose(few.p_value, sp.arrows(spectra).p_value)
        assert few.network_p_value < 0.01 and drawn(few) >= TRUE
    three = sp.arrows(spectra, list("aabbcc"))
    assert drawn(three) >= TRUE and three.scope == "population"
    assert json.loads(three.scopes) == {"pair": "population", "node": "population", "network": "these recordings"}


@pytest.mark.parametrize("subjects", [{"a": "m1"}, {"a": "m1", "b": None}, ["m1"], "mm"])
def test_every_session_needs_its_subject(subjects):
    with pytest.raises(sp.InputError, match="subjects"):
        sp.arrows({"a": spectrum_of(driven(1000)), "b": spectrum_of(driven(1000, 1))}, subjects)


def test_channels_that_cancel_in_their_mean_keep_their_direction(rng):
    source = rng.standard_normal((6000, 3))
    target = rng.standard_normal((6000, 3))
    target[2:] += 0.4 * (source - source.mean(axis=1, keepdims=True))[:-2]
    spectrum = spectrum_of(np.hstack([source, target]), names=list("uvwxyz"), areas=list("AAABBB"))
    assert drawn(sp.arrows(spectrum)) == {("A", "B")} and not sp.arrows(spectrum.drop_dims("lag")).arrow.any()


def test_many_channels_keep_a_bounded_number_of_signals(rng):
    samples = np.repeat(pair(rng, 1600), 150, axis=1) * rng.choice([-1, 1], 300) + rng.standard_normal((1600, 300))
    spectrum = spectrum_of(samples, names=[f"c{i}" for i in range(300)], areas=np.repeat(["A", "B"], 150))
    assert spectrum.sizes["signal"] == 16 and drawn(sp.arrows(spectrum)) == {("A", "B")}


def test_spikes_and_a_field_share_a_clock(rng):
    field = lfilter([1], [1, -0.6], rng.standard_normal(50_000))
    times = (np.flatnonzero(rng.random(50_000) < 0.3 * (1 + 0.5 * field / field.std())) + 5) / 250
    spikes = sp.Recording.from_spikes([times[::2], times[1::2]], [(0, 200)], ["u", "v"], ["B", "B"])
    spectrum = sp.cross_spectrum(sp.Recording.combine(spikes, sp.Recording.from_signals(field[:, None], 250, ["A"])))
    assert "plain_lags" in spectrum and drawn(sp.arrows(spectrum)) == {("A", "B")}


@pytest.mark.parametrize("top", [100, 500])
@pytest.mark.parametrize(("delay", "expected"), [(0.0004, set()), (0.003, {("a", "b")})])
def test_spikes_counted_twice_give_no_arrow_and_a_synapse_does(delay, expected, top, rng):
    first = poisson(rng)
    second = np.sort(np.r_[poisson(rng), first[rng.random(len(first)) < 0.6] + delay])
    recording = sp.Recording.from_spikes([first, second, poisson(rng)], [(0, 400)], ["a", "b", "c"])
    found = sp.arrows(sp.cross_spectrum(recording, max_frequency=top))
    assert drawn(found) == expected and ("same spikes twice" in warnings_of(found)) == (not expected)


@pytest.mark.parametrize("edge", ["ab", "hb", "ah"])
def test_an_average_reference_spreads_no_arrow(edge, rng):
    samples, (source, target) = rng.standard_normal((40_000, 8)), map("abcdefgh".index, edge)
    samples[1:, target] += 0.5 * samples[:-1, source]
    samples = lfilter([1], [1, -0.5], samples, axis=0)
    found = sp.arrows(spectrum_of(samples - samples.mean(axis=1, keepdims=True), 200, list("abcdefgh")))
    assert drawn(found) == ({("a", "b")} if edge == "ab" else set())  # h is dropped as redundant
    assert "average reference" in warnings_of(found)


def test_spectra_of_the_first_release_and_exact_ones_work():
    assert sp.arrows([sp.load(ROOT / f"tests/stored/v1/s{i}.nc") for i in range(2)]).p_value.notnull().any()
    model = Var(np.array([[[0, 0], [0.5, 0]]]), np.eye(2))
    found = sp.arrows(sp.spectrum_from_array(model.spectrum(65), np.linspace(0, 50, 65), ["a", "b"], np.inf))
    assert found.lead.sel(source="a", target="b") == pytest.approx(np.sqrt(np.log(1.25)), rel=0.01)
    assert found.q_value.isnull().all() and "not tested" in warnings_of(found)


def test_edges_that_arrows_do_not_bear_out_are_named(rng):
    found = sp.arrows(spectrum_of(np.column_stack([pair(rng), rng.standard_normal(6000)])))
    words = contradictions(xr.Dataset({"q_value": xr.zeros_like(found.q_value)}), found)
    edges = [("x1", "x2"), ("x2", "x1"), ("x1", "x3"), ("x1", "x1")]
    assert [words.sel(source=s, target=t).item() for s, t in edges] == ["", "opposed", "unsupported", ""]
    assert (contradictions(xr.Dataset(), found) == "").all()


def test_the_job_stores_what_the_function_returns(tmp_path):
    spectra = {name: spectrum_of(driven(2000, i)).assign_attrs(session=name) for i, name in enumerate("abc")}
    for name, spectrum in spectra.items():
        sp.save(spectrum, tmp_path / f"{name}.nc")
    sp.save(xr.Dataset(attrs={"session": "d", "reason": "too short"}), tmp_path / "d.nc")
    subjects = {name: name.upper() for name in "abcd"}
    find_arrows([str(tmp_path / f"{name}.nc") for name in "abcd"], subjects, None, 0, str(tmp_path / "arrows.nc"))
    xr.testing.assert_allclose(sp.load(tmp_path / "arrows.nc"), sp.arrows(spectra, subjects))


@pytest.mark.slow
def test_the_retina_leads_the_lgn(data):
    found = []
    for path in data.glob("retina-lgn/*.npz"):
        trains = [np.load(path)[name] for name in ("retina", "lgn")]
        recording = sp.Recording.from_spikes(trains, [(0, max(train[-1] for train in trains))], ["retina", "lgn"])
        found += drawn(sp.arrows(sp.cross_spectrum(recording)))
    assert set(found) == {("retina", "lgn")} and len(found) >= 0.9 * 21
