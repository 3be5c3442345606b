"""A digest of the code that a job runs, so that new code recomputes what it can affect and nothing else."""

import ast
import hashlib
from functools import cache
from pathlib import Path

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
    """A module's syntax without comments, layout, docstrings or the settings' descriptions; and what it imports."""
    tree, names = ast.parse(file.read_bytes()), []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node, False):
            del node.body[0]
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Field":
            node.keywords = [keyword for keyword in node.keywords if keyword.arg != "description"]
    imported = {_file_of(name.removeprefix("spider_core.")) for name in names if name.startswith("spider_core.")}
    if folder := _LOADED_BY_NAME.get(file.relative_to(_PACKAGE).as_posix()):
        imported |= set((_PACKAGE / folder).rglob("*.py"))
    # On a disk that ignores letter case, the class Study would pass for a module.
    return ast.dump(tree).encode(), [own for own in imported if own.name.islower() and own.is_file()]
