"""What the report's interactive panel needs, packed so that the page stays one small offline file."""

import base64
import gzip
import json

import numpy as np

from spider_core.analysis import trophic
from spider_core.report.results import Results

_MOST_PDC_VALUES = 6_000_000


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def explorer_payload(results: Results) -> dict[str, str]:
    """Gzipped and base64-encoded parts, which also keeps users' names out of the page's markup."""
    from plotly.offline import get_plotlyjs

    estimate, tests = results.estimate, results.significance
    flow = np.concatenate([estimate.flow.values[None], estimate.band_flow.values])
    q_value = np.full(flow.shape, np.nan)
    if results.tested:
        q_value = np.concatenate([tests.q_value.values[None], tests.band_q_value.values])
    n_shown = np.clip(_MOST_PDC_VALUES // estimate.flow.size, 3, 512)
    runs = np.array_split(np.arange(estimate.sizes["frequency"]), min(n_shown, estimate.sizes["frequency"]))
    pdc = np.stack([np.nan_to_num(estimate.pdc.values[run]).mean(axis=0) for run in runs], axis=-1)
    overall = trophic.levels(np.where(estimate.n_sessions > 0, flow[0], 0))
    edges = zip(estimate.band.values.tolist(), estimate.band_low.values, estimate.band_high.values, strict=True)
    labels = {
        "nodes": estimate.target.values.tolist(),
        "bands": [{"name": "all frequencies"}, *({"name": name, "hz": [low, high]} for name, low, high in edges)],
        "frequencies": [float(estimate.frequency.values[run].mean()) for run in runs],
        "levels": np.vstack([overall, results.hierarchy.level.values]).round(4).tolist(),
    }
    matrices = np.concatenate([np.where(estimate.linked, flow, np.nan), q_value, estimate.n_sessions.values[None]])
    return {
        "plotly": _packed(get_plotlyjs().encode()),
        "labels": _packed(json.dumps(labels).encode()),
        "matrices": _packed(matrices.astype("<f4").tobytes()),
        "pdc": _packed(np.rint(255 * np.sqrt(pdc)).astype(np.uint8).tobytes()),
    }
