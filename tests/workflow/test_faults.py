import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
import xarray as xr

import spider_core as sp
from tests.helpers import ROOT, command, small_study, spider


@pytest.fixture
def study(tmp_path):
    """The output folder, and the arguments that fill it."""
    table, out = small_study(tmp_path / "data"), tmp_path / "out"
    return out, ["run", table, "--out", out, "--cores", 1, "--set", "n_null=10", "null_jobs=1"]


def assert_whole_and_right(out):
    spectra = [sp.cross_spectrum(sp.read(out.parent / f"data/s{i}.csv", fs=100)) for i in range(2)]
    xr.testing.assert_allclose(sp.load(out / "flow.nc").pdc, sp.estimate(spectra).pdc, atol=1e-12)
    xr.testing.assert_allclose(sp.load(out / "hierarchy.nc").z, sp.hierarchy(spectra, n_null=10).z, atol=1e-9)
    assert (out / "report.html").read_text().rstrip().endswith("</html>") and not list(out.rglob(".partial-*"))


@contextmanager
def killed_after(arguments, has_come):
    """Start a run, wait for the moment, and after the block kill the run and its jobs without warning."""
    words = [sys.executable, "-m", "spider_core", *map(str, arguments)]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as run:
        while not has_come():
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.002)
        try:
            yield run
        finally:
            os.killpg(run.pid, signal.SIGKILL)


def test_a_run_that_is_killed_again_and_again_ends_with_the_same_numbers(study):
    out, arguments = study
    with killed_after(arguments, lambda: any(out.glob("spectra/*.nc"))) as run:  # while that file is being written
        os.killpg(run.pid, signal.SIGSTOP)
        assert "Another run is using" in spider(*arguments, succeeds=False)
    for log in ("fit_spectra.log", "surrogates/0.log"):
        with killed_after(arguments, (out / "logs" / log).exists):
            assert not (out / "report.html").exists()
    finished = (out / "cube.nc").stat().st_mtime_ns
    spider(*arguments)
    assert (out / "cube.nc").stat().st_mtime_ns == finished
    assert_whole_and_right(out)


def test_a_full_disk_is_named_and_a_rerun_completes(study):
    out, arguments = study
    for largest, failing, kept in ((20_000, "spectra/s0.nc", None), (900_000, "report.html", "edges.tsv")):

        def no_more_room(largest=largest):
            resource.setrlimit(resource.RLIMIT_FSIZE, (largest, largest))

        assert "Free some space" in spider(*arguments, succeeds=False, preexec_fn=no_more_room)
        assert not (out / failing).exists() and (kept is None or (out / kept).exists())
    spider(*arguments)
    assert_whole_and_right(out)


def copy_of_the_project(tmp_path):
    for folder in ("spider_core", "config", "profiles", "workflow"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "Snakefile", tmp_path)


def test_new_code_recomputes_what_it_affects(tmp_path):
    copy_of_the_project(tmp_path)
    words = ["results/study/cube.nc", "--cores", 1, "--config", f"sessions={small_study(tmp_path / 'data', 1)}"]
    command("snakemake", *words, cwd=tmp_path, afresh=True)
    for module, rules in (
        ("report/page.py", set()),
        ("inference/stitching.py", {"stitch_cube"}),
        ("spectra/tapers.py", {"stitch_cube", "compute_spectrum"}),
    ):
        with (tmp_path / "spider_core" / module).open("a") as file:
            file.write("CHANGED = True\n")
        printed = command("snakemake", "--dry-run", *words, cwd=tmp_path, afresh=True)
        assert {rule for rule in ("stitch_cube", "compute_spectrum") if f"rule {rule}" in printed} == rules


def test_a_study_runs_without_the_papers_folder(tmp_path):
    copy_of_the_project(tmp_path)
    shutil.rmtree(tmp_path / "spider_core/paper")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    program = "import spider_core as sp; [getattr(sp, name) for name in sp.__all__]; print(sp.__file__)"
    assert str(tmp_path) in subprocess.check_output([sys.executable, "-P", "-c", program], env=environment, text=True)
    table = small_study(tmp_path / "data")
    spider("run", table, "--out", "out", "--set", "n_null=10", cwd=tmp_path, env=environment, afresh=True)
    assert_whole_and_right(tmp_path / "out")


def test_limits_of_the_machine_get_one_plain_message_or_do_no_harm(study, tmp_path):
    out, arguments = study
    cap = (700 * 2**20,) * 2
    printed = spider(*arguments, succeeds=False, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, cap))
    assert len(printed.splitlines()) == 1 and "ulimit -v" in printed
    (tmp_path / "home").touch()  # a file, so that root too is kept out
    homeless = {key: value for key, value in os.environ.items() if not key.startswith("XDG_")}
    spider(*arguments, "--", "cube.nc", env=homeless | {"HOME": str(tmp_path / "home")}, afresh=True)
    assert (out / "cube.nc").exists()


@pytest.mark.parametrize("size", ["40k", "300k"])
def test_a_disk_too_full_even_for_the_logs_gets_no_traceback(study, size):
    out, arguments = study
    out.mkdir()
    mount = ["unshare", "-rm", "sh", "-c", f'mount -t tmpfs -o size={size} tmpfs "$0" && exec "$@"', out]
    if not shutil.which("unshare") or subprocess.run([*mount, "true"], capture_output=True).returncode:
        pytest.skip("a small disk cannot be mounted here")
    words = map(str, [*mount, sys.executable, "-m", "spider_core", *arguments])
    done = subprocess.run(list(words), capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.count("Free some space") == 1 and 'File "' not in done.stderr
