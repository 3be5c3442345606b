import pickle

import neo
import numpy as np
import pynapple
import pytest
import quantities

import spider_core as sp
from tests.helpers import NAMES, driven, spectrum_of
from tests.io.readers.test_mne_and_bids import SAMPLES, make_raw
from tests.spectra.test_spikes import CHAIN, spike_spectrum


def assert_same(recording, expected):
    found = sp.cross_spectrum(recording)
    assert found.row.values.tolist() == expected.row.values.tolist()
    np.testing.assert_allclose(found.csd, expected.csd, rtol=1e-5)


def test_mne():
    assert_same(sp.Recording.from_mne(make_raw()), spectrum_of(SAMPLES))


def test_pynapple(rng):
    samples, trains = driven(3000), CHAIN.simulate(60, rng)
    assert_same(
        sp.Recording.from_pynapple(pynapple.TsdFrame(np.arange(3000) / 100, samples, columns=NAMES)),
        spectrum_of(samples),
    )
    units = {i: pynapple.Ts(train) for i, train in enumerate(trains)}
    group = pynapple.TsGroup(units, time_support=pynapple.IntervalSet(0, 60), metadata={"location": NAMES})
    assert_same(sp.Recording.from_pynapple(group), spike_spectrum(trains, 60, NAMES))


def test_neo_converts_its_units(rng):
    samples, trains = driven(6000), CHAIN.simulate(60, rng)
    labels = {"channel_names": np.array(NAMES)}
    signal = neo.AnalogSignal(samples, "uV", sampling_rate=0.1 * quantities.kHz, array_annotations=labels)
    spikes = [neo.SpikeTrain(train * 1000, 60_000, "ms", name=f"u{i + 1}") for i, train in enumerate(trains)]
    assert_same(sp.Recording.from_neo(signal), spectrum_of(samples))
    assert_same(sp.Recording.from_neo(spikes), spike_spectrum(trains, 60))
    segment = neo.Segment()
    segment.analogsignals.append(signal)
    segment.spiketrains.extend(spikes)
    both = sp.Recording.from_neo(segment, list("aabccd"))
    assert both.names == [*NAMES, "u1", "u2", "u3"] and both.areas == list("aabccd")


@pytest.mark.parametrize("adapter", [sp.Recording.from_mne, sp.Recording.from_pynapple, sp.Recording.from_neo])
def test_other_objects_are_refused(adapter):
    with pytest.raises(sp.InputError, match="takes a"):
        adapter(np.ones((5, 2)))


def test_every_builder_gives_a_recording_of_the_class_that_was_asked():
    class Own(sp.Recording):
        pass

    signals = Own.from_signals(np.ones((4, 50, 1)), 100, ["lfp"])
    spikes = Own.from_spikes([[0.1, 0.7]], [(0, 2)], ["u1"])
    assert {type(own) for own in (signals, spikes, Own.combine(signals, spikes))} == {Own}


def test_spikes_survive_pickling():
    copy = pickle.loads(pickle.dumps(sp.Recording.from_spikes([[0.7, 0.1]], [(0, 2)], ["u1"], ["CA1"])))
    assert type(copy) is sp.Recording and copy.areas == ["CA1"] and len(copy.notes) == 1
