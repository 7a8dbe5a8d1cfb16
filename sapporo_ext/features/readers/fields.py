"""The fields of a binary file, one after another, wherever its blocks were cut."""

from collections.abc import Iterator
from itertools import chain

from sapporo_ext.features.streams import MAX_RECORD
from sapporo_ext.features.tally import MalformedError

_PART = 2**20


class Fields:
    """`place` names what is being read, for when the file ends there. `offset` counts the bytes taken."""

    def __init__(self, blocks: Iterator[bytes], place: str) -> None:
        self._blocks, self._place = blocks, place
        self._buffer, self._at = b"", 0
        self.offset = 0

    def has(self, size: int) -> bool:
        """Whether that many bytes are left."""
        while self._at + size > len(self._buffer):
            if not (block := next(self._blocks, None)):
                return False
            self._buffer, self._at = self._buffer[self._at :] + block, 0
        return True

    def take(self, size: int) -> bytes:
        """The next bytes."""
        if size > MAX_RECORD:
            raise MalformedError(f"{self._place} is corrupt")
        if not self.has(size):
            raise MalformedError(f"truncated: the file ends inside {self._place}")
        self._at += size
        self.offset += size
        return self._buffer[self._at - size : self._at]

    def parts(self, size: int) -> Iterator[bytes]:
        """The next bytes, however many, in bounded memory."""
        return (self.take(min(left, _PART)) for left in range(size, 0, -_PART))

    def skip(self, size: int) -> None:
        """Pass over the next bytes."""
        for _ in self.parts(size):
            pass

    def number(self) -> int:
        """An unsigned number of four bytes, little-endian."""
        return int.from_bytes(self.take(4), "little")

    def rest(self) -> Iterator[bytes]:
        """All that has not been taken."""
        return chain([self._buffer[self._at :]], self._blocks)
