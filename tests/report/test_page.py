import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import sync_playwright

import spider_core as sp
from spider_core.analysis.flow.estimate_dataset import EDGE, estimate_dataset
from spider_core.inference.factor import Factor, Network
from spider_core.notices import Notice, as_notice
from spider_core.recording.notes import encode, warning_attributes
from spider_core.report.findings import arrow_rows, describe_contrast, summarize
from spider_core.report.methods_paragraph import REFERENCES, methods_paragraph
from spider_core.report.own_leads import OwnLeads
from spider_core.report.page import render
from spider_core.report.results import Results
from spider_core.report.sessions import describe_session
from spider_core.report.warning_groups import grouped
from spider_core.settings import EstimateSettings
from tests.helpers import driven, spectrum_of

HOSTILE = "<img src=x onerror=alert(1)>"
NAMES = np.array([HOSTILE, "relay", "driver"])
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def spectra():
    return [
        spectrum_of(driven(seed=i)[:, own], names=NAMES[own]).assign_attrs(session=f"s{i}")
        for i, own in enumerate([[0, 1], [1, 2], [2, 1]])
    ]


@pytest.fixture(scope="module")
def results(spectra):
    estimate = sp.estimate(spectra).assign_attrs(spectrum_settings=spectra[0].settings)
    tests = sp.hierarchy(spectra, n_null=10), sp.edge_significance(spectra, "stitch", 20), sp.verdict(spectra)
    arrows = sp.arrows(spectra)
    leads = OwnLeads(arrows, 50)
    for spectrum in spectra:
        leads.add(spectrum.session, spectrum)
    sessions = [describe_session(spectrum) for spectrum in spectra]
    return Results("A test", estimate, *tests, sessions, simulated=True, arrows=arrows, own_leads=leads)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def visit(browser, tmp_path):
    page = browser.new_context(offline=True, viewport={"width": 1200, "height": 1400}).new_page()
    page.set_default_timeout(120_000)
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("data:", "blob:", (tmp_path / "r.html").as_uri())) or faults.append(request.url)
        ),
    )

    def open_report(results):
        (tmp_path / "r.html").write_text(render(results), encoding="utf-8")
        page.goto((tmp_path / "r.html").as_uri())
        page.wait_for_selector("#explorer[data-ready]")
        return page

    yield open_report
    page.screenshot(path=tmp_path / "page.png", full_page=True)
    assert not faults


def point_at(page, nodes, source, target):
    page.locator("#matrix").scroll_into_view_if_needed()
    box = page.locator("#matrix .nsewdrag").bounding_box()
    x, y = ((nodes.index(node) + 0.5) / len(nodes) for node in (source, target))
    position = box["x"] + x * box["width"], box["y"] + y * box["height"]
    page.mouse.move(*position, steps=3)
    page.wait_for_function(
        "name => document.querySelector('#matrix .hoverlayer').textContent.includes(name)", arg=f"{source} → {target}"
    )
    return position


def shown(page):
    return np.array(page.evaluate("document.getElementById('matrix').data[0].z"), float) ** 2


def saved(page, figure, button):
    with page.expect_download() as download:
        page.locator(figure).first.get_by_role("button", name=button).click()
    return download.value.path().read_text("utf-8")


def test_the_finding_comes_first_and_names_are_escaped(results):
    page = render(results)
    assert "windows of 1 s" in page and "Wilson 1972. The factorization" in page and "time-reversed Granger" in page
    assert HOSTILE not in page and "these recordings only" in page and "the stitched model" in page
    assert page.index("supported in these recordings") < page.index("driver → relay (2 sessions)") < page.index("<h2")


def test_nothing_supported_is_a_result_with_advice(results, rng):
    noise = sp.arrows(spectrum_of(rng.standard_normal((6000, 3)), names=NAMES))
    summary = summarize(replace(results, arrows=noise))
    assert summary.headline == "Nothing is supported." and not summary.supported and summary.would_help
    assert "no arrow" in summary.unsupported[-1]


