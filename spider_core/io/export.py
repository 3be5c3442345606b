"""Results in other tools' formats."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import savemat

from spider_core.errors import InputError
from spider_core.io.files import FORMAT_VERSION, PathLike, atomic
from spider_core.io.tables import write_result_table
from spider_core.io.tidy import as_dataset, table


def export(dataset: xr.Dataset | xr.DataArray | xr.DataTree | pd.DataFrame, path: PathLike) -> None:
    """Write a result as a table, for MATLAB or for a graph tool.

    Parameters
    ----------
    dataset : xarray.Dataset, xarray.DataArray or pandas.DataFrame
        Any result of SPIDER, such as an estimate, a measure from `connectivity` or a `table`.
    path : str or Path
        Ends in ``.csv`` or ``.tsv``, for a table, which is by pair unless you pass another; in ``.mat``, for any
        result; or in ``.graphml``, for the edges of an estimate or of its tests.

    Returns
    -------
    None
        The file appears only once it is whole.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> sp.export(sp.estimate(spectrum), "flow.graphml")
    """
    writers = {".mat": _write_matlab, ".graphml": _write_graphml}
    suffix = Path(path).suffix.lower()
    if suffix in (".csv", ".tsv"):
        frame = _as_frame(dataset).drop(columns="format_version", errors="ignore")
        rows = zip(*(frame[column].tolist() for column in frame), strict=True)
        return write_result_table(path, list(map(str, frame.columns)), rows, "," if suffix == ".csv" else "\t")
    if suffix not in writers:
        raise InputError(f"{path}: cannot export to '{suffix}'. End the name in .csv, .tsv, .mat or .graphml.")
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=dataset.name or "values")
    with atomic(path) as temporary:
        writers[suffix](as_dataset(dataset), temporary)


def _as_frame(result: object) -> pd.DataFrame:
    if isinstance(result, xr.DataArray):
        return result.to_series().rename(result.name or "values").reset_index()
    if isinstance(result, pd.DataFrame):
        return result.reset_index(drop=not any(result.index.names))
    dataset = as_dataset(result)
    return table(dataset, "pair" if "source" in dataset.dims else "node")


def _write_matlab(dataset: xr.Dataset, path: Path) -> None:
    """MATLAB has no labelled axes, so the struct `dims` names those of each variable."""
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    content = {
        name: own.values.astype(object) if own.dtype.kind in "UT" else own.values for name, own in variables.items()
    }
    dims = {name: np.array(own.dims, object) for name, own in variables.items() if own.ndim}
    extras = {"dims": dims, "attrs": dict(dataset.attrs), "format_version": FORMAT_VERSION}
    savemat(path, content | extras, appendmat=False, long_field_names=True, do_compression=True, oned_as="column")


def _write_graphml(dataset: xr.Dataset, path: Path) -> None:
    if "flow" not in dataset:
        raise InputError("GraphML holds edges. Export an estimate (flow.nc) or the result of edge_significance.")
    nodes = dataset.target.values.tolist()
    matrices = {str(name): own for name, own in dataset.data_vars.items() if set(own.dims) == {"target", "source"}}
    if "band_flow" in dataset:
        matrices |= {f"flow_{band}": dataset.band_flow.sel(band=band) for band in dataset.band.values}
    values = {name: own.sel(source=nodes).transpose("target", "source").values for name, own in matrices.items()}
    linked = values.pop("linked", True) & np.isfinite(values["flow"]) & ~np.eye(len(nodes), dtype=bool)

    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    types = {"b": "boolean", "i": "long", "f": "double"}
    keys = [
        ("graph", "format_version", "long"),
        *(("edge", name, types[own.dtype.kind]) for name, own in values.items()),
    ]
    for number, (owner, name, kind) in enumerate(keys):
        ElementTree.SubElement(root, "key", {"id": f"k{number}", "for": owner, "attr.name": name, "attr.type": kind})
    graph = ElementTree.SubElement(root, "graph", edgedefault="directed")
    ElementTree.SubElement(graph, "data", key="k0").text = str(FORMAT_VERSION)
    ids = [re.sub(r"[\x00-\x1f]", " ", node) for node in nodes]  # XML cannot hold control characters
    for node in ids:
        ElementTree.SubElement(graph, "node", id=node)
    for target, source in np.argwhere(linked):
        edge = ElementTree.SubElement(graph, "edge", source=ids[source], target=ids[target])
        for number, own in enumerate(values.values(), 1):
            ElementTree.SubElement(edge, "data", key=f"k{number}").text = str(own[target, source]).lower()
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
