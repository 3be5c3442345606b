"""The baseline without stitching: each session is factorized alone, and ignores the nodes that it did not record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spider_core.inference.blocks import Block
from spider_core.inference.estimator import Estimator
from spider_core.inference.factor import Network
from spider_core.inference.stitched import Stitched
from spider_core.notices import Notice


class PerSession(Estimator):
    has_one_factor = False

    def refit(self, blocks: Sequence[Block]) -> Network:
        factors = []
        for block in blocks:
            alone = Stitched([self.nodes[i] for i in block.nodes], self.settings)
            factors.append((block.nodes, alone.refit([replace(block, nodes=np.arange(len(block.nodes)))]).factor))
        network = Network(self.nodes, factors)
        if network.converged:
            return network
        return replace(
            network, notes=[Notice("not_converged", "The estimate of some session did not converge.", "Raise penalty.")]
        )


ESTIMATOR = PerSession
