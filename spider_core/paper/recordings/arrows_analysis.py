"""What a companion figure shows of its study's arrows."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate_dataset import EDGE
from spider_core.analysis.leads.findings import families

ARROW_EDGE = ("arrow_target", "arrow_source")  # apart from the flow's axes, which have another order


def arrows_analysis(arrows: xr.Dataset) -> xr.Dataset:
    """Theta's leads and arrows with the leaders first, each node's lead, and the ladder in each band."""
    theta = arrows.sel(band="theta")
    order = arrows.node.values[np.argsort(-theta.band_node_lead.values, kind="stable")]
    theta = theta.sel(target=order, source=order)
    tested, ladder = arrows.band_p_value.notnull(), dict(_smallest_q_values(arrows))
    return xr.Dataset(
        {
            "theta_lead": (ARROW_EDGE, theta.band_own_lead.transpose(*EDGE).values),
            "theta_arrow": (ARROW_EDGE, theta.band_arrow.transpose(*EDGE).values),
            "node_lead": (("band", "node"), arrows.band_node_lead.transpose("band", "node").values),
            "n_arrows": ("band", arrows.band_arrow.sum(EDGE).values),
            "n_tested": ("band", (tested | tested.rename(target="source", source="target")).sum(EDGE).values // 2),
            "arrow_scope": arrows.attrs["scope"],
            "ladder_q_value": (("ladder_row", "band"), np.array(list(ladder.values()))),
            "ladder_p_value": float(arrows.ladder_p_value),
        },
        {"band": arrows.band.values, "node": arrows.node.values, "ladder_row": list(ladder)}
        | dict.fromkeys(ARROW_EDGE, order),
    )


def _smallest_q_values(arrows: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
    """By band: for each gradient, and for the best hypothesis of each other rung."""
    for family in families(arrows):
        q_values = arrows[f"band_{family.prefix}q_value"]
        if family.rung == "gradient":
            yield from ((name, q_values.sel(gradient=name).values) for name in arrows.gradient.values.tolist())
        else:
            name = family.rung if family.rung == "network" else f"best {family.rung}"
            yield name, np.fmin.reduce(q_values.values.reshape(len(q_values), -1), axis=1)
