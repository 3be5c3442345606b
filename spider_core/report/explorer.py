"""What the report's scripts need, packed so that the page stays one small offline file."""

import base64
import gzip
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE
from spider_core.atlases.centres import Positions, locate
from spider_core.recording.notes import recorded
from spider_core.report.flow_story import directness, has_arrow
from spider_core.report.results import Results, spans, thinned

_MOST_DOTS = 150_000  # in one page; each has a value for every band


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
                "units": [] if study.arrows is None else recorded(study.arrows, "subjects", []),
            }
        )
        pdc = np.nan_to_num(estimate.pdc.values).transpose(1, 2, 0)
        parts[f"matrices-{number}"] = _floats(np.concatenate(list(layers.values())))
        parts[f"pdc-{number}"] = _packed(np.rint(255 * np.sqrt(pdc)).astype(np.uint8).tobytes())
        parts[f"dots-{number}"] = _floats(own_leads(study.arrows, _MOST_DOTS // len(results.studies)))
    return parts | {"labels": _packed(json.dumps({"studies": studies, "panels": panels}).encode())}


def _layers(study: Results) -> dict[str, np.ndarray]:
    """(span, target, source), with one span where bands do not differ. Decisions are made here, before rounding."""
    lead, lead_q_value = (spans(study.arrows, name, study.estimate) for name in ("own_lead", "q_value"))
    arrow = has_arrow(study)
    return {
        "strength": study.strength,
        "q_value": _logarithm(spans(study.significance, "q_value", study.estimate)),
        "significant": study.significant,
        "own_lead": lead,
        "own_lead_low": spans(study.arrows, "own_lead_low", study.estimate),
        "own_lead_high": spans(study.arrows, "own_lead_high", study.estimate),
        "lead_q_value": _logarithm(lead_q_value),
        "arrow": (lead_q_value < FALSE_DISCOVERY_RATE) & arrow,
        "direct": directness(study) == "yes",
        "n_sessions": study.estimate.n_sessions.values[None],
        "missing_node": study.missing_node[None] & study.tested,
    }


def _logarithm(q_values: np.ndarray) -> np.ndarray:
    """Small ones would not survive single precision."""
    return np.log10(q_values.clip(1e-300))


def own_leads(arrows: xr.Dataset | None, most: int) -> np.ndarray:
    """Rows of target, source, subject, and the source's lead in each span. A pair has one of its directions.

    Of too many, those of the pairs with the best evidence are kept.
    """
    if arrows is None or "measured_lead" not in arrows:
        return np.empty(0)
    target, source, subject = (arrows[f"measured_{name}"].values for name in ("target", "source", "subject"))
    p_value = np.fmin(arrows.p_value.values, np.fmin.reduce(arrows.band_p_value.values, initial=np.nan))
    order = np.lexsort((source, target, np.fmin(p_value, p_value.T)[target, source]))
    rows = np.column_stack([target, source, subject, arrows.measured_lead.values, arrows.band_measured_lead.values.T])
    rows = rows[order[(target > source)[order]]]
    return rows if len(rows) <= most else rows[:most][(rows[:most, :2] != rows[most, :2]).any(axis=1)]
