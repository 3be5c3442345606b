import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter
from scipy.signal.windows import dpss

import spider_core as sp
from spider_core.spectra.dataset import coherency, diagonal
from tests.helpers import dropped_from, strongest, warnings_of
from tests.known_models import edge
from tests.simulators.hawkes import Hawkes

CHAIN = Hawkes(np.array([20.0, 10, 10]), np.array([[0.2, 0, 0], [0.5, 0, 0], [0, 0.4, 0.1]]))


def spike_spectrum(trains, duration, areas=None, **settings):
    names = [f"u{i + 1}" for i in range(len(trains))]
    return sp.cross_spectrum(sp.Recording.from_spikes(trains, [(0, duration)], names, areas), **settings)


def direct_sum(trains, duration, window, frequencies):
    """The paper's estimator, spike by spike, with NW = 3."""
    fine = (np.arange(4000) + 0.5) / 4000 * window
    tapers = dpss(4000, 3, 5).T * np.sqrt(4000 / window)
    taper_at = CubicSpline(fine, tapers)
    of_constant = np.exp(-2j * np.pi * np.outer(frequencies, fine)) @ tapers * window / 4000
    total = 0
    for start in np.arange(0, duration, window):
        own = [train[(train >= start) & (train < start + window)] - start for train in trains]
        sums = np.stack(
            [np.exp(-2j * np.pi * np.outer(frequencies, t)) @ taper_at(t) - of_constant * len(t) / window for t in own],
            1,
        )
        total = total + sums @ sums.conj().swapaxes(1, 2) / 5
    return total * window / duration


@pytest.mark.parametrize("n_others", [0, 40])
def test_it_agrees_with_a_direct_sum_over_spike_times(n_others, rng):
    trains = CHAIN.simulate(30, rng)
    others = [np.sort(rng.uniform(0, 30, 100)) for _ in range(n_others)]
    spectrum = spike_spectrum(trains + others, 30)
    found, exact = spectrum.csd.values[:, :3, :3], direct_sum(trains, 30, 1.0, spectrum.frequency.values)
    assert np.abs(coherency(found) - coherency(exact)).max() < 0.005
    np.testing.assert_allclose(diagonal(found)[4:], diagonal(exact)[4:], rtol=0.01)


def test_a_poisson_train_has_its_rate_as_spectrum_down_to_zero(rng):
    spectrum = spike_spectrum([np.sort(rng.uniform(0, 2000, 60_000))], 2000)
    np.testing.assert_allclose(spectrum.csd.real.values.ravel(), 30, rtol=0.06)


def test_a_hawkes_network_matches_its_closed_form(rng):
    spectrum = spike_spectrum(CHAIN.simulate(3000, rng), 3000, max_frequency=250)
    result = sp.estimate(spectrum)
    error = (result.pdc.values - CHAIN.pdc(result.frequency.values))[:, ~np.eye(3, dtype=bool)]
    assert np.sqrt(np.mean(error**2)) < 1.5 / np.sqrt(spectrum.n_averages)
    assert strongest(result, 2) == {("u1", "u2"), ("u2", "u3")}


@pytest.mark.parametrize(("fs", "start"), [(1000, 0.0), (250, 12.3456)])
def test_a_field_that_drives_spikes_shows_that_direction(fs, start, rng):
    field = lfilter([1], [1, -np.exp(-60 / fs)], rng.standard_normal(400 * fs))
    counts = rng.poisson((60 + 30 * field / field.std()).clip(0) / fs)
    times = start + 0.012 + (np.repeat(np.arange(len(field)), counts) + rng.uniform(-0.5, 0.5, counts.sum())) / fs
    signals = sp.Recording.from_signals(field[:, None], fs, ["lfp"], ["CA1"], start=start)
    spikes = sp.Recording.from_spikes([np.sort(times)], [(20.0017, 390)], ["unit"], ["CA1"])
    spectrum = sp.cross_spectrum(sp.Recording.combine(signals, spikes), max_frequency=100)
    result = sp.estimate(spectrum)
    assert edge(result, "CA1 (field)", "CA1") > 30 * edge(result, "CA1", "CA1 (field)")
    cross = spectrum.csd.sel(row="CA1", column="CA1 (field)", frequency=slice(4, 30))
    delay = -np.sum(np.angle(cross) * cross.frequency) / np.sum(cross.frequency**2) / (2 * np.pi)
    assert float(delay) == pytest.approx(0.012, abs=3e-4)


