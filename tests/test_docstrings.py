"""`help()` teaches every public function: each parameter, the result, and an example that runs."""

import doctest
import inspect
import re

import pytest

import spider_core as sp
from spider_core.settings import EstimateSettings, SpectrumSettings

PUBLIC = {name: getattr(sp, name) for name in sp.__all__ if not inspect.isclass(getattr(sp, name))}
PUBLIC |= {name: one for name, one in inspect.getmembers(sp.Recording, inspect.ismethod) if not name.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_and_the_result_are_described(name):
    text, parameters = inspect.getdoc(PUBLIC[name]), set(inspect.signature(PUBLIC[name]).parameters)
    if "settings" in parameters and name != "run":  # which takes all of docs/settings.md
        parameters |= set((SpectrumSettings if name == "cross_spectrum" else EstimateSettings).model_fields)
    section = text.partition("Parameters\n----------\n")[2].partition("Returns\n-------\n")[0]
    headings = [line.partition(" : ")[0] for line in section.splitlines() if line and not line.startswith(" ")]
    assert set(re.findall(r"\w+", " ".join(headings))) == parameters
    assert "Returns\n-------\n" in text


@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.slow
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = inspect.getdoc(PUBLIC[name]).partition("Examples\n--------\n")[2]
    failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(example, {}, name, None, 0))
    assert attempted and not failed
