import json
from dataclasses import replace

import pytest
import xarray as xr

import spider_core as sp
from spider_core.notices import Notice, as_notice
from spider_core.recording.notes import encode, warning_attributes
from spider_core.report.flow_story import directness, tell_flow
from spider_core.report.methods_paragraph import REFERENCES, methods_paragraph
from spider_core.report.page import render
from spider_core.report.sessions import describe_session
from spider_core.report.warning_groups import grouped
from spider_core.settings import METHODS
from tests.report import HOSTILE


def test_the_finding_comes_first_and_names_are_escaped(results):
    page = render(results)
    assert "windows of 1 s" in page and "Wilson 1972. The factorization" in page and "with time reversed" in page
    assert HOSTILE not in page and "the stitched model" in page
    assert page.index("these recordings only") < page.index("driver leads relay.") < page.index("<h2")


def test_a_hierarchy_needs_its_test_an_order_and_the_verdict(results):
    def told(is_ordered, is_trusted):
        tests = {"p_bonferroni": ("band", [1, 0.01, 1, 1, 1]), "is_hierarchy": ("band", [is_ordered] * 5)}
        verdict = results.verdict.assign(direction_supported=is_trusted)
        return replace(results, hierarchy=results.hierarchy.assign(tests), verdict=verdict)

    assert "Flow forms a hierarchy in theta." in tell_flow(told(True, True)).supported
    assert "pointed anywhere" in tell_flow(told(False, True)).unsupported[-1]
    for page in map(render, (told(False, True), told(True, False))):
        assert "forms a hierarchy" not in page and '<details class="hierarchy" >' in page


@pytest.mark.parametrize(("missing", "trusted"), [(False, True), (True, True), (False, False)])
def test_no_edge_is_direct_beside_a_missing_node_or_a_poor_verdict(results, missing, trusted):
    tests = results.significance.assign(missing_node=xr.full_like(results.significance.missing_node, missing))
    changed = replace(results, significance=tests, verdict=results.verdict.assign(direction_supported=trusted))
    answer = directness(changed)[0, results.nodes.index("relay"), results.nodes.index("driver")]
    assert (answer == "yes") == (trusted and not missing) == ("driver → relay" in "".join(tell_flow(changed).supported))


def test_the_reports_of_conditions_link_to_each_other(results):
    assert 'href="conditions/deep%20sleep/report.html"' in render(replace(results, conditions={"deep sleep": results}))
    assert 'href="../../report.html"' in render(replace(results, condition="deep sleep"))


def hum(session, line):
    return Notice("mains_hum", f"A peak at {line} Hz.", f"Set line_frequency to {line}.").of_session(session)


def test_warnings_are_grouped_with_the_worst_first():
    hums, guess = [hum(f"s{i}", 50) for i in range(9)], Notice("guessed_encoding", "It was read as Windows-1252.")
    failed = Notice("not_converged", "3 of 9 estimates did not converge.", "Raise penalty.")
    first, second, third, last = grouped([guess, as_notice("An old text."), *hums, *hums, failed])
    assert (first.notices, first.remedies, first.gravity) == ([failed], [("", "Raise penalty.")], "wrong")
    assert second.notices == hums and second.remedies == [("", "Set line_frequency to 50.")]
    assert (third.gravity, last.gravity, last.remedies) == ("unrated", "information", [])


def test_a_remedy_that_holds_for_some_warnings_says_for_which():
    (group,) = grouped([hum("a", 50), hum("b", 60), hum("c", 50), Notice("mains_hum", "Hum.").of_session("d")])
    assert group.remedies == [
        ("sessions a, c", "Set line_frequency to 50."),
        ("session b", "Set line_frequency to 60."),
    ]
    (group,) = grouped([Notice("not_converged", "One.", "Lower order."), Notice("not_converged", "Two.")])
    assert group.remedies == [("“One.”", "Lower order.")]


def test_a_warning_about_a_whole_condition_gets_its_name(results):
    notices = [Notice("nearly_singular", "Session-like words."), hum(HOSTILE, 50), hum("b", 60)]
    warned = replace(results, estimate=results.estimate.assign_attrs(warning_attributes(notices)))
    page = render(replace(results, conditions={"wake": warned}))
    assert "In wake: Session-like words." in page and "In wake: Session b" not in page and HOSTILE not in page


def test_a_session_with_a_warning_is_marked(results):
    warned = replace(results, estimate=results.estimate.assign_attrs(warning_attributes([hum("s1", 50)])))
    rows = render(warned).partition('<table class="sessions">')[2].split("<tr>")[2:5]
    assert ["#warning-mains_hum" in row for row in rows] == [False, True, False]


def test_a_confound_of_flow_is_told_after_the_leads(results):
    confound = {"topic": "Confounds", "grade": "poor", "text": "Other words. Details.", "alert": "Rates. They differ."}
    page = render(replace(results, verdict=results.verdict.assign_attrs(findings=encode([confound]))))
    assert page.index('<p class="headline">') < page.index("Confound. Rates. They differ. So read")


@pytest.mark.parametrize("method", METHODS)
def test_the_methods_are_those_that_were_used_and_list_the_works_that_they_cite(results, spectra, method):
    hierarchy = sp.hierarchy(spectra, method=method, n_null=0)
    text, works = methods_paragraph(replace(results, hierarchy=hierarchy))
    is_joint = json.loads(hierarchy.settings)["method"] == "joint"  # auto records what it chose
    assert set(works) == {work for work in REFERENCES if f"({work})" in text} and "Haufe" in text
    assert sp.__version__ in text and "theta (4 to 8 Hz)" in text and "(s)" not in text
    assert ("Whittle" in text, "Wilson 1972" in text) == (is_joint, not is_joint)


def test_a_sessions_row_says_where_windows_were_skipped(results, spectra):
    spans = encode([{"kind": "jump", "start": 12.0, "stop": 14.0}])
    session = describe_session(spectra[0].assign_attrs(artefacts=spans, n_skipped_windows=2))
    page = render(replace(results, sessions=[session]))
    assert "(2 skipped)" in page and "jump: 12 to 14 s" in page


@pytest.mark.slow
def test_a_time_course_is_drawn_or_its_absence_explained(results):
    untested = xr.Dataset(attrs={"untested": "The epochs are too short."})
    assert "The epochs are too short." in render(replace(results, time_course=untested))
    flow = results.estimate.flow.expand_dims(time=[0.1, 0.2])
    arrow = results.arrows.arrow.expand_dims(time=flow.time)
    course = xr.Dataset({"excess_flow": flow, "arrow": arrow, "n_sessions": 1 * arrow}, attrs={"time_resolution": 0.1})
    page = render(replace(results, time_course=course))
    assert "Time from the event" in page and "along the trials, in windows of 0.1 s" in page
