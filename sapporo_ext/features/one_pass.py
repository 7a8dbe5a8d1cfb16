"""The scan of one file: checksums, format, lines and features, all from a single reading of it."""

import errno
import io
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.documents import detect_encoding
from sapporo_ext.base.errors import InputError
from sapporo_ext.features import detect, formats, streams
from sapporo_ext.features.bytewise import keep_freed_memory
from sapporo_ext.features.content import open_blocks
from sapporo_ext.features.fingerprints import encode_fingerprint
from sapporo_ext.features.formats.containers import COMPRESSED
from sapporo_ext.features.formats.documents import TEXT
from sapporo_ext.features.model import FileFacts, Format, Shape
from sapporo_ext.features.readers import reader_for
from sapporo_ext.features.readers.contract import Reading, Source, as_malformed
from sapporo_ext.features.tally import MalformedError, WorkerLostError

if TYPE_CHECKING:
    from sapporo_ext.features.workers import Pool

MAX_EMBEDDED = 10 * 1024
LARGE_FILE = 8 * 2**20
# About as many pieces as can be tallied in the time that workers take to start.
_LOCAL_PIECES = 8


@dataclass
class _Findings:
    format: Format | None
    line_count: int | None = None
    reading: Reading | None = None
    warnings: list[str] = field(default_factory=list)


class Scanner:
    """Scans files, with workers that it starts only when a file calls for them. Threads may share one."""

    def __init__(self, content: bool, cores: int, depth: int = 0) -> None:
        self._content, self._cores, self._depth = content, cores, depth

    @cached_property
    def pool(self) -> "Pool":
        from sapporo_ext.features.workers import Pool

        return Pool(self._cores)

    def close(self) -> None:
        """End the workers."""
        if "pool" in vars(self):
            self.pool.close()

    def scan(
        self, path: Path, advance: Callable[[int], None], *, features: bool = True, sha1: bool = False
    ) -> FileFacts:
        """The facts of a file. `advance` is told the size of each block that is read."""
        # Without O_NONBLOCK, opening a named pipe would wait for a writer.
        with io.FileIO(path, opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as stream:
            status = os.fstat(stream.fileno())
            require_regular(path, status)
            if large := status.st_size >= LARGE_FILE:
                keep_freed_memory()
            with streams.HashedFile(stream, status.st_size, advance, large and self._cores > 1, sha1) as file:
                compression = streams.compression_of(file.head)
                found = self._examine(path, file, compression, status.st_size) if features else _Findings(None)
                checksums = file.finish()
        reading = found.reading
        embed = self._content and not compression and found.line_count is not None and file.size <= MAX_EMBEDDED
        return FileFacts(
            path=path,
            size=file.size,
            sha256=checksums["sha256"],
            sha512=checksums["sha512"],
            sha1=checksums.get("sha1"),
            modified=timestamp(status.st_mtime),
            format=found.format,
            compression=compression,
            line_count=found.line_count,
            text=_decoded(file.head) if embed else None,
            stats={key: _rounded(value) for key, value in reading.stats.items()} if reading else {},
            digest=reading.tally.digest(reading.kind) if reading and reading.has_digest else None,
            sketch=reading.tally.sketch(reading.kind) if reading and reading.has_sketch and self._content else None,
            fingerprint=encode_fingerprint(reading.fingerprint) if reading and reading.fingerprint else None,
            warnings=(*found.warnings, *(reading.warnings if reading else ())),
        )

    def _examine(self, path: Path, file: streams.HashedFile, compression: str | None, size: int) -> _Findings:
        found = _Findings(formats.by_name(path.name))
        blocks = streams.decompressed(file, compression) if compression else file.blocks()
        text = None
        try:
            head = next(blocks, b"")
            blocks = chain([head], blocks)
            if text := _identify(path, head, blocks, found, bool(compression)):
                blocks = text.blocks
            local = None if self._cores == 1 else 0 if size >= LARGE_FILE else _LOCAL_PIECES
            if local == 0 and found.format and found.format.biological:
                # The workers start, and import the reader, while this process does.
                self.pool.prepare(_import_reader, found.format)
            if found.format and (reader := reader_for(found.format)):
                source = Source(
                    path, found.format, blocks, lambda: self.pool, local, self._content, bool(compression), self._depth
                )
                with as_malformed():
                    reading = reader(source)
                # Damage behind the last record, such as a wrong checksum, puts the records in doubt too.
                _drain(blocks)
                if text and (delimiter := formats.declaration_of(found.format).delimiter):
                    text.require_whole_row(delimiter)
                found.reading = reading
            elif text or compression:
                _drain(blocks)
        except (MalformedError, WorkerLostError) as fault:
            cause = str(fault)
            try:
                _drain(blocks)
            except MalformedError as deeper:
                # Bad compressed data comes out as bad records before its checksum is reached.
                cause = str(deeper) if compression else cause
            if found.format and (found.format.biological or _has_structure(found.format)):
                found.warnings.append(f"not read as {found.format.name}: {cause}")
            elif compression:
                found.warnings.append(cause)
        found.line_count = text.line_count if text else None
        return found


def identify_file(path: Path) -> Format | None:
    """The format of a file, from its start and its name."""
    found = _Findings(formats.by_name(path.name))
    with path.open("rb") as stream:
        compressed = bool(streams.compression_of(stream.read(64)))
    with suppress(MalformedError), open_blocks(path) as blocks:
        _identify(path, next(blocks, b""), blocks, found, compressed)
    return found.format


def _import_reader(known: Format) -> None:
    reader_for(known)


def _has_structure(known: Format) -> bool:
    """Whether a reader's failure says that the file is damaged. What only began like text is just not text."""
    return formats.declaration_of(known).shape not in (None, Shape.TEXT) or known.edam is not None


def _identify(
    path: Path, head: bytes, blocks: Iterator[bytes], found: _Findings, compressed: bool
) -> streams.Text | None:
    """Settle the format, and give the content as text if it is that."""
    named = found.format
    if binary := detect.binary_format(head, path):
        found.format = binary
        return None
    clean = streams.text_head(head)
    if clean is not None:
        found.format = detect.text_format(clean, named)
    if named and named.biological and found.format is named and (clean is None or named in detect.BINARY_FORMATS):
        raise MalformedError(f"the content is not {named.name}, whatever the name says" if head else "it is empty")
    if clean is None:
        # A name alone does not make it a format that is read.
        if not named or formats.declaration_of(named).reader:
            found.format = COMPRESSED if compressed else None
        return None
    if not found.format or (formats.declaration_of(found.format).reader and _is_misnamed(found.format, clean)):
        found.format = TEXT
    return streams.Text(head, blocks)


def _is_misnamed(known: Format, text: bytes) -> bool:
    """Whether a text has only the name of its format, as the empty files of a stub run do."""
    return not known.biological and (known in detect.BINARY_FORMATS or not text or text.isspace())


def _rounded(value: int | float) -> int | float:
    """The last digits of a sum depend on the order of its terms, and so on where the file was cut."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _drain(blocks: Iterator[bytes]) -> None:
    for _ in blocks:
        pass


def _decoded(data: bytes) -> str | None:
    with suppress(UnicodeError):
        return data.decode(detect_encoding(data))
    return None


def require_regular(path: Path, status: os.stat_result) -> None:
    """Refuse a folder, a pipe or a device."""
    if stat.S_ISDIR(status.st_mode):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: not a regular file")
