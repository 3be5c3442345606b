import json

import numpy as np
import pytest

import spider_core as sp
from spider_core.analysis.coverage import Coverage, propose_sessions
from spider_core.analysis.flow.agreement import session_agreement
from spider_core.analysis.flow.reliability import drift_of
from spider_core.analysis.flow.verdict import is_drifting
from spider_core.inference.study import Study
from spider_core.settings import EstimateSettings, StitchSettings
from spider_core.simulate.var import Var, overlapping_blocks
from tests.helpers import driven, spectrum_of
from tests.simulators import confounds
from tests.simulators.scenarios import observe, resonators, sparse_graph


def finding(verdict, topic):
    return next(own for own in json.loads(verdict.findings) if own["topic"] == topic)


def test_agreement_is_the_normalised_inner_product():
    study = Study([spectrum_of(driven(seed=seed)[:, :2], names=["a", "b"]) for seed in (0, 1)], StitchSettings())
    first, second = (block.csd[:, 0, 1] for block in study)
    expected = np.vdot(first, second).real / np.linalg.norm(first) / np.linalg.norm(second)
    assert session_agreement(list(study), 2).overall == pytest.approx(expected)


def test_a_sound_study_is_supported(rng):
    verdict = sp.verdict(observe(sparse_graph(10, rng), overlapping_blocks(10, 6), 8000, rng, 64))
    assert verdict.direction_supported and verdict.flow_reliability > 0.9 and verdict.shared_direction > 0.8
    assert not verdict.outlier.any() and finding(verdict, "Stationarity")["grade"] == "good"
    assert verdict.n_hidden_pairs > 0 and "hidden" in finding(verdict, "Imputed pairs")["text"]


@pytest.mark.parametrize("size", [2, 8])
def test_zero_lag_coupling_supports_no_direction(size, rng):
    verdict = sp.verdict(observe(resonators(size, rng, 64), [range(size)] * 2, 5000, rng, 64))
    assert not verdict.direction_supported and "do not support a direction" in verdict.summary


def test_a_session_that_runs_the_other_way_is_named():
    spectra = {f"s{seed}": spectrum_of(driven(seed=seed)) for seed in range(5)} | {
        "odd": spectrum_of(driven(seed=9)[::-1])
    }
    verdict = sp.verdict(spectra)
    assert verdict.session[verdict.outlier].values.tolist() == ["odd"] and "odd" in finding(verdict, "Sessions")["text"]


def test_sessions_that_each_have_their_own_network_support_no_direction(rng):
    verdict = sp.verdict([observe(sparse_graph(8, rng), [range(8)], 8000, rng, 64)[0] for _ in range(4)])
    assert verdict.direction_reliability > 0.7 and not verdict.direction_supported


def test_a_change_of_state_is_named():
    changing = np.vstack([driven(6000), driven(6000, seed=1)[:, ::-1]])
    verdict = sp.verdict({"steady": spectrum_of(driven(12_000)), "changing": spectrum_of(changing)})
    assert "changing" in finding(verdict, "Stationarity")["text"] and verdict.drift.sel(session="steady") < 2


@pytest.mark.slow
def test_the_steinmetz_windows_support_no_direction(data):
    verdict = sp.verdict([sp.cross_spectrum(sp.read(path), 0.4) for path in data.glob("steinmetz/*.npz")])
    assert verdict.agreement > 0.4 and not verdict.direction_supported


def test_levels_that_follow_the_neuron_count_are_named_first(rng):
    sessions = confounds.rhythm_counts(rng, duration=100, damping=0.9, rhythm=0.45)
    verdict = sp.verdict([sp.cross_spectrum(confounds.as_spikes(session, rng)) for session in sessions])
    assert not verdict.direction_supported and verdict.net_flow_downhill.sel(confound="n_channels") > 0.7
    assert verdict.summary.startswith("Levels or net flow follow the number of units")
    assert json.loads(verdict.findings)[0]["topic"] == "Confounds"


def test_a_cleaner_channel_repeats_as_a_driver_but_is_not_supported(rng):
    shared = Var(np.array([[[0.8]]]), np.eye(1)).simulate(30_000, rng)
    verdict = sp.verdict(spectrum_of(shared + [0.3, 2] * rng.standard_normal((30_000, 2)), names=["clean", "noisy"]))
    assert verdict.direction_reliability > 0.9 and verdict.reversal_persistence > 0.8
    assert not verdict.direction_supported and "time is reversed" in verdict.summary


def test_halves_hold_different_subjects(rng):
    """Each of six animals has its own network, and is recorded twice."""
    spectra = [own for _ in range(6) for own in observe(sparse_graph(8, rng), [range(8)] * 2, 6000, rng, 32)]
    by_time, by_subject = sp.verdict(spectra), sp.verdict(spectra, subjects=np.arange(12) // 2)
    assert by_time.flow_reliability > 0.6 and by_time.direction_reliability > 0.6
    assert by_subject.flow_reliability < 0.4 and by_subject.direction_reliability < 0.4
    assert "subjects" in finding(by_subject, "Strength")["text"]


def test_subjects_that_agree_are_supported_and_one_subject_is_said_to_be_one():
    spectra = [spectrum_of(driven(3000, seed)) for seed in range(3)] + [spectrum_of(driven()[:, 1:], names=["y", "x3"])]
    assert sp.verdict(spectra, subjects=list("abcd")).direction_supported
    assert "these recordings only" in finding(sp.verdict(spectra, subjects=list("aaaa")), "Subjects")["text"]


def test_noise_floors_do_not_pass_for_strength(rng):
    """Without any coupling, the pairs of a short session have more flow than those of a long one."""
    blocks = [(range(6), 1000), (range(5, 11), 16_000)]
    spectra = [observe(Var(np.zeros((1, 11, 11)), np.eye(11)), [block], size, rng, 32)[0] for block, size in blocks]
    assert sp.verdict(spectra, penalty=0).flow_reliability < 0.4


def test_weak_links_and_proposals():
    coverage = Coverage.of({"s1": "abc", "s2": "abc", "link": "cd", "s3": "def", "apart": "xy"})
    assert coverage.groups == [list("abcdef"), list("xy")]
    assert coverage.bridging_nodes() == ["c", "d"] and coverage.bridging_sessions() == ["link"]
    first, second = map(set, propose_sessions(coverage, 3, 2))
    assert first & set("xy") and first & set("abcdef") and first != second


@pytest.mark.slow
def test_two_steady_nodes_seldom_seem_to_drift(rng):
    def alarms(before, after, n_sessions):
        found = 0
        for _ in range(n_sessions):
            samples = rng.standard_normal((3000, 2))
            samples[1:, 1] += np.repeat([before, after], 1500)[1:] * samples[:-1, 0]
            study = Study(spectrum_of(samples, names=["a", "b"]), EstimateSettings())
            found += is_drifting(*drift_of(study.block(0, True)))
        return found

    assert alarms(2, 2, 80) <= 1 and alarms(0.5, 0.1, 10) == 10
