from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure

import spider_core as sp
from spider_core.pipeline.config import Config
from spider_core.pipeline.jobs.estimate_jobs import stitch_cube
from spider_core.pipeline.jobs.spectrum_job import compute_spectrum
from spider_core.pipeline.jobs.time_course_job import follow_in_time
from spider_core.pipeline.plan import own_study
from spider_core.plots.time_courses import leading_pairs
from tests.helpers import write_rows
from tests.simulators.cohorts import switching_trials

pytestmark = pytest.mark.filterwarnings("ignore::spider_core.SpiderWarning")


@cache
def course():
    """Simulated: x1 drives x2 from 0.3 s on. No session sees x1 with x3."""
    rng = np.random.default_rng(0)
    return sp.time_course([switching_trials(rng, nodes) for nodes in (["x1", "x2"], ["x2", "x1"], ["x2", "x3"])])


def test_an_edge_appears_when_it_switches_on_and_evoked_responses_give_none():
    edge, half = course().sel(source="x1", target="x2"), course().attrs["time_resolution"] / 2
    before, after = edge.sel(time=slice(None, 0.3 - half)), edge.sel(time=slice(0.3 + half, None))
    assert half == 0.15 and course().flow.dims == ("time", "target", "source")
    assert before.sizes["time"] == 4 and not before.arrow.any() and abs(before.excess_flow).max() < 0.01
    assert after.sizes["time"] == 3 and after.arrow.all() and (after.lead > 0.3).all()
    np.testing.assert_allclose(after.excess_flow, np.log(1 + 0.6**2) / 2, rtol=0.25)
    assert course().arrow.sum() == edge.arrow.sum()


def test_unseen_pairs_have_a_flow_and_no_test_and_tests_are_corrected_over_time():
    unseen = course().sel(source="x1", target="x3")
    assert unseen.flow.notnull().all() and unseen.lead.isnull().all() and unseen.q_value.isnull().all()
    assert not (course().q_value < (course().p_value * course().sizes["time"]).clip(max=1) * (1 - 1e-9)).any()


def test_the_plot_marks_the_supported_windows():
    assert leading_pairs(course(), 1) == [("x1", "x2")]
    ax = sp.plot_time_course(course(), "x1", "x2", ax=Figure().subplots())
    forward, back = (line.get_xdata() for line in ax.lines if line.get_marker() == "o")
    assert len(back) == 0 and forward.min() > 0.15 and "0.3 s" in ax.get_xlabel()


def test_wrong_input_is_refused(rng):
    trials = switching_trials(rng, ["x1", "x2"], n_trials=4)
    for recording, options, message in [
        (sp.Recording.from_signals(rng.standard_normal((500, 2)), 100, ["a", "b"]), {}, "events and epoch"),
        (sp.cross_spectrum(trials), {}, "takes Recordings"),
        (trials, {"window": 2}, "longer than the epoch"),
        (trials, {"step": 0}, "positive number"),
        (trials, {"step": 1e-4}, "the limit is"),
        (trials, {}, "fewer than 5 trials"),
    ]:
        with pytest.raises(sp.InputError, match=message):
            sp.time_course(recording, **options)


@pytest.mark.parametrize("window", [0.5, 5.0])
def test_a_study_with_an_epoch_gets_a_time_course_or_the_reason(tmp_path, rng, window):
    data = rng.standard_normal((60, 100, 2))
    data[:, 50:, 1] += 0.8 * data[:, 49:-1, 0]
    np.save(tmp_path / "m.npy", data.reshape(-1, 2))
    write_rows(tmp_path / "names.tsv", [("name",), ("a",), ("b",)])
    write_rows(tmp_path / "events.tsv", [("onset",), *((i + 0.5,) for i in range(60))])
    rows = [
        ("session", "path", "channels", "fs", "events", "epoch"),
        ("m", "m.npy", "names.tsv", 100, "events.tsv", "-0.5 0.5"),
    ]
    table = write_rows(tmp_path / "t.tsv", rows)
    plan = own_study(Config.checked({"sessions": str(table), "out": str(tmp_path), "time_window": window}))
    assert f"{tmp_path}/time_course.nc" in plan.outputs
    cube = str(tmp_path / "cube.nc")
    compute_spectrum("m", plan.sources("m"), {}, False, plan.spectrum("m"))
    stitch_cube(plan.spectra, {}, False, cube)
    follow_in_time(cube, {"m": plan.sources("m")}, {}, window, None, None, str(tmp_path / "time_course.nc"))
    stored = sp.load(tmp_path / "time_course.nc")
    if window > 1:
        assert "longer than the epoch" in stored.attrs["untested"]
    else:
        assert stored.arrow.sel(source="a", target="b", time=[-0.25, 0.25]).values.tolist() == [False, True]