def test_spikes_in_a_gap_are_not_used(rng):
    trains = CHAIN.simulate(60, rng)
    intervals = [(0, 20.5), (30, 60)]
    bursting = [np.sort(np.append(train, rng.uniform(20.5, 30, 5000))) for train in trains]
    first, second = (
        sp.cross_spectrum(sp.Recording.from_spikes(own, intervals, ["a", "b", "c"])) for own in (trains, bursting)
    )
    assert first.n_windows == 50
    np.testing.assert_allclose(first.csd, second.csd, atol=1e-9)


def test_unsorted_padded_and_silent_units_are_accepted(rng):
    trains = CHAIN.simulate(60, rng)
    messy = spike_spectrum([np.append(rng.permutation(train), [np.nan] * 5) for train in trains] + [[]], 60)
    np.testing.assert_allclose(messy.csd, spike_spectrum(trains, 60).csd)
    assert dropped_from(messy) == {"u4": "silent"} and "were sorted" in warnings_of(messy)


@pytest.mark.parametrize(
    ("change", "duration", "message"),
    [
        (lambda t: t * 1000, 60, "milliseconds"),
        (lambda t: t * 1000, 60_000, "milliseconds"),
        (lambda t: np.round(t * 30_000), 60, "samples"),
        (lambda t: t % 40, 60, "clock reset"),
        (lambda t: t + 500, 60, "No spike falls"),
    ],
)
def test_ambiguous_spike_times_are_refused(change, duration, message, rng):
    with pytest.raises(sp.InputError, match=message):
        spike_spectrum([change(train) for train in CHAIN.simulate(60, rng)], duration)


def test_overlapping_intervals_are_refused():
    with pytest.raises(sp.InputError, match="overlap"):
        sp.Recording.from_spikes([[0.5]], [(0, 2), (1, 3)], ["a"])


def population(rng, sizes):
    """Each node's spikes dealt out among the units of an area."""
    trains, areas = [], []
    for train, (area, size) in zip(CHAIN.simulate(100, rng), sizes.items(), strict=True):
        owner = rng.integers(size, size=len(train))
        trains += [train[owner == unit] for unit in range(size)]
        areas += [area] * size
    return trains, areas


def test_the_default_loading_is_the_mean_of_standardised_units(rng):
    trains, areas = population(rng, {"A": 4, "B": 3, "C": 1})
    loading = np.equal.outer(areas, ["A", "B", "C"]) / np.sqrt([[len(train)] for train in trains])
    expected = coherency(loading.T @ spike_spectrum(trains, 100).csd.values @ loading)
    np.testing.assert_allclose(
        coherency(spike_spectrum(trains, 100, areas, prewhiten=False).csd.values), expected, atol=1e-9
    )


@pytest.mark.parametrize("reduction", ["spectral", "complex"])
def test_spectral_pca_follows_the_papers_equations(reduction, rng):
    trains, areas = population(rng, {"A": 5, "B": 5, "C": 5})
    units = spike_spectrum(trains, 100).csd.values
    vectors = []
    for own in (slice(0, 5), slice(5, 10)):
        within = units[:, own, own]
        leading = np.linalg.eigh(within[7] if reduction == "spectral" else within.mean(axis=0))[1][:, -1]
        vectors.append(leading * np.exp(-1j * np.angle(leading[np.abs(leading).argmax()])))
    found = spike_spectrum(trains, 100, areas, reduction=reduction).csd.sel(row="A", column="B", frequency=7)
    assert complex(found) == pytest.approx(vectors[0].conj() @ units[7, :5, 5:10] @ vectors[1])


def test_the_papers_rules_drop_and_say_why_and_the_default_keeps_everything(rng):
    trains, areas = population(rng, {"A": 6, "few": 4, "many": 25})
    trains, areas = [*trains, np.array([3.3, 50.1]), trains[0] + 0.1], [*areas, "A", "root"]
    paper = spike_spectrum(trains, 100, areas, reduction="spectral")
    reasons = dropped_from(paper)
    assert paper.row.values.tolist() == ["A"] and paper.n_channels == 6
    assert "0.2 Hz" in reasons["u36"] and "fewer than 5" in reasons["u7"] and "10%" in reasons["many"]
    default = spike_spectrum(trains, 100, areas)
    assert default.n_channels.values.tolist() == [7, 4, 25] and list(dropped_from(default)) == ["u37"]


def test_intervals_that_look_like_trials_get_a_warning(rng):
    trials = np.arange(10)[:, None] * 3 + [0, 2]
    recording = sp.Recording.from_spikes(np.sort(rng.uniform(0, 30, (2, 600))), trials, ["a", "b"])
    assert "remove_evoked" in sp.cross_spectrum(recording).attrs["warnings"]
    assert "remove_evoked" not in sp.cross_spectrum(recording, remove_evoked=False).attrs["warnings"]
