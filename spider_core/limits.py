"""Sizes beyond which a request is refused at once, and not after an hour or by the out-of-memory killer."""

import resource
from pathlib import Path

from spider_core.errors import InputError

MAX_NODES = 2_000
MAX_FREQUENCIES = 65_537
MAX_TABLE_ROWS = 100_000
MAX_TABLE_BYTES = 20 * 2**20
MAX_TEXT_SIGNAL_BYTES = 2 * 2**30

# Beyond this, `auto` does not try the joint model, each step of whose fit inverts the whole matrix at every frequency.
MOST_JOINT_NODES = 120

# Complex cubes alive at the peak of a factorization, and of a spectrum besides its folds.
CUBES_PER_ESTIMATE = 12
CUBES_PER_SPECTRUM = 4


def cube_bytes(n_nodes: int, n_frequencies: int) -> int:
    return 16 * n_nodes**2 * n_frequencies


def memory_limit() -> int:
    """Bytes that this process may use: the least of the machine's memory and any cap on it."""
    import psutil

    limits = [psutil.virtual_memory().total]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space)
    container = Path("/sys/fs/cgroup/memory.max")
    if container.exists() and (text := container.read_text().strip()).isdigit():
        limits.append(int(text))
    return min(limits)


def require_two(nodes: list[str]) -> None:
    if len(nodes) < 2:
        raise InputError(
            f"The only node is {nodes[0]}, and flow needs two. To use channels or units as nodes, set nodes to "
            "'channels'; or give areas in a channel table."
        )


def require_room(n_nodes: int, n_frequencies: int, n_cubes: float) -> None:
    """Refuse work on `n_cubes` spectral cubes of this size if it is beyond the limits or the memory."""
    needed = n_cubes * cube_bytes(n_nodes, n_frequencies)
    request = f"{n_nodes:,} nodes at {n_frequencies:,} frequencies need about {needed / 1e9:,.1f} GB"
    remedy = "Lower max_frequency, shorten window, or group channels into areas."
    if n_nodes > MAX_NODES:
        raise InputError(
            f"{request}, and the limit is {MAX_NODES:,} nodes. Group channels into areas, or leave some "
            "out, with a channel table."
        )
    if n_frequencies > MAX_FREQUENCIES:
        raise InputError(f"{request}, and the limit is {MAX_FREQUENCIES:,} frequencies. {remedy}")
    if needed > (limit := memory_limit()):
        raise InputError(f"{request} of memory, and {limit / 1e9:.1f} GB can be used. {remedy}")