def test_a_hierarchy_needs_its_test_and_the_verdict(results):
    hierarchy = results.hierarchy.assign(p_bonferroni=("band", [1, 0.01, 1, 1, 1]))
    trusted = replace(results, hierarchy=hierarchy, verdict=results.verdict.assign(direction_supported=True))
    assert "Flow forms a hierarchy in theta." in summarize(trusted).supported
    confound = {"topic": "Confounds", "grade": "poor", "text": "Levels follow the firing rate. Details."}
    verdict = results.verdict.assign(direction_supported=False).assign_attrs(findings=encode([confound]))
    page = render(replace(trusted, verdict=verdict))
    assert "forms a hierarchy" not in page and '<details class="hierarchy" >' in page
    assert page.index("Confound. Levels follow the firing rate.") < page.index('<p class="headline">')


@pytest.mark.parametrize("missing", [False, True])
def test_no_edge_is_direct_beside_a_missing_node(results, missing):
    tests = results.significance.assign(missing_node=xr.full_like(results.significance.missing_node, missing))
    (row,) = (row for row in arrow_rows(replace(results, significance=tests), None) if row["source"] == "driver")
    assert row["direct"].startswith("not shown" if missing else "yes")


def test_a_subjects_dot_is_the_lead_that_arrows_gives_it(results, spectra):
    leads = OwnLeads(results.arrows, 50)
    for spectrum in spectra:
        leads.add("one mouse", spectrum)
    assert leads.units == ["one mouse"] and len(leads.table()) == 2
    for target, source, _, *values in leads.table():
        edge = results.arrows.isel(target=int(target), source=int(source))
        np.testing.assert_allclose(values, [edge.own_lead, *edge.band_own_lead], atol=1e-4)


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


def test_a_confounds_alert_is_its_own_field(results):
    confound = {"topic": "Confounds", "grade": "poor", "text": "Other words. Details.", "alert": "Rates. They differ."}
    (alert,) = summarize(replace(results, verdict=results.verdict.assign_attrs(findings=encode([confound])))).alerts
    assert alert.startswith("Confound. Rates. They differ. So read")


def test_the_methods_list_the_works_that_they_cite(results):
    text, works = methods_paragraph(results)
    assert "Wilson 1972" in works and set(works) == {work for work in REFERENCES if f"({work})" in text}


def test_a_sessions_row_says_where_windows_were_skipped(results, spectra):
    spans = encode([{"kind": "jump", "start": 12.0, "stop": 14.0}])
    session = describe_session(spectra[0].assign_attrs(artefacts=spans, n_skipped_windows=2))
    page = render(replace(results, sessions=[session]))
    assert "(2 skipped)" in page and "jump: 12 to 14 s" in page


def test_a_time_course_is_drawn_or_its_absence_explained(results):
    untested = xr.Dataset(attrs={"untested": "The epochs are too short."})
    assert "The epochs are too short." in render(replace(results, time_course=untested))
    flow = results.estimate.flow.expand_dims(time=[0.1, 0.2])
    arrow = results.arrows.arrow.expand_dims(time=flow.time)
    course = xr.Dataset({"excess_flow": flow, "arrow": arrow, "n_sessions": 1 * arrow}, attrs={"time_resolution": 0.1})
    page = render(replace(results, time_course=course))
    assert "Time from the event" in page and "along the trials, in windows of 0.1 s" in page


def test_hover_click_band_and_hiding(results, visit):
    page, estimate, nodes = visit(results), results.estimate, results.nodes
    point_at(page, nodes, "driver", "relay")
    hover = page.locator("#matrix .hoverlayer").text_content()
    assert f"excess flow {float(estimate.excess_flow.sel(source='driver', target='relay')):#.2g}" in hover
    assert "supported arrow" in hover and "q under 0.001" in hover and "2 sessions" in hover

    page.mouse.click(*point_at(page, nodes, "driver", HOSTILE))
    page.wait_for_function("document.getElementById('edge-facts').textContent.includes('imputed')")
    curve = page.evaluate("document.getElementById('spectrum').data[0].y")
    np.testing.assert_allclose(curve, estimate.pdc.sel(source="driver", target=HOSTILE), atol=0.005)

    page.mouse.click(*point_at(page, nodes, "relay", "driver"))
    page.get_by_text("relay leads in 0 of 2 sessions").wait_for()

    page.select_option("#band", index=2)
    theta = estimate.band_excess_flow.fillna(estimate.band_flow).sel(band="theta").values.clip(0)
    np.testing.assert_allclose(np.nan_to_num(shown(page)), theta, rtol=1e-4)
    page.check("#hide-imputed")
    np.testing.assert_array_equal(np.isnan(shown(page)), estimate.imputed | np.eye(3, dtype=bool))


