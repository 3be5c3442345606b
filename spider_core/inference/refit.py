"""The whole estimate on plain arrays, for resampling: with settled settings, and to a lower precision."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spider_core.inference.blocks import Block
from spider_core.inference.pdc import informational_pdc
from spider_core.inference.repair import Repaired, repair_cube
from spider_core.inference.stitching import choose_signs, pool, with_chosen_signs
from spider_core.inference.wilson import Factor, wilson
from spider_core.settings import EstimateSettings

_TOLERANCE = 1e-3


def repaired_cube(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> Repaired:
    return repair_cube(pool(blocks, n_nodes, settings, choose_signs(blocks, n_nodes, settings)), settings, _TOLERANCE)


def refitter(
    n_nodes: int, settings: EstimateSettings, near: Sequence[Block] | None = None
) -> Callable[[Sequence[Block]], Factor]:
    """A function from blocks to their factor. Joint fits start from the fit to `near`, blocks of the same nodes."""

    def stitched(blocks: Sequence[Block]) -> Factor:
        repaired = repaired_cube(blocks, n_nodes, settings)
        factor = wilson(repaired.csd, _TOLERANCE)
        return replace(factor, converged=factor.converged and bool(repaired.converged.all()))

    if settings.method != "joint":
        return stitched
    from spider_core.inference.joint.fit import factor_of, fit_blocks  # SciPy's optimisers are slow to import

    start = None if near is None else fit_blocks(near, n_nodes, settings).parameters

    def joint(blocks: Sequence[Block]) -> Factor:
        found = fit_blocks(with_chosen_signs(blocks, n_nodes, settings), n_nodes, settings, start)
        return factor_of(found, len(blocks[0].csd))

    return joint


def refit_pdc(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> tuple[np.ndarray, bool]:
    """The PDC of these blocks, and whether it converged."""
    if settings.method == "per_session":
        return _per_session_pdc(blocks, n_nodes, settings)
    factor = refitter(n_nodes, settings)(blocks)
    return informational_pdc(factor.lag_polynomial, factor.noise), factor.converged


def _per_session_pdc(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> tuple[np.ndarray, bool]:
    """The mean of each session's own PDC, which ignores the nodes that it did not record. NaN for unseen pairs."""
    total, count = np.zeros((len(blocks[0].csd), n_nodes, n_nodes)), np.zeros((n_nodes, n_nodes))
    converged = True
    for block in blocks:
        factor = refitter(len(block.nodes), settings)([replace(block, nodes=np.arange(len(block.nodes)))])
        total[:, *block.pairs] += informational_pdc(factor.lag_polynomial, factor.noise)
        count[block.pairs] += 1
        converged &= factor.converged
    return total / np.where(count, count, np.nan), converged
