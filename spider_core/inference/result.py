"""The estimate dataset, and the factorization that fills it."""

import numpy as np
import xarray as xr

from spider_core.inference.pdc import band_coordinates, band_flow, informational_pdc, total_flow, usable_bands
from spider_core.inference.stitching import linked_groups
from spider_core.inference.wilson import wilson
from spider_core.notes import encode, recorded, warn
from spider_core.parallel import matrix_chunks, own_threads, parallel_map
from spider_core.settings import EstimateSettings
from spider_core.spectra.dataset import coherency

EDGE = ("target", "source")
NATS = {"units": "nats per sample"}
_ILL_CONDITIONED = 1e5
_TOO_ACAUSAL = 0.01


def estimate_dataset(cube: xr.Dataset, pdc: np.ndarray, settings: EstimateSettings) -> xr.Dataset:
    """What every method reports, given its PDC."""
    frequencies, n_sessions, nodes = cube.frequency.values, cube.n_sessions.values, cube.row.values
    bands = usable_bands(settings.bands, frequencies[-1])
    group = linked_groups(n_sessions > 0)
    linked = group[:, None] == group[None, :]
    pdc = pdc * linked
    return xr.Dataset(
        {
            "pdc": (("frequency", *EDGE), pdc, {"long_name": "magnitude of informational PDC"}),
            "flow": (EDGE, total_flow(pdc), NATS),
            "band_flow": (("band", *EDGE), band_flow(pdc, frequencies, bands), NATS),
            "n_sessions": (EDGE, n_sessions),
            "imputed": (EDGE, linked & (n_sessions == 0)),
            "linked": (EDGE, linked, {"long_name": "some chain of sessions joins the pair"}),
        },
        {"frequency": cube.frequency, "target": nodes, "source": nodes, **band_coordinates(bands)},
        {
            "content": "estimate",
            "method": settings.method,
            "settings": encode(settings.model_dump()),
            "warnings": encode(recorded(cube, "warnings", [])),
        },
    )


@own_threads()
def factorize(repaired: xr.Dataset, settings: EstimateSettings) -> xr.Dataset:
    """PDC, flow and diagnostics of a repaired cube."""
    csd = repaired.csd.values
    factor = wilson(csd)
    estimate = estimate_dataset(repaired, informational_pdc(factor.lag_polynomial, factor.noise), settings)
    parts = matrix_chunks(len(csd), csd.shape[1])
    eigenvalues = np.concatenate(parallel_map(lambda part: np.linalg.eigvalsh(coherency(csd[part])), parts))
    condition = eigenvalues[:, -1] / eigenvalues[:, 0]
    estimate = estimate.assign(
        converged=factor.converged and bool(repaired.lasso_converged.all()),
        wilson_converged=factor.converged,
        wilson_iterations=factor.n_iterations,
        factorization_residual=factor.residual,
        acausal_share=factor.acausal_share,
        condition_number=("frequency", condition),
        lasso_converged=repaired.lasso_converged,
        penalty=repaired.penalty,
        inconsistent=repaired.inconsistent,
    ).assign_attrs(settings=encode(recorded(repaired, "settings") | {"bands": settings.bands}))
    notes = []
    if not factor.converged:
        notes.append(
            f"The factorization did not converge (residual {factor.residual:.1g}), so the PDC is unreliable. "
            "Raise penalty, or leave out nearly identical nodes."
        )
    if factor.acausal_share > _TOO_ACAUSAL:
        notes.append(
            f"{factor.acausal_share:.0%} of the factor lies at negative lags: the spectrum changes faster than the "
            "frequency grid can follow, which can reverse edges. Lengthen window, or raise time_bandwidth or penalty."
        )
    if condition.max() > _ILL_CONDITIONED:
        notes.append(
            f"The cube is nearly singular (condition number {condition.max():.1g}), so noise is amplified. Look "
            "for a duplicated channel or an average reference, or raise penalty."
        )
    warn(estimate, notes)
    return estimate
