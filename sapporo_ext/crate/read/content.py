"""The content of a crate's files, held to what the crate says of them."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from sapporo_ext.base.errors import CheckFailedError, LimitError, NotFoundError
from sapporo_ext.base.files import replacing
from sapporo_ext.crate.read.model import Crate, CrateFile

MAX_READ_BYTES = 64 * 2**20


def read_file(crate: Crate, file: CrateFile, max_bytes: int = MAX_READ_BYTES) -> bytes:
    """The content of a small file. Raises `NotFoundError` if it is not packed, `CheckFailedError` if it changed."""
    if _packed_size(crate, file) > max_bytes:
        raise LimitError(f"{file.name}: larger than the limit of {max_bytes:,} bytes")
    return b"".join(checked_blocks(crate, file))


def extract_file(crate: Crate, file: CrateFile, target: Path) -> None:
    """Copy a file out of a crate, with the errors of `read_file`. A copy that fails its check leaves nothing."""
    _packed_size(crate, file)
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target, 0o777 if crate.store.executable(file.path or "") else 0o666) as stream:
        stream.writelines(checked_blocks(crate, file))


def check_file(file: CrateFile, path: Path) -> None:
    """Raise `CheckFailedError` unless a file on disk is the one that a crate describes."""
    with path.open("rb") as stream:
        _check_size(file, path.stat().st_size)
        for _ in _checking(file, iter(lambda: stream.read(2**20), b"")):
            pass


def checked_blocks(crate: Crate, file: CrateFile) -> Iterator[bytes]:
    """A packed file's content, which ends in an error if it is not what was recorded."""
    _check_size(file, _packed_size(crate, file))
    return _checking(file, crate.store.blocks(file.path or ""))


def _packed_size(crate: Crate, file: CrateFile) -> int:
    size = None if file.path is None else crate.store.size(file.path)
    if size is None:
        raise NotFoundError(f"{file.name}: {'missing from' if file.path else 'not packed in'} the crate")
    return size


def _check_size(file: CrateFile, size: int) -> None:
    if file.size not in (None, size):
        raise CheckFailedError(f"{file.name}: it has {size:,} bytes, where the crate records {file.size:,}")


def _checking(file: CrateFile, blocks: Iterator[bytes]) -> Iterator[bytes]:
    sums = {kind: hashlib.new(kind, usedforsecurity=False) for kind in file.checksums}
    for block in blocks:
        for running in sums.values():
            running.update(block)
        yield block
    for kind, running in sums.items():
        if running.hexdigest() != file.checksums[kind]:
            raise CheckFailedError(f"{file.name}: its {kind} is not the one that the crate records")
