"""Other measures of connectivity than PDC, from an estimate's factor."""

import numpy as np
import xarray as xr

from spider_core.analysis.flow.stored_factor import as_recorded, stored_frequencies, stored_network
from spider_core.errors import InputError, listing, suggestion, warn_of
from spider_core.inference.factor import Network
from spider_core.measures import catalogue
from spider_core.notices import Notice
from spider_core.threads import own_threads

_AXES = ("frequency", "target", "source")
_ROUNDING = 1e-2  # of the PDC: far more than the stored factor's single precision can cause
_AGAIN = "Estimate again from the spectra, with spider_core.estimate or spider run."


@own_threads()
def connectivity(estimate: xr.Dataset, measure: str) -> xr.DataArray:
    """A measure of connectivity at each frequency, also for pairs that no session recorded together.

    Parameters
    ----------
    estimate : xarray.Dataset
        From `estimate`, or a study's flow.nc from `load`. If targets, sources or frequencies were selected from it,
        the result has the same ones, and still takes account of all nodes.
    measure : str
        "pdc", "coherence", "partial_coherence" or "dtf", which are magnitudes from 0 to 1; "imaginary_coherency",
        which is negative where the source leads by less than half a cycle; or Geweke's "granger" (pairwise) or
        "conditional_granger" (given all other nodes), in natural logarithms of a variance ratio. docs/measures.md
        says which answers which question.

    Returns
    -------
    xarray.DataArray
        With the axes ``(frequency, target, source)``. It is NaN for pairs that no chain of sessions joins (where
        the PDC is 0, as in the estimate), and with method "per_session" for pairs that no session saw.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> estimate = sp.estimate(sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"])))
    >>> granger = sp.connectivity(estimate, "granger").mean("frequency")
    >>> round(float(granger.sel(source="V1", target="LM")), 1)  # ln(1 + 0.8 ** 2)
    0.5
    """
    if not isinstance(measure, str) or measure not in catalogue.MEASURES:
        raise InputError(f"There is no measure {measure!r}. {suggestion(str(measure), catalogue.MEASURES)}")
    estimate = estimate.to_dataset() if isinstance(estimate, xr.DataTree) else estimate
    if not isinstance(estimate, xr.Dataset) or "pdc" not in estimate:
        raise InputError("connectivity takes an estimate: the result of spider_core.estimate, or a loaded flow.nc.")
    if not np.all(estimate.get("converged", True)):
        warn_of(
            Notice("not_converged", f"The estimate did not converge, so its {measure} is unreliable."), stacklevel=3
        )
    pdc = estimate.pdc.transpose(..., *(axis for axis in _AXES if axis in estimate.pdc.dims))
    if measure == "pdc":
        return pdc.copy()
    if "factor_polynomial" not in estimate.coords:
        raise InputError(
            f"This estimate holds no factor, so it gives only 'pdc'. An earlier release wrote it, or its factor_ "
            f"coordinates were dropped. {_AGAIN}"
        )
    network = _network_behind(pdc, estimate)
    if measure in catalogue.NEED_RECORDED_NODES:
        if "factor_filter" not in estimate.coords:
            raise InputError(f"'{measure}' needs each node's own power, which this estimate's cube lacked. {_AGAIN}")
        network = as_recorded(network, estimate)
    result = _selected_like(pdc, catalogue.measure(network, measure), estimate)
    if "linked" in estimate:
        result = result.where(estimate.linked == 1)
    return result.rename(measure).assign_attrs(method=estimate.attrs.get("method", ""))


def _network_behind(pdc: xr.DataArray, estimate: xr.Dataset) -> Network:
    """The stored network, if it gives this PDC. Otherwise an edit could hand one node another's results."""
    if set(pdc.dims) <= set(_AXES) <= set(pdc.coords) and estimate.factor_polynomial.ndim == 2:
        if unknown := set(np.append(pdc.target, pdc.source)) - set(estimate.factor_node.values):
            raise InputError(
                f"The estimate's factor has no node {listing(sorted(unknown))}. Rename nodes after connectivity."
            )
        if np.isfinite(estimate.factor_polynomial).all():
            network = stored_network(estimate)
            difference = abs(_selected_like(pdc, catalogue.measure(network, "pdc"), estimate) - pdc)
            if not ((difference > _ROUNDING) & (estimate.get("linked", 1) == 1)).any():
                return network
    raise InputError(
        "This estimate was changed by more than selecting labels, so its factor no longer fits it. Call connectivity "
        "first, and then average, combine or relabel its result."
    )


def _selected_like(pdc: xr.DataArray, values: np.ndarray, estimate: xr.Dataset) -> xr.DataArray:
    """Of `values` for all the factor's frequencies and nodes, those that `pdc` has, in its order."""
    frequencies, nodes = stored_frequencies(estimate), estimate.factor_node.values
    whole = xr.DataArray(values, {"frequency": frequencies, "target": nodes, "source": nodes}, _AXES)
    try:
        whole = whole.sel(frequency=pdc.frequency.values, method="nearest", tolerance=1e-6 * frequencies[1])
    except KeyError:
        raise InputError("The estimate's frequencies were changed. Interpolate after connectivity.") from None
    return xr.DataArray(whole.sel(target=pdc.target.values, source=pdc.source.values).values, pdc.coords, pdc.dims)
