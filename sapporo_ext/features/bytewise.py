"""Counting bytes: with NumPy in a large block, and without the cost of importing it in a small one."""

_LARGE = 512 * 1024


def count_of(data: bytes, letters: bytes) -> int:
    """How many bytes are one of `letters`."""
    if len(data) < _LARGE:
        return sum(map(data.count, letters))
    import numpy as np

    values = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(values == letter)) for letter in letters)


def count_from(data: bytes, lowest: int) -> int:
    """How many bytes have the value `lowest` or more."""
    if len(data) < _LARGE:
        return len(data.translate(None, bytes(range(lowest))))
    import numpy as np

    return int(np.count_nonzero(np.frombuffer(data, np.uint8) >= lowest))


def total(data: bytes) -> int:
    """The sum of the bytes' values."""
    if len(data) < _LARGE:
        return sum(data)
    import numpy as np

    # 256 bytes sum within 16 bits, and narrow sums are several times faster than wide ones.
    rest = len(data) % 256
    rows = np.frombuffer(data, np.uint8, offset=rest).reshape(256, -1)
    return sum(data[:rest]) + int(rows.sum(axis=0, dtype=np.uint16).sum(dtype=np.uint64))
