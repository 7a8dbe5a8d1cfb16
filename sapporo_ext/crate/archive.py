"""The files of a crate, and putting them in a folder or a zip."""

import logging
import os
import re
import shutil
import stat
import zlib
from collections.abc import Iterable, Iterator, KeysView, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

import msgspec

from sapporo_ext.base.errors import ConflictError, InputError, NotFoundError
from sapporo_ext.base.files import link_or_copy, replacing, write_atomic
from sapporo_ext.crate.terms import METADATA_NAME

__all__ = ["Entry", "check_target", "copy_crate", "crate_files", "listed_names", "stream_zip", "write_entries"]

Entry: TypeAlias = tuple[str, Path | bytes]
"""A name in the crate, and the file or the content that goes there. The name of an empty folder ends in `/`."""

_COMPRESSED = (".gz", ".bgz", ".bz2", ".xz", ".zst", ".zip", ".bam", ".cram", ".bcf", ".bw", ".bb", ".png", ".jpg")
_CHUNK = 2**18

# It would print a line for each file from before 1980. The metadata has their true times.
logging.getLogger("zipstream").addHandler(logging.NullHandler())


class _Node(msgspec.Struct, rename={"id": "@id", "type": "@type"}):
    id: str
    type: str | list[str] = ""


class _Metadata(msgspec.Struct, rename={"graph": "@graph"}):
    graph: list[_Node]


def crate_files(root: Path, only: str = "") -> list[tuple[str, Path]]:
    """The metadata file of the crate at `root`, then each file that it names as packed, with its name in the crate.

    What is missing, is no regular file, or lies outside `root` once links are followed is left out. With `only`, so is
    all but the file of that name, or the files below that folder.
    """
    inside, metadata = os.path.realpath(root).rstrip("/") + "/", root / METADATA_NAME
    if not os.path.realpath(metadata).startswith(inside):
        raise InputError(f"{metadata}: a link that leads out of the crate")
    try:
        names = listed_names(metadata)
    except FileNotFoundError:
        raise NotFoundError(f"{root}: there is no {METADATA_NAME} here") from None
    found = {METADATA_NAME: metadata} if only in ("", METADATA_NAME) else {}
    for name in [only] if only in names else (name for name in names if not only or name.startswith(f"{only}/")):
        real = os.path.realpath(inside + name)
        if real.startswith(inside) and _is_packable(real, folder=name.endswith("/")):
            found[name] = Path(real)
    return list(found.items())


def listed_names(metadata: Path) -> KeysView[str]:
    """The names of the files and folders that a crate's metadata gives as packed."""
    status = metadata.stat()
    return _packed_names(metadata, (status.st_ino, status.st_size, status.st_ctime_ns))


def stream_zip(entries: Iterable[Entry]) -> Iterator[bytes]:
    """A zip of the entries, made as it is read, with ZIP64 where sizes call for it."""
    from zipstream import ZIP_DEFLATED, ZipStream

    archive = ZipStream(compress_type=ZIP_DEFLATED)
    pending = bytearray()
    for name, source in entries:
        _add_to_zip(archive, name, source)
        for piece in archive.all_files():
            pending += piece
            if len(pending) >= _CHUNK:
                yield bytes(pending)
                pending.clear()
    yield b"".join((pending, *archive.footer()))


def copy_crate(root: Path, target: Path) -> None:
    """Copy the crate at `root` to a folder, to a `.zip`, or to a `.json` for its metadata alone."""
    write_entries(crate_files(root), target)


def check_target(target: Path) -> None:
    """Refuse a place where no crate can be written; for callers to ask before long work."""
    if re.match(r"[a-zA-Z][a-zA-Z0-9]+:/", str(target)) and not Path(target.parts[0]).is_dir():
        raise InputError(f"{target.parts[0]}//: this crate can only be written to a disk")
    nearest = next(path for path in (target, *target.absolute().parents) if path.exists())
    if nearest is target and _file_kind(target):
        nearest = target.absolute().parent
    if not nearest.is_dir():
        raise ConflictError(f"{nearest}: this is a file; name a folder, a .zip or a .json")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: no permission to write here")


def write_entries(entries: Sequence[Entry], target: Path) -> None:
    """Write a crate to a folder, a `.zip` or a `.json`. In a folder, only an earlier crate's files are replaced."""
    check_target(target)
    if not (kind := _file_kind(target)):
        _write_folder(entries, target)
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as stream:
        if kind == ".zip":
            stream.writelines(stream_zip(entries))
        else:
            stream.write(_content(dict(entries)[METADATA_NAME]))


