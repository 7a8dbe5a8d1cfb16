"""Images as SIF files, converted once into a cache that runs share.

A file is named for its checksum, and is renamed into place only when it is whole. `CHECKSUM.json` beside it says
what it was made from. So a run that is killed, or two that convert at once, can spoil nothing for another.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import image_stores
from image_stores import Found
from task_runtimes import IMAGE_STORE, INSTALLED, ProvisionError, Runtime, ask, key_of, locked, shared_folder

_ARCHIVE = re.compile(r"(docker-archive|oci-archive):(?://)?(.*)")
_SUFFIXES = (".sif", ".simg", ".img")


def provide(runtime: Runtime, name: str, pin: Found | None, own_file: str | None = None) -> Found:
    """The recorded image if it can be had, or else the one that has the name.

    `own_file` is where the engine's own cache, which a site may have filled, would have it.
    """
    is_path = name.startswith(("/", "./", "../", "file://")) or (name.endswith(_SUFFIXES) and ":" not in name)
    if is_path:
        return _as_it_is(name.removeprefix("file://"))
    cache = _Cache(runtime)
    if pin and (found := cache.pinned(name, pin)):
        return found
    if own_file and Path(own_file).exists():
        return _as_it_is(own_file)
    return cache.named(name)


def _as_it_is(name: str) -> Found:
    path = Path(name).absolute()
    try:
        # An image may also be an unpacked folder, which has no checksum.
        digest = None if path.is_dir() else _checksum(path)
    except OSError as error:
        raise ProvisionError(error.strerror) from None
    return Found(str(path), digest, None, digest)


def _checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return "sha256:" + hashlib.file_digest(stream, "sha256").hexdigest()


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


class _Cache:
    def __init__(self, runtime: Runtime) -> None:
        self._program = runtime["program"]
        self._folder = shared_folder("images")
        self._stores = [each for each in INSTALLED if each["kind"] == IMAGE_STORE]

    def pinned(self, name: str, pin: Found) -> Found | None:
        if found := next((found for _, found in self._entries() if found.digests & pin.digests), None):
            return found
        if "://" in name or _ARCHIVE.match(name):
            return None
        for store in self._stores:
            if image := image_stores.find_pinned(store, name, pin):
                return self._from_store(store, image)
        if exact := image_stores.by_digest(name, pin):
            with suppress(ProvisionError):
                return self._download(exact)
        return None

    def named(self, name: str) -> Found:
        """An image that Docker or Podman has is taken from there, so that it is the same and needs no registry."""
        if archive := _ARCHIVE.match(name):
            source = _as_it_is(archive[2])
            path = f"{archive[1]}:{source.reference}"
            return self._once(source, lambda target: ask(self._program, "build", target, path))
        for store in () if "://" in name else self._stores:
            if image := image_stores.find(store, name):
                return self._from_store(store, image)
        return self._download(name)

    def _download(self, name: str) -> Found:
        digest = name.partition("@sha256:")[2]
        # Apptainer refuses a name that has both a tag and a digest.
        exact = f"{image_stores.repository(name)}@sha256:{digest}" if digest else name
        url = name if "://" in name else f"docker://{exact}"
        source = Found(url, f"sha256:{digest}" if digest else None)
        return self._once(source, lambda target: ask(self._program, "pull", target, url))

    def _from_store(self, store: Runtime, image: Found) -> Found:
        def convert(target: Path) -> None:
            archive = target.with_suffix(".tar")
            ask(store["program"], "save", "--output", archive, image.image_id)
            ask(self._program, "build", target, f"docker-archive:{archive}")

        return self._once(image, convert)

    def _once(self, source: Found, make: Callable[[Path], object]) -> Found:
        key = key_of(source.image_id or source.digest or source.reference)
        with locked(self._folder, key) as alone:
            if found := next((found for entry, found in self._entries() if entry["key"] == key), None):
                return found._replace(digest=source.digest or found.digest)
            for abandoned in self._folder.glob(f"making-{key}-*") if alone else ():
                shutil.rmtree(abandoned, ignore_errors=True)
            with tempfile.TemporaryDirectory(prefix=f"making-{key}-", dir=self._folder) as scratch:
                made = Path(scratch, "image.sif")
                make(made)
                return self._keep(made, key, source)

    def _keep(self, made: Path, key: str, source: Found) -> Found:
        checksum = _checksum(made)
        target = self._folder / f"{checksum.partition(':')[2]}.sif"
        found = Found(str(target), source.digest or checksum, source.image_id, checksum)
        with made.open("rb") as stream:
            os.fsync(stream.fileno())
        made.chmod(0o555)
        entry = {"version": 1, "key": key, "source": source.reference, "stamp": _stamp(made), "digests": found[1:]}
        made.with_suffix(".json").write_text(json.dumps(entry), encoding="utf-8")
        made.replace(target)
        made.with_suffix(".json").replace(target.with_suffix(".json"))
        return found

    def _entries(self) -> Iterator[tuple[dict[str, Any], Found]]:
        """The files that are still what they were. One that was copied or touched has to prove it."""
        for path in sorted(self._folder.glob("*.json")):
            with suppress(OSError, ValueError, LookupError, TypeError):
                entry, file = json.loads(path.read_bytes()), path.with_suffix(".sif")
                found = Found(str(file), *entry["digests"])
                if entry["version"] == 1 and (_stamp(file) == entry["stamp"] or _checksum(file) == found.sif_digest):
                    yield entry, found
