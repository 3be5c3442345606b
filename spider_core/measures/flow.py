"""Flow: what PDC integrates to, over all frequencies or in bands."""

import numpy as np
import xarray as xr

from spider_core.errors import InputError
from spider_core.settings import DEFAULT_BANDS, Bands


def flow_density(pdc: np.ndarray) -> np.ndarray:
    """-ln(1 - PDC^2) / 2, whose mean over frequency is the flow, with a zero diagonal.

    Where PDC touches 1 the logarithm is infinite but integrable. At such a double zero of 1 - PDC^2, the
    trapezoid rule is exact if the bin takes its neighbours' value divided by (2 pi)^2, so that is the floor.
    """
    rest = np.square(pdc, dtype=float)  # and then in place, as a whole brain's cube is large
    rest *= ~np.eye(pdc.shape[1], dtype=bool)
    np.subtract(1, rest, out=rest)
    if np.nanmin(rest) < 1 / (2 * np.pi) ** 2:
        mirrored = np.concatenate([rest[1:2], rest, rest[-2:-1]])
        rest = np.maximum(rest, np.sqrt(mirrored[:-2] * mirrored[2:]) / (2 * np.pi) ** 2).clip(1e-16)
    np.log(rest, out=rest)
    rest /= 2
    return np.subtract(0, rest, out=rest)


def band_weights(frequencies: np.ndarray, bands: Bands) -> np.ndarray:
    """(band, frequency) weights that integrate the density's linear interpolation, as a share of all the range."""
    step = frequencies[1]

    def area_below(edge: float) -> np.ndarray:
        distance = ((np.clip(edge, 0, frequencies[-1]) - frequencies) / step).clip(-1, 1)
        return 0.5 + distance - distance * np.abs(distance) / 2

    weights = [area_below(high) - area_below(low) for low, high in bands.values()]
    return np.array(weights) * step / frequencies[-1]


def band_flow(pdc: np.ndarray, frequencies: np.ndarray, bands: Bands) -> np.ndarray:
    """(band, target, source), in nats per sample. Bands that tile the range sum to the total flow."""
    return np.tensordot(band_weights(frequencies, bands), flow_density(pdc), 1)


def total_flow(pdc: np.ndarray) -> np.ndarray:
    return band_flow(pdc, np.linspace(0, 1, len(pdc)), {"all": (0, 1)})[0]


def usable_bands(bands: Bands | None, top: float) -> dict[str, tuple[float, float]]:
    """The bands cut to the grid. A default band beyond it is left out; one that was asked for is refused."""
    for name, (low, high) in (bands or {}).items():
        if low >= top:
            raise InputError(
                f"Band '{name}' ({low:g}-{high:g} Hz) lies above the top frequency, {top:g} Hz. Remove the band, or "
                "raise max_frequency."
            )
    usable = {name: (low, min(high, top)) for name, (low, high) in (bands or DEFAULT_BANDS).items() if low < top}
    return usable or {"all": (0.0, top)}


def band_coordinates(bands: Bands) -> dict[str, object]:
    low, high = np.array(list(bands.values()), float).T
    hertz = {"units": "Hz"}
    return {"band": list(bands), "band_low": ("band", low, hertz), "band_high": ("band", high, hertz)}


def stored_bands(result: xr.Dataset) -> dict[str, tuple[float, float]]:
    """The inverse of `band_coordinates`."""
    edges = zip(result.band_low.values.tolist(), result.band_high.values.tolist(), strict=True)
    return dict(zip(result.band.values.tolist(), edges, strict=True))
