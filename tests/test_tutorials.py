"""Each tutorial is followed word for word, in an empty folder."""

import re
import shlex

import pytest

from tests.helpers import ROOT, spider

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda page: page.stem)
def test_a_tutorial_runs_and_makes_its_pictures(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
            continue
        for program, *words in map(shlex.split, code.splitlines()):
            assert program == "spider"
            spider(*words, cwd=tmp_path)
    assert "assert " in text
    for picture in re.findall(r'savefig\("(.*?)"', text):
        assert (tmp_path / picture).exists() and f"]({picture})" in text
