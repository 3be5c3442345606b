"""Sums over windows and tapers of the products of every two channels' transforms.

A Hermitian matrix is kept packed, as its real plus its imaginary part. That is half the work of a complex product.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from spider_core.spectra.transform import Transform
from spider_core.spectra.windows import Windows
from spider_core.threads import chunks

_HELD_TRANSFORMS = 6_000_000  # complex numbers held between matrix products
_MAX_ESTIMATES = 256  # windows times tapers in one product; more is no faster
_SUM_AND_DIFFERENCE = np.array([[1, 1], [-1, 1]], np.float32)  # of a real and an imaginary part


def batched_transforms(groups: Sequence[Transform], windows: Windows) -> Iterator[tuple[Windows, np.ndarray]]:
    """Batches of shape (frequency, window x taper, channel). Each reuses the memory of the one before."""
    edges = np.cumsum([0] + [transform.n_channels for transform in groups])
    n_frequencies, n_tapers = len(groups[0].frequencies), groups[0].settings.n_tapers
    batches = chunks(len(windows), min(_HELD_TRANSFORMS // (n_frequencies * edges[-1]), _MAX_ESTIMATES) // n_tapers)
    dtype = np.result_type(np.complex64, *(transform.dtype for transform in groups))
    held = np.empty((n_frequencies, batches[0].stop, n_tapers, edges[-1]), dtype)
    for batch in batches:
        out = held[:, : batch.stop - batch.start]
        for transform, start, stop in zip(groups, edges[:-1], edges[1:], strict=True):
            transform.write(windows[batch], out[..., start:stop])
        yield windows[batch], out.reshape(n_frequencies, -1, edges[-1])


def add_products(transforms: np.ndarray, packed: np.ndarray) -> None:
    """Add X_row conj(X_column), for one of those batches."""
    for part in chunks(len(transforms), 60_000 // transforms[0].size):
        packed[part] += _packed_product(np.stack([transforms[part].real, transforms[part].imag], axis=1))


def unit_products(units: Transform, windows: Windows, packed: np.ndarray) -> None:
    """Fill `packed` with those sums, for sliding tapers. Their transforms are multiplied as they are made."""
    assert units.sliding is not None
    n_half_bins = 2 * len(units.frequencies) * units.n_channels
    for batch in chunks(len(windows), min(_HELD_TRANSFORMS // n_half_bins, _MAX_ESTIMATES // units.settings.n_tapers)):
        for frequency, parts in units.sliding.tapered(windows.starts[batch], units.loading, units.n_channels):
            rows = parts.reshape(-1, units.n_channels)
            mixed = (_SUM_AND_DIFFERENCE @ parts.reshape(len(parts), 2, -1)).reshape(rows.shape)
            if batch.start:
                packed[frequency] += mixed.T @ rows
            else:
                np.matmul(mixed.T, rows, out=packed[frequency])


def _packed_product(parts: np.ndarray) -> np.ndarray:
    """Of real and imaginary parts in the shape (frequency, 2, estimate, channel)."""
    mixed = np.empty_like(parts)
    np.add(parts[:, 0], parts[:, 1], out=mixed[:, 0])
    np.subtract(parts[:, 1], parts[:, 0], out=mixed[:, 1])
    shape = (len(parts), -1, parts.shape[-1])
    return mixed.reshape(shape).swapaxes(1, 2) @ parts.reshape(shape)
