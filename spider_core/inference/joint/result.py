"""The estimate dataset of the joint model."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from spider_core.errors import listing
from spider_core.inference.blocks import Block
from spider_core.inference.choice import MOST_MISFIT, Choice
from spider_core.inference.joint.fit import factor_of, fit_blocks
from spider_core.inference.pdc import informational_pdc
from spider_core.inference.result import estimate_dataset
from spider_core.notes import warn
from spider_core.parallel import parallel_map
from spider_core.spectra.dataset import coherency

_CLEARLY_BETTER = 1e-3  # of the objective, for each node


def joint_estimate(cube: xr.Dataset, blocks: Sequence[Block], choice: Choice) -> xr.Dataset:
    n_nodes, n_frequencies = cube.sizes["row"], cube.sizes["frequency"]
    # Surrogates start afresh, so the estimate does too, unless the search found a better valley.
    fresh, continued = parallel_map(
        lambda start: fit_blocks(blocks, n_nodes, choice.settings, start), (None, choice.start)
    )
    found = continued if continued.objective < fresh.objective - _CLEARLY_BETTER * n_nodes else fresh
    factor = factor_of(found, n_frequencies)
    spectrum = found.parameters.spectrum(np.linspace(0, np.pi, n_frequencies))
    estimate = estimate_dataset(cube, informational_pdc(factor.lag_polynomial, factor.noise), choice.settings).assign(
        converged=factor.converged,
        joint_iterations=found.n_iterations,
        joint_misfit=(misfit := choice.scores.get("misfit", np.nan)),
        factorization_residual=factor.residual,
        condition_number=("frequency", np.linalg.cond(coherency(spectrum))),
        penalty=choice.settings.penalty,
    )
    notes = [] if factor.converged else ["The joint fit did not converge. Lower order, raise penalty, or use 'stitch'."]
    if misfit > MOST_MISFIT:
        notes.append(
            f"The joint model misses {min(misfit, 1):.0%} of the lagged coupling in held-out data, so its flow may "
            "mislead. Use method 'auto' or 'stitch'."
        )
    elif choice.missed:
        pairs = (" and ".join(cube.row.values[pair]) for pair in choice.missed)
        notes.append(
            f"The joint model misses coupling that repeats in held-out data, of {listing(pairs, 4)}. It may have a "
            "longer delay than the model: raise order, or compare with method 'stitch'."
        )
    warn(estimate, notes)
    return estimate
