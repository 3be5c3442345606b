"""A stored estimate to the measures that the setting `measures` names."""

from collections.abc import Sequence

from spider_core.analysis.flow.connectivity import connectivity
from spider_core.errors import InputError
from spider_core.io.storage import load, save


def write_measures(flow: str, names: Sequence[str], measures: str) -> None:
    if not names:
        raise InputError("measures.nc needs the setting 'measures'. Set it to a list, such as [granger, coherence].")
    estimate = load(flow)
    result = estimate[["n_sessions", "imputed", "linked", "converged"]]
    result = result.assign({name: connectivity(estimate, name) for name in names})
    save(result.assign_attrs(content="measures"), measures)
