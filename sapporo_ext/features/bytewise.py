"""Cheap handling of large blocks of bytes."""

_LARGE = 512 * 1024


def count_of(data: bytes, letters: bytes) -> int:
    """How many bytes are one of `letters`. A small block is spared the cost of importing NumPy."""
    if len(data) < _LARGE:
        return sum(map(data.count, letters))
    import numpy as np

    values = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(values == letter)) for letter in letters)


def keep_freed_memory() -> None:
    """Have glibc reuse freed blocks, since fresh pages cost more than filling them does.

    It hands back no block that is smaller than the largest one that it has seen freed, up to 32 MiB.
    """
    bytes(30 * 2**20)
