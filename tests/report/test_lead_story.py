"""Each kind of outcome, in words."""

import numpy as np
import pytest
import xarray as xr

import spider_core as sp
from spider_core.report.lead_story import tell
from tests.simulators import populations as simulated


def story_of(result, variants=None):
    return tell("result", "", result, variants)


def statements(story):
    return [claim.statement for claim in story.claims]


@pytest.fixture(scope="module")
def cohort():
    return simulated.cohort(simulated.downhill(0.2, seconds=20), np.random.default_rng(0))


@pytest.fixture(scope="module")
def found(cohort):
    return sp.arrows(**cohort)


def test_findings_go_down_the_ladder_with_their_numbers(found):
    story = story_of(found)
    assert statements(story)[:2] == ["Subjects agree on which nodes lead.", "Low-order nodes lead high-order ones."]
    assert "early leads late." in statements(story) and "late leads early." not in statements(story)
    assert {"x1 leads its partners.", "x12 follows its partners."} <= set(statements(story))
    assert all(
        own in story.claims[1].numbers for own in ("Over all frequencies", "95% interval", "30 subjects", "q = ")
    )
    assert "without any one subject" in story.claims[0].robustness and "same checks" in story.claims[1].robustness
    assert not any("network" in own or "gradient" in own for own in story.not_found)


def test_a_reversed_gradient_reverses_the_sentence(cohort):
    depth = {node: -score for node, score in simulated.LADDER["gradients"]["order"].items()}
    story = story_of(sp.arrows(**cohort | {"gradients": {"depth": depth}}))
    assert "High-depth nodes lead low-depth ones." in statements(story)


@pytest.mark.slow
def test_nothing_supported_says_what_was_tested_and_what_would_help(rng):
    story = story_of(sp.arrows(**simulated.cohort(simulated.downhill(0, seconds=20), rng)))
    assert story.headline == "No direction is supported." and not story.claims
    assert any("the network as a whole, 1 gradient, 3 group pairs, 12 nodes" in own for own in story.not_found)
    assert "subjects." in story.would_help[0]


def test_a_rungs_result_is_no_claim_unless_the_whole_ladder_passes(found):
    story = story_of(found.assign(ladder_p_value=0.2))
    assert not story.claims and "together give p = 0.2" in story.not_found[0]


def test_what_was_not_tested_is_not_called_unsupported():
    story = story_of(xr.Dataset(attrs={"untested": "Age does not vary."}))
    assert (story.headline, story.not_found) == ("Nothing was tested.", ["Age does not vary."])


def test_one_brain_is_not_called_a_population(cohort):
    story = story_of(sp.arrows(**cohort | {"subjects": None}))
    assert story.claims and all("these recordings only" in claim.numbers for claim in story.claims)
    assert "Subjects agree" not in story.headline and "name each session's subject" in story.would_help[0]


@pytest.mark.slow
def test_a_difference_names_the_condition_with_more(rng):
    study = simulated.two_conditions(rng, 0.2, seconds=20)
    forwards, backwards = (statements(story_of(sp.contrast(**study, compare=tuple(own)))) for own in ("ba", "ab"))
    assert {
        "The lead between low-order nodes and high-order nodes is more in favour of low-order nodes in b than in a.",
        "Mean pairwise flow is higher in b than in a.",
    } <= set(forwards)
    assert {
        "The lead between high-order nodes and low-order nodes is more in favour of high-order nodes in a than in b.",
        "Mean pairwise flow is lower in a than in b.",
    } <= set(backwards)


def test_a_variant_with_the_other_sign_does_not_bear_a_finding_out(found):
    variants = {"same": found, "turned": found.assign(gradient_slope=-found.gradient_slope)}
    claim = story_of(found, variants).claims[1]
    assert claim.variants == {"same": claim.finding.q_value, "turned": 1}
