"""What the report's scripts need, packed so that the page stays one small offline file."""

import base64
import gzip
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from spider_core.analysis.leads.arrows import FALSE_DISCOVERY_RATE
from spider_core.atlases.centres import Positions, locate
from spider_core.report.findings import doubts
from spider_core.report.results import Results, spans, thinned


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 4, mtime=0)).decode()


def _floats(values: np.ndarray) -> str:
    """With four to five digits, which packs better."""
    return _packed((values.astype("<f4").view("<u4") & np.uint32(0xFFFFFF00)).tobytes())


def explorer_payload(results: Results, positions: Positions, panels: Sequence[Any]) -> dict[str, str]:
    """Gzipped and base64-encoded parts, which also keeps users' names out of the page's markup."""
    from plotly.offline import get_plotlyjs

    parts, studies = {"plotly": _packed(get_plotlyjs().encode())}, []
    for number, (label, study) in enumerate(results.studies.items()):
        estimate, places = thinned(study.estimate, len(results.studies)), locate(study.nodes, positions)
        layers = _layers(study)
        edges = zip(estimate.band.values.tolist(), estimate.band_low.values, estimate.band_high.values, strict=True)
        studies.append(
            {
                "label": label,
                "nodes": study.nodes,
                "order": places.order.tolist(),
                "groups": places.groups,
                "bands": [{"name": "all frequencies"}, *({"name": name, "hz": hz} for name, *hz in edges)],
                "frequencies": estimate.frequency.values.tolist(),
                "layers": [[name, len(values)] for name, values in layers.items()],
                "measure": "excess flow" if study.has_excess else "flow",
                "column": "excess_flow" if study.has_excess else "flow",
                "unit": "subject" if study.n_subjects else "session",
                "units": study.own_leads.units if study.own_leads else [],
            }
        )
        pdc = np.nan_to_num(estimate.pdc.values).transpose(1, 2, 0)
        parts[f"matrices-{number}"] = _floats(np.concatenate(list(layers.values())))
        parts[f"pdc-{number}"] = _packed(np.rint(255 * np.sqrt(pdc)).astype(np.uint8).tobytes())
        parts[f"dots-{number}"] = _floats(study.own_leads.table() if study.own_leads else np.empty(0))
    return parts | {"labels": _packed(json.dumps({"studies": studies, "panels": panels}).encode())}


def _layers(study: Results) -> dict[str, np.ndarray]:
    """(span, target, source), with one span where bands do not differ. Decisions are made here, before rounding."""
    lead, lead_q_value = (spans(study.arrows, name, study.estimate) for name in ("own_lead", "q_value"))
    words = doubts(study)
    return {
        "strength": study.strength,
        "q_value": spans(study.significance, "q_value", study.estimate),
        "significant": study.significant,
        "own_lead": lead,
        "lead_q_value": lead_q_value,
        "arrow": lead_q_value < FALSE_DISCOVERY_RATE,
        "n_sessions": study.estimate.n_sessions.values[None],
        "missing_node": study.missing_node[None] & study.tested,
        "opposed": (words == "opposed")[None],
        "unsupported": (words == "unsupported")[None],
    }
