"""What a companion figure shows of its study's arrows."""

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate_dataset import EDGE

ARROW_EDGE = ("arrow_target", "arrow_source")  # apart from the flow's axes, which have another order


def arrows_analysis(arrows: xr.Dataset) -> xr.Dataset:
    """Theta's leads and arrows with the leaders first, each node's lead, and how many arrows each band has."""
    theta = arrows.sel(band="theta")
    order = arrows.node.values[np.argsort(-theta.band_node_lead.values, kind="stable")]
    theta = theta.sel(target=order, source=order)
    tested = arrows.band_p_value.notnull()
    return xr.Dataset(
        {
            "theta_lead": (ARROW_EDGE, theta.band_own_lead.transpose(*EDGE).values),
            "theta_arrow": (ARROW_EDGE, theta.band_arrow.transpose(*EDGE).values),
            "node_lead": (("band", "node"), arrows.band_node_lead.transpose("band", "node").values),
            "n_arrows": ("band", arrows.band_arrow.sum(EDGE).values),
            "n_tested": ("band", (tested | tested.rename(target="source", source="target")).sum(EDGE).values // 2),
            "arrow_scope": arrows.attrs["scope"],
        },
        {"band": arrows.band.values, "node": arrows.node.values, **dict.fromkeys(ARROW_EDGE, order)},
    )
