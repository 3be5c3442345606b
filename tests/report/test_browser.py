"""The report in a real browser."""

import io
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import spider_core as sp
from spider_core.analysis.flow.estimate_dataset import estimate_dataset
from spider_core.inference.factor import Factor, Network
from spider_core.recording.notes import encode
from spider_core.report.page import render
from spider_core.report.results import Results
from spider_core.settings import EstimateSettings
from tests.report import HOSTILE

pytestmark = pytest.mark.slow

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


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


def test_hover_click_band_and_hiding(results, visit):
    page, estimate, nodes = visit(results), results.estimate, results.nodes
    point_at(page, nodes, "driver", "relay")
    hover = page.locator("#matrix .hoverlayer").text_content()
    assert f"excess flow {float(estimate.excess_flow.sel(source='driver', target='relay')):#.2g}" in hover
    assert "supported arrow" in hover and "q = " in hover and "2 sessions" in hover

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


def test_a_pair_is_chosen_by_keyboard_and_survives_a_change_of_condition(results, visit):
    page = visit(replace(results, conditions={"sleep": results, "wake": results}))
    assert page.text_content("#edge") == "driver → relay (sleep)"  # the best-supported pair
    page.focus("#source")
    page.keyboard.type("relay")
    page.keyboard.press("Tab")
    page.keyboard.type("driver")
    page.get_by_text("relay → driver (sleep)").wait_for()
    assert page.evaluate("document.activeElement.id") == "target"
    page.select_option("#condition", "wake")
    page.get_by_text("relay → driver (wake)").wait_for()
    marked = page.evaluate("document.getElementById('matrix').data.find((own) => own.name === 'Chosen')")
    assert (marked["x"], marked["y"]) == ([results.nodes.index("relay")], [results.nodes.index("driver")])


def test_conditions_on_a_narrow_screen_with_clicks_and_saving(results, spectra, visit):
    both = {f"{label}{i}": own for label in "ab" for i, own in enumerate(spectra)}
    contrast = sp.contrast(both, {name: HOSTILE if name[0] == "a" else "wake" for name in both}, (HOSTILE, "wake"))
    page = visit(replace(results, conditions={HOSTILE: results, "wake": results}, contrast=contrast))
    page.set_viewport_size({"width": 380, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 380")
    page.locator("#found [id='arrows-0'] .edge", has_text="driver → relay").last.click()
    page.get_by_text("driver → relay (wake)").wait_for()
    assert page.text_content("#dots-count") == "driver leads in 2 of 2 sessions."
    assert "\tdriver\trelay\t" in saved(page, "#found figure", "Numbers: pairs")
    assert "\tdriver\trelay\twake\ts2\t0." in saved(page, "[data-panel=dots]", "Numbers")
    assert all(saved(page, own, "SVG").startswith("<svg") for own in ("#found figure", "[data-panel=matrix]"))
    page.evaluate("window.print = () => {}; 0")
    page.locator("#found figure").first.get_by_role("button", name="PDF").click()
    page.wait_for_selector("body.one-figure")
    assert page.pdf().count(b"/Type /Page\n") == 1


def test_each_file_of_numbers_is_one_tidy_table(results, visit):
    page, tables = visit(results), {}
    page.evaluate("document.querySelectorAll('details').forEach((own) => (own.open = true))")
    for button in page.get_by_role("button", name="Numbers").all():
        with page.expect_download() as download:
            button.click()
        page.wait_for_timeout(120)  # Chromium drops downloads beyond ten a second
        text = download.value.path().read_text("utf-8")
        assert len({line.count("\t") for line in text.splitlines()}) == 1
        tables[download.value.suggested_filename] = pd.read_csv(io.StringIO(text), sep="\t")
    assert len(tables) == page.get_by_role("button", name="Numbers").count() > 8
    pairs = tables["pairs, all frequencies.tsv"].set_index(["source", "target"])
    q_value = float(results.arrows.q_value.sel(source="driver", target="relay"))
    assert q_value < 1e-4 and pairs.lead_q_value["driver", "relay"] == pytest.approx(q_value, rel=0.01, abs=0)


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
