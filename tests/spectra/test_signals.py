import tracemalloc

import numpy as np
import pytest
from scipy import signal

import spider_core as sp
from spider_core.spectra.dataset import coherency, unpack
from tests.helpers import NAMES, driven, dropped_from, spectrum_of, strongest, warnings_of
from tests.known_models import MODELS, closed_form


def test_it_equals_the_mean_of_scipys_tapered_spectra_conjugated():
    samples = driven(2000)
    tapers = signal.windows.dpss(100, 3, 5)
    each = [
        signal.csd(samples[:, 0], samples[:, 2], 100, taper, noverlap=0, return_onesided=False)[1] for taper in tapers
    ]
    found = spectrum_of(samples, prewhiten=False).csd.sel(row="x1", column="x3")
    np.testing.assert_allclose(found[6:50], np.mean(each, axis=0).conj()[6:50], rtol=1e-3)


@pytest.mark.parametrize("settings", [{}, {"max_frequency": 40}, {"window": 0.995}])
def test_it_is_the_true_density_in_the_datas_units(settings):
    model = MODELS["baccala4"]
    spectrum = spectrum_of(7 * model.simulate(100_000, np.random.default_rng(0))[:, :2], 200, NAMES[:2], **settings)
    truth = 49 / 200 * closed_form(model, 101)[0][: spectrum.sizes["frequency"], :2, :2]
    scale = np.sqrt(truth[:, 0, 0] * truth[:, 1, 1]).real
    assert (np.abs(spectrum.csd.values - truth)[:, 0, 1] / scale).max() < 0.1
    np.testing.assert_allclose(spectrum.csd[:, 0, 0].real, truth[:, 0, 0].real, rtol=0.12)


def test_folds_average_to_the_spectrum():
    spectrum = spectrum_of(driven(2100))
    assert spectrum.sizes["fold"] == 8 and spectrum.fold_averages.sum() == spectrum.n_averages == 105
    mean = np.average(unpack(spectrum.folds.values), axis=0, weights=spectrum.fold_averages)
    np.testing.assert_allclose(mean, spectrum.csd, atol=1e-12)


def test_windows_with_missing_samples_are_skipped_and_counted():
    samples = driven(3000)
    holed = samples.copy()
    holed[450:620, 1], holed[1000, 0] = np.nan, np.inf
    spectrum = spectrum_of(holed)
    assert (spectrum.n_windows, spectrum.n_windows_skipped) == (26, 4) and "Skipped 4 of 30" in warnings_of(spectrum)
    rest = np.delete(samples.reshape(30, 100, 3), [4, 5, 6, 10], axis=0).reshape(-1, 3)
    np.testing.assert_allclose(spectrum.csd, spectrum_of(rest).csd, atol=1e-12)


def test_no_window_spans_two_trials(rng):
    trials = driven(6000).reshape(40, 150, 3)
    shifted = spectrum_of(trials + 1e3 * rng.standard_normal((40, 1, 3)))
    assert shifted.n_windows == 40
    np.testing.assert_allclose(shifted.csd, spectrum_of(trials).csd, atol=1e-9)


def test_evoked_responses_with_different_latencies_are_not_flow(rng):
    bumps = 6 * np.exp(-(((np.arange(100)[:, None] - [40, 44]) / 2) ** 2))
    trials = rng.standard_normal((200, 100, 2)) + bumps
    assert sp.estimate(spectrum_of(trials, names=["a", "b"])).flow.max() < 0.002
    assert sp.estimate(spectrum_of(trials, names=["a", "b"], remove_evoked=False)).flow.max() > 0.05


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        (lambda x: 0 * x[:, 0] + 3.3, "flat"),
        (lambda x: -2 * x[:, 0], "a duplicate of x1"),
        (lambda x: np.nan * x[:, 0], "missing"),
    ],
)
def test_an_unusable_channel_is_dropped_with_its_cause(extra, reason):
    samples = driven()
    with pytest.warns(sp.SpiderWarning, match=f"x4: {reason}"):
        spectrum = spectrum_of(np.column_stack([samples, extra(samples)]), names=[*NAMES, "x4"])
    assert reason in dropped_from(spectrum)["x4"]
    np.testing.assert_allclose(spectrum.csd, spectrum_of(samples).csd, atol=1e-12)


@pytest.mark.parametrize("gains", [1, [1, 1e3, 1e-3]])
def test_an_average_reference_is_named(gains):
    samples = driven()
    spectrum = spectrum_of((samples - samples.mean(axis=1, keepdims=True)) * gains)
    assert spectrum.sizes["row"] == 2 and "average reference" in warnings_of(spectrum)


