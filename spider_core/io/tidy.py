"""Results as tidy tables: a row for each pair, node or other thing and band, and a column for each variable."""

import numpy as np
import pandas as pd
import xarray as xr

from spider_core.errors import InputError, listing, suggestion
from spider_core.recording.notes import recorded

ALL = "all"
_AXES = {
    "pair": ("source", "target"),
    "node": ("node",),
    "group": ("source_group", "target_group"),
    "gradient": ("gradient",),
    "network": (),
    "subject": ("measurement",),
}
_FURTHER_ROWS = ("comparison", "time")
_FURTHER_COLUMNS = ("condition", "check", "axis")


def table(result: xr.Dataset | xr.DataTree, by: str = "pair") -> pd.DataFrame:
    """One result as a tidy table, for a supplement or for another statistics program.

    Parameters
    ----------
    result : xarray.Dataset
        A result such as that of `arrows`, `contrast`, `association` or `estimate`, or one node of what `load` returns.
    by : str
        What a row is: "pair", "node", "group", "gradient", "network" or "subject".

    Returns
    -------
    pandas.DataFrame
        The labels, such as ``source`` and ``target``; ``band``, in which "all" means all frequencies; and each
        variable under its own name, without ``band_``. A pair has a row for each direction. By "subject", the column
        ``forward`` is true in one of the two: keep only those for a model of the lead, which the other just negates.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> found = sp.arrows(sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"])))
    >>> sp.table(found).query("band == 'all' and arrow")[["source", "target"]].values.tolist()
    [['V1', 'LM']]
    """
    result = as_dataset(result)
    if by not in _AXES:
        raise InputError(f"by cannot be {by!r}. {suggestion(str(by), _AXES)}")
    if missing := [axis for axis in _AXES[by] if axis not in result.dims]:
        remedy = f"Give the nodes {by}s." if by in ("group", "gradient") else "Choose another value of by."
        raise InputError(f"This result ({result.attrs.get('content', 'unknown')}) has no axis {missing[0]}. {remedy}")
    axes = [*(axis for axis in _FURTHER_ROWS if axis in result.dims), *_AXES[by]]
    bands = [ALL, *(result.band.values.tolist() if "band" in result.dims else ())]
    columns = _columns(result, axes, set(_AXES[by]), len(bands))
    labels = [bands, *(result[axis].values for axis in axes)]
    frame = pd.DataFrame(columns, pd.MultiIndex.from_product(labels, names=["band", *axes])).reset_index()
    frame = frame[[*axes, "band", *columns]]
    if len(_AXES[by]) == 2:
        frame = frame[frame[_AXES[by][0]] != frame[_AXES[by][1]]]
    return (_by_subject(result, frame) if by == "subject" else frame).reset_index(drop=True)


def as_dataset(result: object) -> xr.Dataset:
    if isinstance(result, xr.DataTree) and not result.has_data:
        names = [node.relative_to(result) for node in result.leaves]
        raise InputError(f"This is a folder of results. Choose one, such as ['{names[0]}'], of: {listing(names, 20)}.")
    if not isinstance(result, xr.Dataset | xr.DataTree):
        raise InputError(f"This takes a result of SPIDER, and not a {type(result).__name__}.")
    return result.to_dataset() if isinstance(result, xr.DataTree) else result


def _columns(result: xr.Dataset, axes: list[str], needed: set[str], n_spans: int) -> dict[str, np.ndarray]:
    sizes, parts = {axis: result.sizes[axis] for axis in axes}, {}
    for name, variable in result.data_vars.items():
        further = [axis for axis in variable.dims if axis not in (*axes, "band")]
        if not needed <= set(variable.dims) or len(further) > 1 or not set(further) <= set(_FURTHER_COLUMNS):
            continue
        for label, own in (
            zip(variable[further[0]].values, variable.transpose(further[0], ...), strict=True)
            if further
            else [("", variable)]
        ):
            is_banded = "band" in own.dims
            column = str(name).removeprefix("band_") + (f"_{label}".replace(" ", "_") if further else "")
            values = own.variable.set_dims({"band": n_spans - 1 if is_banded else 1} | sizes).values
            parts[column, is_banded] = values.ravel()
    n_rows, columns = int(np.prod(list(sizes.values()))), {}
    for column in dict.fromkeys(column for column, _ in parts):
        overall = parts.get((column, False), np.full(n_rows, np.nan))
        columns[column] = np.concatenate([overall, parts.get((column, True), np.tile(overall, n_spans - 1))])
    return columns


def _by_subject(result: xr.Dataset, frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns=lambda name: name.removeprefix("measured_"))
    nodes, conditions = result.target.values, np.array(recorded(result, "compare") or [""])
    labels = {"subject": np.array(recorded(result, "subjects"))[frame.subject]}
    labels |= {"condition": conditions[frame.side]} if "compare" in result.attrs else {}
    labels |= {"source": nodes[frame.source], "target": nodes[frame.target], "forward": frame.source < frame.target}
    rest = frame.drop(columns=["measurement", "subject", "side", "source", "target"])
    return pd.concat([pd.DataFrame(labels), rest], axis=1)
