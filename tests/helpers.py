import atexit
import json
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import spider_core as sp
from tests.known_models import MODELS

ROOT = Path(__file__).resolve().parents[1]
NAMES = ["x1", "x2", "x3"]


def driven(n_samples=6000, seed=0):
    """Simulated samples in which x3 drives x1 and x2."""
    return MODELS["common_driver"].simulate(n_samples, np.random.default_rng(seed))


def spectrum_of(samples, fs=100, names=NAMES, areas=None, **settings):
    return sp.cross_spectrum(sp.Recording.from_signals(samples, fs, names, areas), **settings)


def warnings_of(dataset):
    return " ".join(json.loads(dataset.attrs["warnings"]))


def codes_of(dataset):
    return [notice["code"] for notice in json.loads(dataset.attrs["notices"])]


def noise(rng, n_samples, n_channels, memory=0.7):
    return lfilter([1], [1, -memory], rng.standard_normal((n_samples, n_channels)), axis=0)


def arrows_in(spectrum):
    """As text, such as A>B."""
    arrows = sp.arrows(spectrum).arrow.transpose("target", "source").to_series()
    return sorted(f"{source}>{target}" for target, source in arrows.index[arrows.astype(bool)])


def dropped_from(spectrum):
    return json.loads(spectrum.attrs["dropped"])


def strongest(estimate, count):
    """The (source, target) labels of the largest flows."""
    return {(source, target) for target, source in estimate.flow.to_series().nlargest(count).index}


def write_rows(path, rows, separator="\t"):
    path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def _as_main(module, arguments, cwd, environment, log):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv = [module, *arguments]
    try:
        runpy.run_module(module, run_name="__main__", alter_sys=True)
    finally:
        atexit._run_exitfuncs()


def _forked(module, arguments, cwd, env):
    """All commands are forks of one process, which has imported the libraries: most of a small run's time."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["snakemake.cli", "spider_core.pipeline.study_summary", "tests.helpers"])
    with tempfile.NamedTemporaryFile("r") as log:
        process = context.Process(target=_as_main, args=(module, arguments, cwd, dict(env), log.name))
        process.start()
        process.join(900)
        process.kill()
        return process.exitcode, log.read()


def command(module, *arguments, cwd=None, env=None, succeeds=True, afresh=False, **options):
    """Run a module's command line, and return all that it printed. `afresh` gives it an interpreter of its own."""
    arguments, cwd, env = list(map(str, arguments)), cwd or Path.cwd(), env or os.environ
    if afresh or options:
        words = [sys.executable, "-m", module, *arguments]
        done = subprocess.run(words, cwd=cwd, env=env, capture_output=True, text=True, timeout=900, **options)
        status, printed = done.returncode, done.stdout + done.stderr
    else:
        status, printed = _forked(module, arguments, cwd, env)
    assert (status == 0) == succeeds, printed
    assert "Traceback" not in printed, printed
    return printed


def spider(*arguments, **options):
    return command("spider_core", *arguments, **options)


def snakemake(*arguments, cwd, **options):
    return command("snakemake", "--snakefile", ROOT / "Snakefile", "--cores", 2, *arguments, cwd=cwd, **options)


def small_study(folder, n_sessions=2):
    """A table of sessions of the three simulated nodes, as CSV files."""
    folder.mkdir(parents=True, exist_ok=True)
    for i in range(n_sessions):
        np.savetxt(folder / f"s{i}.csv", driven(seed=i), delimiter=",", header=",".join(NAMES), comments="")
    rows = [(f"s{i}", f"s{i}.csv", 100) for i in range(n_sessions)]
    return write_rows(folder / "sessions.tsv", [("session", "path", "fs"), *rows])


def assert_nominal_rate(results, *names):
    """Of null studies. With this many p-values, twice the nominal 5% lies over two standard errors beyond the bound."""
    p_values = np.concatenate([own[name].to_series().dropna() for own in results for name in names])
    assert len(p_values) >= 600 and np.mean(p_values < 0.05) < 0.075
