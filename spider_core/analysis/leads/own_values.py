"""Each subject's own values, as a result stores them: one row for each pair that the subject saw."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate_dataset import NATS
from spider_core.analysis.leads.subject_table import LEAD, STRENGTH, SubjectTable
from spider_core.recording.notes import encode

ROW = "measurement"


def with_own_values(result: xr.Dataset, table: SubjectTable, subjects: Sequence[str]) -> xr.Dataset:
    """As recorded. The rows hold positions, in the nodes, the conditions and the attribute `subjects`."""
    table = table[np.lexsort((table.target, table.source, table.side, table.subject))]
    numbers = {"subject": table.subject, "target": table.target, "source": table.source, "side": table.side}
    variables: dict[str, tuple] = {f"measured_{name}": (ROW, own.astype(np.int32)) for name, own in numbers.items()}
    variables["measured_weight"] = (ROW, table.weight.astype(np.float32))
    for name, values, attributes in (
        ("lead", table.value[:, 0, LEAD], {}),
        ("lead_error", np.sqrt((table.noise[:, :, 0, LEAD] ** 2).sum(axis=1)), {}),
        ("pairwise_flow", table.value[:, 0, STRENGTH] / 2, NATS),  # flow is half of Granger causality
    ):
        variables[f"measured_{name}"] = (ROW, values[:, 0].astype(np.float32), attributes)
        variables[f"band_measured_{name}"] = (("band", ROW), values[:, 1:].T.astype(np.float32), attributes)
    return result.assign(variables).assign_attrs(subjects=encode(list(subjects)))
