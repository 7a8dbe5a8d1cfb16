"""Where two streams of lines differ, in bounded memory.

Any alignment overstates the difference if anything, so the search for the next common line can be greedy and near.
"""

from collections.abc import Callable, Iterator

Lines = list[bytes]
# How far ahead a common line is looked for, in lines and in bytes.
_WINDOW, _WINDOW_BYTES = 100_000, 64 * 2**20
_STRIDE = 64
# This many equal lines after a change of one line confirm it, also in a text whose lines repeat.
_CONFIRMING = 8


class _Cursor:
    def __init__(self, pieces: Iterator[Lines]) -> None:
        self._pieces = pieces
        self._lines: Lines = []
        self._at = 0
        self.passed = 0

    def peek(self, count: int) -> Lines:
        """The next lines: fewer at the end, or where they are very long."""
        while len(self._lines) - self._at < count:
            self._lines, self._at = self._lines[self._at :], 0
            if sum(map(len, self._lines)) > _WINDOW_BYTES or (piece := next(self._pieces, None)) is None:
                break
            self._lines += piece
        return self._lines[self._at : self._at + count]

    def take(self, count: int) -> Lines:
        self._at += count
        self.passed += count
        return self._lines[self._at - count : self._at]


def hunks(
    expected: Iterator[Lines], actual: Iterator[Lines], is_near: Callable[[bytes, bytes], bool]
) -> Iterator[tuple[int, Lines, int, Lines]]:
    """Each run of differing lines: its first line number and its lines, on either side. `is_near` pairs two lines."""
    ours, theirs = _Cursor(expected), _Cursor(actual)
    while True:
        left, right = ours.peek(_STRIDE), theirs.peek(_STRIDE)
        if not (left or right):
            return
        if left == right:
            common = len(left)
        else:
            pairs = enumerate(zip(left, right, strict=False))
            common = next((at for at, (one, other) in pairs if one != other), min(len(left), len(right)))
        if common:
            ours.take(common)
            theirs.take(common)
            continue
        lost, gained = _small_step(left, right, is_near) or _next_common(ours, theirs)
        yield ours.passed + 1, ours.take(lost), theirs.passed + 1, theirs.take(gained)


def _small_step(left: Lines, right: Lines, is_near: Callable[[bytes, bytes], bool]) -> tuple[int, int] | None:
    if not (left and right):
        return len(left), len(right)
    for lost, gained in ((1, 1), (1, 0), (0, 1)):
        if left[lost : lost + _CONFIRMING] == right[gained : gained + _CONFIRMING]:
            return lost, gained
    return (1, 1) if is_near(left[0], right[0]) else None


def _next_common(ours: _Cursor, theirs: _Cursor) -> tuple[int, int]:
    """How many lines of each side come before the nearest line that both have."""
    reach = 16
    while True:
        left, right = ours.peek(reach), theirs.peek(reach)
        first = dict(zip(reversed(right), reversed(range(len(right))), strict=True))
        found = [(at + first[line], abs(at - first[line]), at) for at, line in enumerate(left) if line in first]
        if found:
            both, _, lost = min(found)
            return lost, both - lost
        if reach >= _WINDOW or max(len(left), len(right)) < reach:
            return len(left), len(right)
        reach = min(reach * 4, _WINDOW)