def _file_kind(target: Path) -> str | None:
    suffix = target.suffix.lower()
    return suffix if suffix in (".zip", ".json") and not target.is_dir() else None


@lru_cache(maxsize=4)
def _packed_names(metadata: Path, version: tuple[int, ...]) -> KeysView[str]:
    """Kept for each `version` of the file, since a crate's page asks for its files one by one."""
    try:
        nodes = msgspec.json.decode(metadata.read_bytes(), type=_Metadata).graph
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{metadata}: not the metadata of a crate: {error}") from None
    names: dict[str, None] = {}
    for node in nodes:
        types = [node.type] if isinstance(node.type, str) else node.type
        if node.id.startswith("#") or not ("File" in types or "Dataset" in types or node.id.endswith(".html")):
            continue
        name = unquote(node.id)
        if "\0" not in name and {"", ".", ".."}.isdisjoint(name.removesuffix("/").split("/")):
            names[name] = None
    return names.keys()


def _is_packable(path: str, *, folder: bool) -> bool:
    try:
        mode = os.lstat(path).st_mode
    except OSError:
        return False
    return stat.S_ISDIR(mode) if folder else stat.S_ISREG(mode)


def _add_to_zip(archive: Any, name: str, source: Path | bytes) -> None:
    # Level 0 rather than "stored": readers that stream, as Java's does, refuse stored entries of unknown length.
    level = 1 if _may_shrink(name, source) else 0
    if name.endswith("/"):
        archive.mkdir(name)
    elif isinstance(source, bytes):
        archive.add(source, name, compress_level=level)
    else:
        archive.add_path(source, name, recurse=False, compress_level=level)


def _may_shrink(name: str, source: Path | bytes) -> bool:
    """Deflating what is compressed already is slow and gains nothing, so a large file is sampled in its middle."""
    if name.lower().endswith(_COMPRESSED):
        return False
    if isinstance(source, bytes) or (size := source.stat().st_size) < 16 * _CHUNK:
        return True
    with source.open("rb") as stream:
        stream.seek(size // 2)
        return len(zlib.compress(stream.read(_CHUNK), 1)) < 0.9 * _CHUNK


def _content(source: Path | bytes) -> bytes:
    return source if isinstance(source, bytes) else source.read_bytes()


def _write_folder(entries: Sequence[Entry], target: Path) -> None:
    """The metadata goes last, so a folder that has it is whole."""
    target.mkdir(parents=True, exist_ok=True)
    payload = dict(entries)
    metadata = _content(payload.pop(METADATA_NAME))
    if any(target.iterdir()):
        payload = _make_room(payload, target)
    for folder in {name.rpartition("/")[0] for name in payload}:
        (target / folder).mkdir(parents=True, exist_ok=True)
    for name, source in payload.items():
        if isinstance(source, bytes):
            write_atomic(target / name, source)
        elif name.startswith(("inputs/", "files/")) and _is_shared(source):
            link_or_copy(source, target / name)
        elif not name.endswith("/"):
            # A copy, not a hard link: a later edit of either file must not reach the other.
            shutil.copy2(source, f"{target}/{name}")
    write_atomic(target / METADATA_NAME, metadata)


def _is_shared(source: Path) -> bool:
    """Whether a file is the one read-only copy of an input that the crates of several runs have."""
    status = source.stat()
    return stat.S_ISREG(status.st_mode) and status.st_nlink > 1 and not status.st_mode & 0o222


def _make_room(payload: dict[str, Path | bytes], target: Path) -> dict[str, Path | bytes]:
    """Remove the earlier crate's files, and return the entries that are not in place already."""
    earlier = [name for name, _ in crate_files(target)] if (target / METADATA_NAME).exists() else []
    sources = {os.path.realpath(source) for source in payload.values() if isinstance(source, Path)}
    removable = {name for name in earlier if not name.endswith("/") and os.path.realpath(target / name) not in sources}
    wanted: dict[str, Path | bytes] = {}
    for name, source in payload.items():
        place = target / name
        if name.endswith("/") or name in removable or not os.path.lexists(place):
            wanted[name] = source
        elif not _holds(place, source):
            raise ConflictError(f"{place}: this file is in the way of the crate; choose another folder")
    for name in removable:
        (target / name).unlink()
    return wanted


def _holds(place: Path, source: Path | bytes) -> bool:
    import filecmp

    if not place.is_file():
        return False
    if isinstance(source, bytes):
        return place.stat().st_size == len(source) and place.read_bytes() == source
    return place.samefile(source) or filecmp.cmp(place, source, shallow=False)
