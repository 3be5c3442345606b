"""NWB stored as Zarr, through hdmf-zarr."""

import io
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numcodecs
from hdmf_zarr import NWBZarrIO

from spider_core.errors import InputError

# hdmf-zarr pickles its references. These few types hold them, and none of them runs anything.
_HARMLESS = {
    ("hdmf_zarr.utils", "ZarrReference"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    *((f"numpy.{core}.multiarray", name) for core in ("core", "_core") for name in ("_reconstruct", "scalar")),
    *((f"numpy.{core}.numeric", "_frombuffer") for core in ("core", "_core")),
}


class _DataUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _HARMLESS:
            raise InputError(
                f"it holds pickled Python objects ({module}.{name}), which could run code and are never loaded. Export "
                "it from Zarr to HDF5, if you trust it."
            )
        return super().find_class(module, name)


class _DataOnly(numcodecs.Pickle):
    def decode(self, buf: Any, out: Any = None) -> Any:
        decoded = _DataUnpickler(io.BytesIO(bytes(buf))).load()
        if out is None:
            return decoded
        out[...] = decoded
        return out


@contextmanager
def opened(path: Path) -> Iterator[tuple[Any, Any]]:
    """The reader, and the file's content."""
    usual = numcodecs.registry.codec_registry[_DataOnly.codec_id]
    numcodecs.register_codec(_DataOnly)
    try:
        try:
            reader = NWBZarrIO(str(path), mode="r")
            content = reader.read()
        except (InputError, OSError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f"it is a Zarr folder, but not a whole NWB file ({type(error).__name__}: {str(error)[:200]}). Copy it "
                "again, with its hidden files."
            ) from error
        with reader:
            yield reader, content
    finally:
        numcodecs.register_codec(usual)
