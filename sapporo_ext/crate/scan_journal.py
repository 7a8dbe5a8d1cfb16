"""What was scanned for a run, written down as it goes, so that any process can write the crate from it."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sapporo_ext.base.files import write_atomic
from sapporo_ext.features.cache import decode_line, encode_line, facts_as_plain, facts_from_plain
from sapporo_ext.features.model import FileFacts
from sapporo_ext.features.stamps import Stamp

FORMAT_VERSION = 1


@dataclass(frozen=True)
class ScanRecord:
    """What was at `path`, which led to `real`. A file that was not read has no `facts`; a folder has `members`.

    A copy of an input has the input's real path and stamp as its `origin`.
    """

    path: str
    real: str
    stamp: Stamp
    facts: FileFacts | None = None
    # Whether the facts are more than checksums.
    features: bool = True
    members: tuple[str, ...] | None = None
    origin: tuple[str, Stamp] | None = None


class ScanJournal:
    """A record a line. A later one for a path replaces the earlier, and a damaged one is passed over."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = 0

    def append(self, records: Iterable[ScanRecord]) -> None:
        """On a full disk the records are lost, which costs a second scan of the files that are still there."""
        if lines := b"".join(map(_encode, records)):
            # The first line end closes what a killed writer may have left.
            with suppress(OSError), self._path.open("ab") as stream:
                stream.write(b"\n" + lines)

    def replace(self, records: Iterable[ScanRecord]) -> None:
        if lines := b"".join(map(_encode, records)):
            write_atomic(self._path, lines)
        else:
            self._path.unlink(missing_ok=True)
        self._offset = len(lines)

    def added(self) -> Iterator[ScanRecord]:
        """The records that this object has not read yet."""
        with suppress(FileNotFoundError), self._path.open("rb") as stream:
            stream.seek(self._offset)
            for line in stream:
                self._offset += len(line)
                with suppress(ValueError, TypeError, KeyError):
                    yield _decode(line)


def _encode(record: ScanRecord) -> bytes:
    return encode_line([FORMAT_VERSION, vars(record) | {"facts": record.facts and facts_as_plain(record.facts)}])


def _decode(line: bytes) -> ScanRecord:
    version, plain = decode_line(line)
    if version != FORMAT_VERSION:
        raise ValueError("a later release wrote it")
    return ScanRecord(
        plain["path"],
        plain["real"],
        Stamp(*plain["stamp"]),
        plain["facts"] and facts_from_plain(plain["facts"]),
        plain["features"],
        None if plain["members"] is None else tuple(plain["members"]),
        plain["origin"] and (plain["origin"][0], Stamp(*plain["origin"][1])),
    )
