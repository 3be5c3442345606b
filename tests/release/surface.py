"""What a release promises, read from the code that Python imports.

To pin a release, run this file with that commit first on the path, and keep its output beside it:

    git archive COMMIT | tar -x -C FOLDER
    PYTHONPATH=FOLDER python -P tests/release/surface.py > tests/release/COMMIT.json
"""

import argparse
import csv
import inspect
import json
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import spider_core as sp
from spider_core.cli import _parser

EXTRA_OUTPUTS = ["repaired.nc", "significance.nc", "selection.tsv", "selected_flow.nc"]


def _arguments(function):
    return [
        [one.name, one.kind.name, "required" if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def functions():
    found = {name: getattr(sp, name) for name in sp.__all__}
    methods = inspect.getmembers(sp.Recording, inspect.ismethod)
    found |= {f"Recording.{name}": method for name, method in methods if not name.startswith("_")}
    return {name: _arguments(value) for name, value in found.items() if not inspect.isclass(value)}


def classes():
    found = {name: getattr(sp, name) for name in sp.__all__}
    return {
        name: [base.__name__ for base in value.__mro__[1:]]
        + sorted(attribute for attribute, _ in inspect.getmembers(value, lambda one: isinstance(one, property)))
        for name, value in found.items()
        if inspect.isclass(value)
    }


def settings():
    """Each setting's default, and the JSON schemas of the values that it takes."""
    if find_spec("spider_core.pipeline"):
        config = import_module("spider_core.paper.paper_config").PaperConfig
    else:  # where commit 8291b1f keeps it
        config = import_module("spider_core.config").Config
    schema, found = config.model_json_schema(), {}

    def add(properties, defaults, prefix):
        for name, field in properties.items():
            if "$ref" in field:
                add(schema["$defs"][field["$ref"].rpartition("/")[2]]["properties"], defaults[name], f"{name}.")
                continue
            takes = []
            for option in field.get("anyOf", [field]):
                rule = {key: value for key, value in option.items() if key not in ("title", "description", "default")}
                choices = rule.get("enum") or ([rule["const"]] if "const" in rule else None)
                takes += choices or [rule]
            found[prefix + name] = {"default": defaults[name], "takes": takes}

    add(schema["properties"], config.checked({}).model_dump(mode="json"), "")
    return found


def flags():
    (commands,) = (action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        f"{name} {flag}".strip(): [str(action.nargs), str(action.default), action.required]
        for name, parser in {"": _parser(), **commands.choices}.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def _snakemake(folder, *words):
    words = [sys.executable, "-P", "-m", "snakemake", "--snakefile", sp.snakefile(), *words]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def _rule_names(listed):
    return sorted({line.split()[0] for line in listed.splitlines() if line[:1].isalpha()})


def targets(folder):
    """The rules that can be targets or be imported, and the files that the demo and the paper plan to write."""
    summary = _snakemake(folder, "demo", "paper", "ibl", "calcium", "ieeg", "--summary").splitlines()
    files = {line.split("\t")[0] for line in summary if line.startswith("results/")}
    # One session stands for the others.
    sessions = {Path(file).stem for file in files if "/spectra/" in file and file.endswith(".nc")}
    sessions -= {"session01", "sub-01"}
    return {
        "rules": _rule_names(_snakemake(folder, "--list-target-rules")),
        "steps": _rule_names(_snakemake(folder, "--list-rules")),
        "files": sorted(file for file in files if not any(name in Path(file).name for name in sessions)),
    }


def _simulated_sessions():
    rng = np.random.default_rng(0)
    for _ in range(2):
        samples = rng.standard_normal((3000, 3))
        samples[1:, 1:] += 0.6 * samples[:-1, :1]
        yield samples


def defaults():
    """What calls without settings do. A default of None stands for a choice, which only the result shows."""
    found = {"version": sp.__version__}
    signals = [sp.Recording.from_signals(samples, 100, list("abc")) for samples in _simulated_sessions()]
    spectra = [sp.cross_spectrum(recording) for recording in signals]
    partial = [
        sp.cross_spectrum(sp.Recording.from_signals(samples[:, [0, i]], 100, ["a", "abc"[i]]))
        for i, samples in enumerate(_simulated_sessions(), 1)
    ]
    times = np.sort(np.random.default_rng(0).uniform(0, 60, (4, 600)))
    units = sp.cross_spectrum(sp.Recording.from_spikes(list(times), [(0, 60)], list("wxyz"), list("AABB")))
    results = {
        "signals": spectra[0],
        "spikes": units,
        "estimate": sp.estimate(spectra),
        "estimate with an unseen pair": sp.estimate(partial),
        "edge test": sp.edge_significance(spectra, n_null=10),
    }
    for name, result in results.items():
        found |= {f"{name}: {key}": value for key, value in json.loads(result.attrs["settings"]).items()}
        if "pdc" in result:
            found[f"{name}: flow"] = np.round(result.flow.values.ravel(), 5).tolist()
    return found


def study_outputs(folder):
    """Of a small simulated study: each table's columns, and each dataset's attributes, axes and units."""
    for session, samples in enumerate(_simulated_sessions()):
        np.savetxt(folder / f"s{session}.csv", samples, delimiter=",", header="a,b,c", comments="")
    (folder / "sessions.tsv").write_text("session\tpath\tfs\ns0\ts0.csv\t100\ns1\ts1.csv\t100\n")
    config = ["sessions=sessions.tsv", "out=out", "n_null=10", "null_jobs=1"]
    _snakemake(folder, "all", *(f"out/{name}" for name in EXTRA_OUTPUTS), "--cores", "2", "--config", *config)
    found = {}
    for path in sorted((folder / "out").glob("*.*")) + sorted((folder / "out").glob("[!.]*/*.nc")):
        name = path.relative_to(folder / "out").as_posix()
        if path.suffix == ".tsv":
            with path.open() as table:
                found[name] = next(csv.reader(table, delimiter="\t"))
        elif path.suffix == ".nc":
            dataset = sp.load(path)
            variables = {key: [*one.dims, one.attrs.get("units", "")] for key, one in dataset.variables.items()}
            found[name] = variables | {f"attribute {key}": [] for key in dataset.attrs}
        elif path.is_file():
            found[name] = []
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        parts = {part.__name__: part() for part in (functions, classes, settings, flags, defaults)}
        parts |= {"targets": targets(Path(first)), "study_outputs": study_outputs(Path(second))}
    entries = [
        f'"{name}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for name, part in parts.items()
    ]
    print("{" + ",\n".join(entries) + "}")
