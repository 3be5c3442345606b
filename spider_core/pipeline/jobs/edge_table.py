"""edges.tsv: a row for each ordered pair that sessions link, strongest first."""

import numpy as np
import xarray as xr

from spider_core.analysis.leads.arrows import contradictions
from spider_core.io.files import FORMAT_VERSION
from spider_core.io.tables import write_table


def write_edges(estimate: xr.Dataset, tests: xr.Dataset, arrows: xr.Dataset, output: str) -> None:
    nodes, bands, shape = estimate.target.values, estimate.band.values.tolist(), estimate.flow.shape

    def values(result: xr.Dataset, name: str) -> np.ndarray:
        return result[name].values if name in result else np.full(shape, np.nan)

    matrices = {
        "flow": estimate.flow.values,
        **dict(zip(bands, estimate.band_flow.values, strict=True)),
        "n_sessions": estimate.n_sessions.values,
        **{name: values(tests, name) for name in ("p_value", "q_value", "flow_low", "flow_high")},
        "format_version": np.full(shape, FORMAT_VERSION),  # the last column of the first release
    }
    later = {"excess_flow": values(estimate, "excess_flow")}
    if "band_excess_flow" in estimate:
        later |= {f"excess_{band}": own for band, own in zip(bands, estimate.band_excess_flow.values, strict=True)}
    later |= {
        "missing_node": values(tests, "missing_node"),
        "lead": values(arrows, "lead"),
        "lead_q_value": values(arrows, "q_value"),
        "arrow": values(arrows, "arrow"),
        "n_subjects": values(arrows, "n_subjects"),
        "contradiction": contradictions(tests, arrows).values if "arrow" in arrows else np.full(shape, ""),
    }
    later |= {name: values(arrows, name) for name in ("own_lead", "own_lead_low", "own_lead_high", "predicted_lead")}
    if "band_arrow" in arrows:
        later |= {f"arrow_{band}": arrows.band_arrow.sel(band=band).values for band in arrows.band.values.tolist()}
    later |= {"direct": values(tests, "direct"), "lead_reason": np.full(shape, arrows.get("reason", ""), object)}
    # A band keeps its name even if a later column has the same.
    matrices |= {name + "_" * (name in matrices): matrix for name, matrix in later.items()}
    target, source = np.nonzero(estimate.linked.values & ~np.eye(len(nodes), dtype=bool))
    columns = [nodes[source], nodes[target], *(matrix[target, source] for matrix in matrices.values())]
    order = np.argsort(-columns[2], kind="stable")
    write_table(output, ["source", "target", *matrices], zip(*(own[order].tolist() for own in columns), strict=True))
