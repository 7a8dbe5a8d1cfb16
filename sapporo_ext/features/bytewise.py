"""Counting bytes: with NumPy in a large block, and without the cost of importing it in a small one."""

_LARGE = 512 * 1024


def count_of(data: bytes, letters: bytes) -> int:
    """How many bytes are one of `letters`."""
    if len(data) < _LARGE:
        return sum(map(data.count, letters))
    import numpy as np

    values = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(values == letter)) for letter in letters)
