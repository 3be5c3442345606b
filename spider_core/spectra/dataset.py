"""The spectrum dataset: what every session becomes, whatever was recorded."""

from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike
from scipy.linalg import lapack

from spider_core.errors import InputError, listing
from spider_core.recording.channels import clean_names
from spider_core.threads import matrix_chunks

MATRIX = ("frequency", "row", "column")
_EXACT = 1e18  # stands for infinitely many averages in sums of weights


class Polarity(IntEnum):
    """How far a node's sign means the same in every session."""

    FIXED = 0  # firing rates, calcium
    PRESUMED = 1  # a named channel
    ARBITRARY = 2  # an area made of electrical fields


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...ii->...i", matrices).real


def scaled(matrices: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The cross-spectra after each node is multiplied by its factor."""
    return matrices * (factors[..., :, None] * factors.conj()[..., None, :])


def real_product(real: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """`real @ matrices` in the precision of those complex matrices, and in half of NumPy's time."""
    parts = np.ascontiguousarray(matrices).view(matrices.real.dtype)
    return (real.astype(parts.dtype) @ parts).view(matrices.dtype)


def hermitian_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ adjoint(right)` where that is known to be Hermitian, in half the time.

    The sum of its real and imaginary parts holds all of it, and is a product of real matrices.
    """
    dtype = np.result_type(left, right, np.complex64)
    mixed, plain = np.multiply(left, 1 - 1j, dtype=dtype, order="C"), np.ascontiguousarray(right, dtype)
    return unpack(mixed.view(mixed.real.dtype) @ plain.view(mixed.real.dtype).swapaxes(-1, -2), dtype)


def inverses(matrices: np.ndarray) -> np.ndarray:
    """NumPy would invert matrices of single precision in double."""
    if matrices.dtype == np.complex64:
        return np.stack([_single_inverse(one) for one in matrices])
    return np.linalg.inv(matrices)


def _single_inverse(matrix: np.ndarray) -> np.ndarray:
    """Without the copies and the condition number that take a quarter of the time of `scipy.linalg.inv`."""
    factors, pivots, _ = lapack.cgetrf(matrix.T)
    inverse, failure = lapack.cgetri(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)
    if failure:
        raise np.linalg.LinAlgError("Singular matrix")
    return inverse.T


def coherency(matrices: np.ndarray) -> np.ndarray:
    return scaled(matrices, diagonal(matrices) ** -0.5)


def mean_coherence(csd: np.ndarray) -> np.ndarray:
    """The squared size of the coherency, as a mean over frequency."""
    parts = (csd[part] for part in matrix_chunks(*csd.shape[:2]))
    sums = (scaled(own.real**2 + own.imag**2, 1 / diagonal(own)).sum(axis=0) for own in parts)
    return sum(sums, np.zeros(csd.shape[1:])) / len(csd)


def is_positive_definite(matrices: np.ndarray, margin: float) -> bool:
    try:
        np.linalg.cholesky(matrices - margin * np.eye(matrices.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return True


def unpack(packed: np.ndarray, dtype: DTypeLike = complex) -> np.ndarray:
    """Hermitian matrices from the sum of their real and imaginary parts, which is how folds are kept."""
    mirrored = packed.swapaxes(-1, -2)
    matrices = np.empty(packed.shape, dtype)
    np.add(packed, mirrored, out=matrices.real)
    np.subtract(packed, mirrored, out=matrices.imag)
    matrices *= 0.5
    return matrices


def frequency_coordinate(frequencies: np.ndarray) -> tuple[str, np.ndarray, dict[str, str]]:
    return ("frequency", frequencies, {"units": "Hz"})


def spectrum_dataset(csd: np.ndarray, frequencies: np.ndarray, names: Sequence[str], n_averages: float) -> xr.Dataset:
    description = {"long_name": "two-sided cross-spectral density, E[X_row conj(X_column)]"}
    return xr.Dataset(
        {"csd": (MATRIX, csd, description), "n_averages": float(n_averages)},
        {"frequency": frequency_coordinate(frequencies), "row": list(names), "column": list(names)},
        {"content": "spectrum"},
    )


def spectrum_from_array(
    csd: ArrayLike, frequencies: ArrayLike, names: Iterable[object], n_averages: float
) -> xr.Dataset:
    """Wrap a cross-spectrum computed elsewhere.

    Parameters
    ----------
    csd
        Shape (frequency, node, node), with ``csd[f, i, j] = E[X_i conj(X_j)]``. SciPy's ``csd(x_i, x_j)`` is
        the conjugate of this, and passing that reverses every edge. Use a two-sided density: undo any
        doubling of the inner bins.
    frequencies
        Evenly spaced, from 0 to the Nyquist frequency, in Hz.
    names
        One for each node.
    n_averages
        Independent estimates behind each value: windows times tapers. Infinite for an exact spectrum.

    Returns
    -------
    xarray.Dataset
        A session's spectrum for `estimate`. It has no folds, so it cannot be resampled for tests.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> csd = np.tile([[1.0, 0.5], [0.5, 1.0]], (11, 1, 1))
    >>> sp.spectrum_from_array(csd, np.linspace(0, 50, 11), ["V1", "LM"], n_averages=300).row.values.tolist()
    ['V1', 'LM']
    """
    names = clean_names(names)
    try:
        matrices, grid = np.array(csd, dtype=complex), np.array(frequencies, dtype=float)
        count = float(n_averages)
    except (TypeError, ValueError):
        raise InputError("csd, frequencies and n_averages must hold numbers.") from None
    if not count >= 1:
        raise InputError(f"n_averages is {n_averages}. Give the number of windows times tapers, at least 1.")
    check_spectrum(matrices, grid, names)
    normalised = coherency(matrices)
    if np.abs(normalised - adjoint(normalised)).max() > 1e-5:
        raise InputError("csd is not Hermitian. Fill both triangles, with csd[f, j, i] = conj(csd[f, i, j]).")
    lowest = np.linalg.eigvalsh(normalised)[:, 0]
    if lowest.min() < -1e-5:
        raise InputError(
            f"csd has a negative eigenvalue at {grid[lowest.argmin()]:g} Hz, so no recording has this spectrum. "
            "Estimate all pairs from the same windows, or pass each block as its own spectrum."
        )
    return spectrum_dataset((matrices + adjoint(matrices)) / 2, grid, names, min(count, _EXACT))


def check_spectrum(csd: np.ndarray, frequencies: np.ndarray, names: Sequence[str]) -> None:
    """Refuse what cannot be factorized: a wrong shape, a partial or uneven grid, no power."""
    expected = (frequencies.size, len(names), len(names))
    if frequencies.ndim != 1 or csd.shape != expected:
        raise InputError(f"csd has shape {csd.shape}, but the frequencies and names call for {expected}.")
    even = np.linspace(0, frequencies[-1], frequencies.size) if frequencies.size >= 3 else None
    if even is None or not (even[1] > 0 and np.abs(frequencies - even).max() <= 1e-3 * even[1]):
        raise InputError(
            "The frequencies must be at least 3, evenly spaced from 0 Hz to the Nyquist frequency. Pass the "
            "whole spectrum, and choose bands after the estimate."
        )
    if not np.isfinite(csd).all():
        raise InputError("csd holds NaN or infinite values. Pass each fully observed block as its own spectrum.")
    powerless = (diagonal(csd) <= 0).any(axis=0)
    if powerless.any():
        raise InputError(f"{listing(np.array(names)[powerless])}: no power at some frequency. Leave it out.")
