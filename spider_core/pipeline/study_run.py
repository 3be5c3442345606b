"""A whole study from Python."""

import csv
import io
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spider_core.errors import InputError
from spider_core.io.files import PathLike, write_text
from spider_core.io.storage import load
from spider_core.pipeline.config import Config
from spider_core.pipeline.downloads.addresses import is_address, public
from spider_core.pipeline.session_table import located_events

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_LAST_LINES = 30


def run(sessions: "PathLike | pd.DataFrame", out: PathLike, cores: int | None = None, **settings: Any) -> "xr.DataTree":
    """Run the workflow on a study, as ``spider run`` does, and return its results.

    A second call computes only what has changed. A failure raises `InputError`, with the run's last lines.

    Parameters
    ----------
    sessions : str, Path or pandas.DataFrame
        The session table, or its path. Paths in a DataFrame are relative to the working directory.
    out : str or Path
        The folder for the results.
    cores : int, optional
        Default: all.
    **settings
        Any setting of a study, such as ``window=2`` or ``associations=["age"]``.

    Returns
    -------
    xarray.DataTree
        As from ``load(out)``, with results such as ``"arrows"``, ``"flow"`` and ``"conditions/wake/arrows"``.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> np.savez("rat.npz", data=data, fs=100, names=["V1", "LM"])
    >>> study = sp.run(pd.DataFrame({"session": ["rat"], "path": ["rat.npz"]}), "results", cores=1, n_null=0)
    >>> bool(study["arrows"].arrow.sel(source="V1", target="LM"))
    True
    """
    out = Path(out).expanduser().absolute()
    values = Config.checked(settings).model_dump(mode="json", exclude_unset=True)
    if cores is not None and not (isinstance(cores, int) and cores > 0):
        raise InputError(f"cores is {cores!r}. Give a whole number of at least 1.")
    if out.is_file():
        raise InputError(f"out names a file, {out}. Give a folder.")
    if hasattr(sessions, "to_dict"):
        table, text = out / "provenance" / "sessions.tsv", _as_text(sessions)
        write_text(table, shown := _as_text(sessions, without_secrets=True))
        if "://" in text:
            folder = Path(Config.checked(values).download.folder).expanduser().absolute()
            values["download"] = values.get("download", {}) | {"folder": str(folder)}
        if text != shown:  # the run needs the logins, and the results must not keep them
            with tempfile.TemporaryDirectory() as private:
                write_text(table := Path(private, table.name), text)
                return run(table, out, cores, **values)
    elif isinstance(sessions, str | os.PathLike):
        table = Path(sessions)
    else:
        raise InputError(f"sessions is of type {type(sessions).__name__}. Give a DataFrame, or the path of a table.")
    write_text(config := out / ".snakemake" / "spider-python.json", json.dumps(values, ensure_ascii=False))

    # In a process of its own, as Snakemake changes the working directory and runs its own event loop.
    command = [sys.executable, "-P", "-m", "spider_core", "run", table, "--out", out, "--config", config]
    command += ["--cores", cores] if cores else []
    path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "PYTHONIOENCODING": "utf-8"}
    environment.pop("MPLBACKEND", None)  # a notebook's own
    last: deque[str] = deque(maxlen=_LAST_LINES)
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(list(map(str, command)), env=environment, encoding="utf-8", **pipes) as process:
        try:
            for line in process.stdout or ():
                print(line, end="", file=sys.stderr)
                last.append(line)
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise InputError(f"The run in {out} failed. Its last lines:\n{''.join(last)}")
    return load(out)


def _as_text(sessions: Any, without_secrets: bool = False) -> str:
    frame = sessions.reset_index() if sessions.index.name == "session" else sessions
    columns = [str(name).strip().lower() for name in frame.columns]

    def cell(column: str, value: Any) -> str:
        if isinstance(value, tuple | list):  # an epoch
            return " ".join(map(str, value))
        text = "" if value is None else str(int(value) if isinstance(value, float) and value.is_integer() else value)
        if without_secrets and is_address(text) and re.search("[?@]", text):
            return public(text) + "".join(text.partition("#")[1:])
        if not text or "://" in text:
            return text
        if column in ("path", "channels"):
            return str(Path(text).expanduser().absolute())
        return located_events(text, Path.cwd()) if column == "events" else text

    text = io.StringIO()
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        [columns, *(map(cell, columns, row) for row in rows)]
    )
    return text.getvalue()
