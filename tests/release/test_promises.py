"""A program written against a release works with this code. Each JSON file here was derived from one release."""

import json
from pathlib import Path

import pytest
from packaging.version import Version

from tests.release import surface

PINS = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=PINS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_every_call_still_binds_its_arguments_alike(released):
    now = surface.functions()
    for name, then in released["functions"].items():
        positional = [argument for argument in then if argument[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert not [argument for argument in then if argument not in now[name]], name
        assert not [argument for argument in now[name] if argument[2] == "required" and argument not in then], name


def test_classes_keep_their_bases_and_properties(released):
    now = surface.classes()
    for name, then in released["classes"].items():
        assert set(then) <= set(now[name]), name


def test_settings_keep_their_defaults_and_take_what_they_took(released):
    now = surface.settings()
    for name, then in released["settings"].items():
        assert now[name]["default"] == then["default"], name
        assert not [value for value in then["takes"] if value not in now[name]["takes"]], name


def test_flags_stay(released):
    now = surface.flags()
    assert {flag: now.get(flag) for flag in released["flags"]} == released["flags"]


@pytest.fixture(scope="module")
def targets(tmp_path_factory):
    return surface.targets(tmp_path_factory.mktemp("targets"))


@pytest.fixture(scope="module")
def study_outputs(tmp_path_factory):
    return surface.study_outputs(tmp_path_factory.mktemp("study"))


@pytest.mark.slow
def test_targets_and_their_files_stay(released, targets):
    now = targets
    for kind, then in released["targets"].items():
        assert not set(then) - set(now[kind]), kind


@pytest.mark.slow
def test_a_study_keeps_its_files_columns_and_variables(released, study_outputs):
    now = study_outputs
    for file, then in released["study_outputs"].items():
        if isinstance(then, list):
            assert now[file][: len(then)] == then, file
        else:
            assert {name: now[file].get(name) for name in then} == then, file


# A default may change only with a new version, and only if docs/upgrading.md tells users of it.
CHANGED_DEFAULTS = {
    "8291b1f": {
        "edge test: completion",
        *(
            f"{call}: {name}"
            for call in ("estimate", "estimate with an unseen pair")
            for name in ("completion", "flow")
        ),
    },
    "adb29e9": {"estimate: flow", "estimate with an unseen pair: flow"},
}


@pytest.mark.parametrize("pin", PINS, ids=lambda path: path.stem)
def test_a_call_without_settings_does_what_it_did_unless_the_change_is_announced(pin):
    then, now = json.loads(pin.read_text())["defaults"], surface.defaults()
    assert Version(now.pop("version")) > Version(then.pop("version"))
    changed = {name for name, value in then.items() if now[name] != pytest.approx(value, abs=2e-5)}
    assert changed == CHANGED_DEFAULTS[pin.stem]
