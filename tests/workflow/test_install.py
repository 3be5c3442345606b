import os
import subprocess
import sys
from importlib import metadata

import pytest
from packaging.requirements import Requirement

import spider_core as sp
from tests.helpers import ROOT, small_study, strongest

pytestmark = pytest.mark.skipif(
    not os.environ.get("SPIDER_TEST_INSTALL"),
    reason="it builds the wheel, which needs a package index; set SPIDER_TEST_INSTALL=1",
)
DRIVEN = {("x3", "x1"), ("x3", "x2")}


def run(*words, cwd):
    """Out of sight of this checkout and of its environment."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHON", "VIRTUAL_ENV"))}
    environment["PATH"] = os.defpath
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def lend_requirements(requirements, site, lent):
    """Link what these need, and nothing else, from this environment, which is quicker than installing it again."""
    for requirement in requirements:
        package = metadata.distribution(requirement.name)
        for extra in {"", *requirement.extras}:
            if (package.name, extra) in lent:
                continue
            lent.add((package.name, extra))
            for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
                if not (site / top).exists():
                    (site / top).symlink_to(package.locate_file(top))
            lend_requirements(required_by(package, extra), site, lent)


def required_by(package, extra=""):
    listed = map(Requirement, package.requires or [])
    return [own for own in listed if own.marker is None or own.marker.evaluate({"extra": extra})]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The `bin` folder of a new environment that holds the wheel and only what that asks for."""
    folder = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)  # the wheel is built from the sdist
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    (wheel,), (site,) = folder.glob("*.whl"), folder.glob("venv/lib/python*/site-packages")
    (package,) = metadata.distributions(path=[str(wheel)])
    lend_requirements(required_by(package), site, set())
    assert not (site / "pytest").exists()
    run(folder / "venv/bin/pip", "install", "--no-index", wheel, cwd=folder)  # fails unless they are all there
    return folder / "venv/bin"


def test_the_wheel_completes_a_study(installed, tmp_path):
    run(installed / "spider", "run", small_study(tmp_path), "--out", "out", "--set", "n_null=10", cwd=tmp_path)
    assert strongest(sp.load(tmp_path / "out/flow.nc"), 2) == DRIVEN and (tmp_path / "out/report.html").exists()
    assert str(installed.parent) in run(installed / "python", "-c", "import spider_core as s; print(s)", cwd=tmp_path)


def test_a_git_address_completes_a_study_with_method_auto(installed, tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    run(installed / "pip", "install", "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    settings = ["--set", "method=auto", "n_null=10", "null_jobs=1"]
    run(installed / "spider", "run", small_study(tmp_path), "--out", "out", *settings, cwd=tmp_path)
    estimate = sp.load(tmp_path / "out/flow.nc")
    assert strongest(estimate, 2) == DRIVEN and f"Chose {estimate.method}" in (tmp_path / "out/report.html").read_text()
