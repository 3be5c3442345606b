"""The manual's snippets run, and its references are whole."""

import importlib.util
import re
import shlex
import shutil

import numpy as np
import pytest
import yaml

import spider_core as sp
from spider_core.io.nwb_writer import write_units
from spider_core.paper.paper_config import PaperConfig
from spider_core.paper.settings_reference import TABLES
from spider_core.simulate.populations import Brain
from spider_core.simulate.var import Var
from tests.helpers import ROOT, command, snakemake, spider
from tests.stand_ins import stand_ins

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))  # test_tutorials.py runs them


def blocks(language):
    return [code for page in PAGES for code in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


def commands(program):
    """The arguments of each distinct documented call of a program."""
    lines = (line.removeprefix("envs/run ") for code in blocks("sh") for line in code.splitlines())
    calls = dict.fromkeys(tuple(shlex.split(line, comments=True)) for line in lines)
    return [list(call[1:]) for call in calls if call[:1] == (program,)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the manual supposes: simulated recordings, and the study that its first command drafts from them."""
    folder, rng = tmp_path_factory.mktemp("manual"), np.random.default_rng(0)
    brain = Brain(["V1", "LM", "PM"], Var(0.5 * (np.eye(3) + np.eye(3, k=-1))[None], np.eye(3)))
    for name, areas in (("mouse1", ["V1", "LM"]), ("mouse2", ["LM", "PM"])):
        write_units(brain.record(areas, 200, rng), folder / f"recordings/{name}.nwb", "Simulated.")
    shutil.copytree(ROOT / "workflow/profiles", folder / "workflow/profiles")
    (init,) = (words for words in commands("spider") if words[0] == "init")
    spider(*init, cwd=folder)
    return folder


@pytest.mark.parametrize("words", [words for words in commands("spider") if words[0] != "init"], ids=" ".join)
@pytest.mark.slow
def test_spider_commands(words, folder):
    """Runs are only planned here; tests/workflow carries them out."""
    if words[0] == "run":
        assert "compute_spectrum" in spider(*words, *["--"] * ("--" not in words), "--dry-run", cwd=folder)
    else:
        assert "2 of 3 pairs" in spider(*words, cwd=folder)


# --report needs finished figures, so tests/workflow/test_paper.py runs it.
@pytest.mark.parametrize("words", [words for words in commands("snakemake") if "--report" not in words], ids=" ".join)
@pytest.mark.slow
def test_snakemake_commands_plan_without_a_request(words, folder, tmp_path):
    with stand_ins(tmp_path, datasets=[]) as services:
        printed = snakemake(*words, "--dry-run", *services.arguments(), cwd=folder, env=services.environment)
        assert "Job stats" in printed and not services.server.requests


@pytest.mark.slow
def test_the_module_example(folder):
    (folder / "Snakefile").write_text(*blocks("snakemake"))
    command("snakemake", "--cores", 2, "--force-use-threads", cwd=folder)
    assert (folder / "strongest.tsv").read_text().splitlines()[1].split("\t")[:2] in (["V1", "LM"], ["LM", "PM"])
    (folder / "flow/arrows.nc").unlink()
    command("snakemake", "--cores", 1, "flow/arrows.nc", cwd=folder)  # without that flag
    assert "arrow" in sp.load(folder / "flow/arrows.nc")
    assert "download" not in command("snakemake", "--dry-run", "spider_simulations", cwd=folder)


@pytest.mark.slow
def test_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks("python"):
        exec(code, {})
    assert (tmp_path / "flow.graphml").exists()


def test_config_examples_are_valid():
    assert [PaperConfig.checked(yaml.safe_load(code)) for code in blocks("yaml")]


def test_benchmark_commands_exist():
    modules = {words[1] for words in commands("python")}
    assert modules and all(importlib.util.find_spec(module) for module in modules)


def test_the_references_list_every_setting_and_public_name():
    assert (ROOT / "docs/settings.md").read_text().endswith(TABLES)
    api = (ROOT / "docs/api.md").read_text()
    assert not [name for name in sp.__all__ if not re.search(rf"`{name}\b", api)]
    assert set(re.findall(r"::: spider_core\.(\w+)", (ROOT / "docs/functions.md").read_text())) == set(sp.__all__)


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
