"""The members of zip and tar archives. docs/fingerprints/container.md defines the fingerprint.

Nothing is ever written under a path that an archive gives, and no link is made.
"""

import io
import posixpath
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

from xxhash import xxh3_128

from sapporo_ext.features.content import spooled
from sapporo_ext.features.fingerprints.digests import digest_of_text
from sapporo_ext.features.formats import declaration_of
from sapporo_ext.features.formats.containers import COMPRESSED, ZIP
from sapporo_ext.features.model import Format, Shape
from sapporo_ext.features.one_pass import Scanner
from sapporo_ext.features.readers.contract import Reading, Source, reading_of
from sapporo_ext.features.streams import BLOCK, compression_of
from sapporo_ext.features.tally import MalformedError

MAX_MEMBERS = 200_000
MAX_DEPTH = 3
# An archive may unpack to this many times its size, or to `MIN_ALLOWANCE` bytes if that is more.
MAX_RATIO = 200
MIN_ALLOWANCE = 2**30
# The one member of a file that is only compressed.
CONTENT = "content"
MAX_LISTED = 200
_MAX_SCANNED_MEMBER = 8 * 2**20
_MAX_SCANNED = 64 * 2**20
_FINGERPRINT_CHARACTERS = 40_000


@dataclass(frozen=True)
class Member:
    """`path` is where it was unpacked to, if it was."""

    size: int
    digest: bytes
    path: Path | None = None


class _StrictHeader(tarfile.TarInfo):
    """tarfile takes a damaged or missing header for the end of the archive."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise MalformedError(f"truncated or corrupt: {error} at byte {archive.offset:,}") from None


class _Stream(io.RawIOBase):
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._unread = blocks, memoryview(b"")

    def readinto(self, buffer: Any) -> int:
        self._unread = self._unread or memoryview(next(self._blocks, b""))
        count = min(len(buffer), len(self._unread))
        buffer[:count], self._unread = self._unread[:count], self._unread[count:]
        return count


def _entries(known: Format, path: Path, blocks: Iterator[bytes]) -> Iterator[tuple[str, int, Iterator[bytes]]]:
    """The name, the stated size and the content of each member that is not a folder."""
    if known is COMPRESSED:
        yield CONTENT, MIN_ALLOWANCE, blocks
    elif known is ZIP:
        with ExitStack() as stack:
            with path.open("rb") as stream:
                plain = stack.enter_context(spooled(blocks)) if compression_of(stream.read(64)) else path
            archive = stack.enter_context(zipfile.ZipFile(plain))
            for entry in archive.infolist():
                if not entry.is_dir():
                    with archive.open(entry) as content:
                        yield entry.filename, entry.file_size, iter(partial(content.read, BLOCK), b"")
    else:
        with tarfile.open(fileobj=_Stream(blocks), mode="r|", bufsize=256 * 1024, tarinfo=_StrictHeader) as tar:
            for header in tar:
                if header.isfile() and (file := tar.extractfile(header)):
                    yield header.name, header.size, iter(partial(file.read, BLOCK), b"")
                elif not header.isdir():
                    yield header.name, 0, iter([f"link to {header.linkname!a}\n".encode()])
        # The checksum of the compression comes after the last member.
        for _ in blocks:
            pass


def list_members(
    known: Format, path: Path, blocks: Iterator[bytes], folder: Path, unpack: Callable[[str, int], bool]
) -> dict[str, Member]:
    """The members by name. Those that `unpack` wants, by name and size, are written to numbered folders in `folder`."""
    members: dict[str, Member] = {}
    folders: dict[str, Path] = {}
    # What is only compressed is never written out, so it may be of any size.
    allowance = left = 2**63 if known is COMPRESSED else max(MIN_ALLOWANCE, MAX_RATIO * path.stat().st_size)
    for raw_name, stated, content in _entries(known, path, blocks):
        name = posixpath.normpath(raw_name.encode(errors="backslashreplace").decode()).lstrip("/")
        if len(members) >= MAX_MEMBERS:
            raise MalformedError(f"it has more than the limit of {MAX_MEMBERS:,} members")
        if name in members:
            name = f"{name} (member {len(members) + 1})"
        parent, base = posixpath.split(name)
        target, state, size = None, xxh3_128(), 0
        with ExitStack() as stack:
            if unpack(name, stated) and base.strip(".") and len(base.encode()) < 250 and "\0" not in base:
                target = folders.setdefault(parent, folder / str(len(folders))) / base
                target.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(target.open("wb"))
            for block in content:
                if (left := left - len(block)) < 0:
                    raise MalformedError(f"it unpacks to more than the limit of {allowance >> 20:,} MiB")
                state.update(block)
                size += len(block)
                if target:
                    file.write(block)
        members[name] = Member(size, state.digest(), target)
    return members


def read(source: Source) -> Reading:
    """The fingerprint of an archive: a digest of each member, and the fingerprints of as many as fit."""
    wanted = count = 0

    def is_small(name: str, size: int) -> bool:
        nonlocal wanted, count
        count += 1
        wanted += size if size <= _MAX_SCANNED_MEMBER else 0
        return size <= _MAX_SCANNED_MEMBER and wanted <= _MAX_SCANNED and count <= MAX_LISTED

    with tempfile.TemporaryDirectory(prefix="sapporo-ext-") as folder:
        members = list_members(source.format, source.path, source.blocks, Path(folder), is_small)
        parts: dict[str, Any] = {
            "count": len(members),
            "digest": digest_of_text(f"{name}\0{members[name].digest.hex()}" for name in sorted(members)),
        }
        if source.content and len(members) <= MAX_LISTED:
            # All or none are scanned, so that the order of the members makes no difference.
            inner = _scan(members, source.depth + 1) if wanted <= _MAX_SCANNED and source.depth < 1 else {}
            parts["members"] = {name: [each.digest[:8], *inner.get(name, ())] for name, each in members.items()}
    return reading_of(parts, {} if source.format is COMPRESSED else {"memberCount": len(members)})


def _scan(members: dict[str, Member], depth: int) -> dict[str, tuple[str, str]]:
    """The format's name and the fingerprint of members. Pictures are the first to be left out, then large ones."""
    found = []
    with closing(Scanner(content=True, cores=1, depth=depth)) as scanner:
        for name, member in members.items():
            facts = scanner.scan(member.path, lambda size: None) if member.path else None
            if facts and facts.format and facts.fingerprint:
                is_picture = declaration_of(facts.format).shape is Shape.PICTURE
                found.append((is_picture, len(facts.fingerprint), name, facts.format.name, facts.fingerprint))
    kept, room = {}, _FINGERPRINT_CHARACTERS
    for _, size, name, format_name, fingerprint in sorted(found):
        if (room := room - size) >= 0:
            kept[name] = format_name, fingerprint
    return kept