def test_mains_hum_is_removed_when_known_and_warned_of_otherwise():
    samples = driven(40_000)
    phase = 2 * np.pi * 50.02 * np.arange(len(samples))[:, None] / 400 + [0, 1, 2]
    humming = samples + 5 * np.sin(phase) + np.sin(3 * phase)
    assert "Set line_frequency to 50" in warnings_of(spectrum_of(humming, 400))
    cleaned = spectrum_of(humming, 400, line_frequency=50)
    assert not warnings_of(cleaned)
    assert np.abs(sp.estimate(cleaned).pdc - sp.estimate(spectrum_of(samples, 400)).pdc).max() < 0.1


@pytest.mark.parametrize(("edges", "kind"), [((8, 30), "bandpass"), (25, "lowpass"), (20, "highpass")])
def test_filtered_data_get_a_warning(edges, kind):
    filtered = signal.sosfiltfilt(signal.butter(4, edges, kind, fs=200, output="sos"), driven(20_000), axis=0)
    assert "filtered data is unreliable" in warnings_of(spectrum_of(filtered, 200))


@pytest.mark.parametrize("name", MODELS)
def test_ordinary_data_get_no_warning(name, rng):
    samples = MODELS[name].simulate(10_000, rng)
    assert not warnings_of(spectrum_of(samples, 200, range(samples.shape[1])))


@pytest.mark.slow
def test_memory_does_not_grow_with_duration(rng):
    def peak(seconds):
        recording = sp.Recording.from_signals(rng.standard_normal((seconds * 1000, 4), np.float32), 1000, range(4))
        tracemalloc.start()
        sp.cross_spectrum(recording)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(4000) < 1.3 * peak(500)


def test_areas_pool_their_channels(rng):
    channels = np.repeat(driven(20_000), 4, axis=1) + 0.2 * rng.standard_normal((20_000, 12))
    channels *= 10 ** rng.uniform(-3, 3, 12) * rng.choice([-1, 1], 12)
    spectrum = spectrum_of(channels, names=range(12), areas=np.repeat(NAMES, 4))
    assert strongest(sp.estimate(spectrum), 2) == {("x3", "x1"), ("x3", "x2")}
    assert (
        np.abs(np.abs(coherency(spectrum.csd.values)) - np.abs(coherency(spectrum_of(driven(20_000)).csd.values))).max()
        < 0.2
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: spectrum_of(driven().T), "Transpose"),
        (lambda: spectrum_of(driven(50)), "Set window to 0.5"),
        (lambda: spectrum_of(driven(), 0), "positive number"),
        (lambda: spectrum_of(driven(), names=["a", "a ", "b"]), "names repeat: a"),
        (lambda: spectrum_of(driven(), areas=["a"]), "1 areas for 3"),
        (lambda: spectrum_of(driven() + 1j), "real numbers"),
        (lambda: spectrum_of(np.full((500, 3), np.nan)), "Every window"),
        (lambda: spectrum_of(np.ones((500, 3))), "No channel is left"),
        (lambda: spectrum_of(driven(), max_frequency=80), "above the Nyquist"),
        (lambda: spectrum_of(driven(), window=0.05), "smooths over the whole range"),
        (lambda: spectrum_of(driven(), windw=2), "Did you mean 'window'"),
        (lambda: spectrum_of(np.zeros((100, 2001)), names=range(2001)), "limit is 2,000 nodes"),
        (lambda: spectrum_of(np.broadcast_to(1.0, (10**5, 1500)), 3e4, range(1500)), "GB of memory.*max_frequency"),
        (lambda: sp.spectrum_from_array(np.tile([[1, 0.5], [0, 1]], (5, 1, 1)), range(5), ["a", "b"], 9), "Hermitian"),
        (lambda: sp.spectrum_from_array(np.tile([[1, 2], [2, 1]], (5, 1, 1)), range(5), ["a", "b"], 9), "negative"),
        (lambda: sp.spectrum_from_array(np.tile(np.eye(2), (3, 1, 1)), [0, 1, 4], ["a", "b"], 9), "evenly"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(make, message):
    with pytest.raises(sp.InputError, match=message):
        make()


def test_high_harmonics_of_the_mains_are_removed(rng):
    hum = np.sin(2 * np.pi * 450 * np.arange(20_000) / 1000)[:, None]
    spectrum = spectrum_of(rng.standard_normal((20_000, 3)) + 5 * hum, 1000, line_frequency=50)
    assert abs(spectrum.csd.sel(frequency=450)[0, 1]) < 0.5 * abs(spectrum.csd.sel(frequency=425)[0, 0])