def test_conditions_on_a_narrow_screen_with_clicks_and_saving(results, visit):
    q_value = xr.ones_like(results.estimate.flow)
    q_value.loc[{"source": "driver", "target": "relay"}] = 0.001
    tests = xr.Dataset({"difference": -results.estimate.flow, "q_value": q_value, "p_value": q_value})
    tests = tests.assign({f"lead_{name}": xr.ones_like(own) for name, own in tests.items()})
    contrast = tests.assign({f"band_{name}": own.expand_dims(band=["theta"]) for name, own in tests.items()})
    contrast = contrast.assign(n_subjects=(("condition", *EDGE), np.full((2, 3, 3), 4)))
    contrast = contrast.assign_coords(condition=[HOSTILE, "wake"]).assign_attrs(scope="population")
    assert "More in wake: driver → relay." in describe_contrast(contrast)[1]

    page = visit(replace(results, conditions={HOSTILE: results, "wake": results}, contrast=contrast))
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 380")
    page.locator("#found [id='arrows-0'] .edge", has_text="driver → relay").last.click()
    page.get_by_text("driver → relay (wake)").wait_for()
    assert page.text_content("#dots-count") == "driver leads in 2 of 2 sessions."
    assert "\ndriver\trelay\t" in saved(page, "#found figure", "Numbers")
    assert "\nwake\ts2\t0." in saved(page, "[data-panel=dots]", "Numbers")
    assert all(saved(page, own, "SVG").startswith("<svg") for own in ("#found figure", "[data-panel=matrix]"))
    page.evaluate("window.print = () => {}; 0")
    page.locator("#found figure").first.get_by_role("button", name="PDF").click()
    page.wait_for_selector("body.one-figure")
    assert page.pdf().count(b"/Type /Page\n") == 1


def test_it_works_at_279_areas(results, visit, rng, tmp_path):
    nodes = [f"area{i}" for i in range(279)]
    seen = np.triu(rng.random((279, 279)) < 0.2)
    cube = sp.spectrum_from_array(np.tile(np.eye(2), (129, 1, 1)), np.linspace(0, 100, 129), ["a", "b"], 1)
    cube = (
        cube.drop_dims(["row", "column"])
        .assign_coords(row=nodes)
        .assign(n_sessions=(("row", "column"), (seen | seen.T) * 1))
    )
    lags = np.eye(279) + rng.random((279, 279)) ** 60 * rng.uniform(0.5, 0.8, (129, 279, 279))
    network = Network.of(nodes, Factor(lags, np.eye(279)), penalty=0, inconsistent=False)
    estimate = estimate_dataset(cube, network, EstimateSettings())
    estimate.attrs["spectrum_settings"] = results.estimate.spectrum_settings
    hierarchy = results.hierarchy.drop_dims("node").assign_coords(node=nodes)
    hierarchy["level"] = hierarchy["jackknife_correlation"] = ("band", "node"), rng.random((5, 279))
    untested = hierarchy[[]].assign_attrs(untested="Not tested.", warnings=encode([]))
    page = visit(Results("Random numbers", estimate, hierarchy, untested, results.verdict, results.sessions, True))
    page.check("#hide-imputed")
    assert np.isfinite(shown(page)).sum() == 2 * np.triu(seen, 1).sum()
    assert (tmp_path / "r.html").stat().st_size < 15e6
