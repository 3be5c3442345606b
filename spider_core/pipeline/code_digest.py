"""A digest of the code that a job runs, so that new code recomputes what it can affect and nothing else."""

import ast
import hashlib
import json
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from spider_core.errors import InputError
from spider_core.io.files import write_text

_PACKAGE = Path(__file__).parents[1]
_DATA_SUFFIXES = (".tsv", ".j2", ".js", ".css")
# Modules that load these by name, where no import statement shows it.
_LOADED_BY_NAME = {
    "io/readers/__init__.py": "io/readers",
    "inference/estimator.py": "inference",
    "paper/drawing_job.py": "paper/figures",
}


@cache
def code_digest(module: str) -> str:
    """Of a module of spider_core, such as "pipeline.jobs.report_job", and of all that it imports from there."""
    files = [_file_of(module)]
    for file in files:  # the list grows
        files += [other for other in _read(file)[1] if other not in files]
    data = {own for folder in {file.parent for file in files} for own in folder.iterdir()}
    pieces = [_read(file)[0] for file in sorted(files)]
    pieces += [file.read_bytes() for file in sorted(data) if file.suffix in _DATA_SUFFIXES]
    return hashlib.sha256(b"".join(pieces)).hexdigest()[:16]


def _file_of(module: str) -> Path:
    path = _PACKAGE.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """A module's digest, and the files that it imports."""
    digest, *names = _remembered_summary(file.read_bytes())
    imported = {_file_of(name.removeprefix("spider_core.")) for name in names}
    if folder := _LOADED_BY_NAME.get(file.relative_to(_PACKAGE).as_posix()):
        imported |= set((_PACKAGE / folder).rglob("*.py"))
    # On a disk that ignores letter case, the class Study would pass for a module.
    return digest.encode(), [own for own in imported if own.name.islower() and own.is_file()]


def _remembered_summary(source: bytes) -> list[str]:
    """Parsing the whole package takes seconds, so each text's summary is kept in the user's cache, where that works."""
    folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path can raise)
    key = hashlib.sha256(sys.version.encode() + Path(__file__).read_bytes() + source).hexdigest()
    path = Path(folder, "spider-pdc", "code", key)
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    summary = _summary(source)
    with suppress(OSError, InputError):
        write_text(path, json.dumps(summary))
    return summary


def _summary(source: bytes) -> list[str]:
    """A digest of the syntax without comments, layout, docstrings or the settings' descriptions; then its imports."""
    tree, names = ast.parse(source), []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node, False):
            del node.body[0]
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Field":
            node.keywords = [keyword for keyword in node.keywords if keyword.arg != "description"]
    own = [name for name in names if name.startswith("spider_core.")]
    return [hashlib.sha256(ast.dump(tree).encode()).hexdigest(), *own]
