"""The measures by name. A new one is a function from a factor to (frequency, target, source), and an entry here."""

from collections.abc import Callable

import numpy as np

from spider_core.inference.factor import Factor, Network
from spider_core.measures.coherence import coherence, imaginary_coherency, partial_coherence
from spider_core.measures.dtf import directed_transfer_function
from spider_core.measures.flow import total_flow
from spider_core.measures.granger import conditional_granger, pairwise_granger
from spider_core.measures.pdc import informational_pdc

MEASURES: dict[str, Callable[[Factor], np.ndarray]] = {
    "pdc": informational_pdc,
    "coherence": coherence,
    "imaginary_coherency": imaginary_coherency,
    "partial_coherence": partial_coherence,
    "dtf": directed_transfer_function,
    "granger": pairwise_granger,
    "conditional_granger": conditional_granger,
}
# These change when a node is filtered or rescaled, so they need the factor of the nodes as they were recorded.
NEED_RECORDED_NODES = frozenset({"imaginary_coherency", "dtf"})


def measure(network: Network, name: str) -> np.ndarray:
    """The mean over the factors that hold each pair; NaN where none does."""
    size = len(network.nodes)
    if len(network.factors) == 1 and np.array_equal(network.factors[0][0], np.arange(size)):
        return MEASURES[name](network.factor)
    total, count = np.zeros((len(network.factors[0][1].lag_polynomial), size, size)), np.zeros((size, size))
    for nodes, factor in network.factors:
        total[:, nodes[:, None], nodes] += MEASURES[name](factor)
        count[nodes[:, None], nodes] += 1
    total /= np.where(count, count, np.nan)
    return total


def flow_of(network: Network) -> np.ndarray:
    return total_flow(measure(network, "pdc"))
