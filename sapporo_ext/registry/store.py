"""The registry's folders. A version is built aside and renamed into place, so it is there whole or not at all."""

import fcntl
import logging
import os
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from sapporo_ext.base.errors import ConflictError, ForbiddenError, NotFoundError, UnavailableError
from sapporo_ext.base.files import sync_folder, write_atomic
from sapporo_ext.registry.model import Record, Version, Workflow, segment
from sapporo_ext.runs.storage.folder import RUN_ID
from sapporo_ext.runs.storage.store import remove_tree, sync_tree
from sapporo_ext.runs.users import User
from sapporo_ext.sources.yevis.model import Metadata, Zenodo

log = logging.getLogger(__name__)

T = TypeVar("T")
FORMAT_VERSION = 1
ZENODO = "https://zenodo.org"
_RECORD_NAME = "version.json"
_DEPOSITS_NAME = "zenodo.json"
_NUMBERED = re.compile(r"[vV]?([0-9]+(?:\.[0-9]+)*)(?:-([^+]+))?(?:\+.+)?")


@dataclass(frozen=True)
class Deposits:
    """`zenodo.json`, the one file of a version that is written later. Each key is the URL of a Zenodo site."""

    format_version: int = FORMAT_VERSION
    drafts: dict[str, int] = field(default_factory=dict)
    published: dict[str, Zenodo] = field(default_factory=dict)


class Registry:
    """The registry in a data folder. It keeps no state in memory, so several processes may use it at once."""

    def __init__(self, data: Path) -> None:
        self._root = data / "registry"
        self._drafts = data / "registry-drafts"

    def workflows(self, *, strict: bool = False) -> list[Workflow]:
        """All workflows, by name. A damaged version is logged and left out, or with `strict` is an error."""
        found = (self._read_workflow(folder.name, strict) for folder in self._root.glob("*"))
        return sorted(filter(None, found), key=lambda workflow: (workflow.name.lower(), workflow.id))

    def workflow(self, workflow_id: str) -> Workflow:
        if found := self._read_workflow(workflow_id.lower(), False):
            return found
        raise NotFoundError(f"the registry has no workflow {workflow_id[:100]!r}")

    def version(self, workflow_id: str, version: str) -> Version:
        folder = self._folder(workflow_id.lower(), version)
        if RUN_ID.fullmatch(workflow_id.lower()) and version.strip(".") and os.path.isdir(folder):  # noqa: PTH112
            return _read_version(folder)
        known = ", ".join(one.version for one in self.workflow(workflow_id).versions)
        raise NotFoundError(f"the workflow {workflow_id} has no version {version[:100]!r}; it has {known}")

    def check_new(self, metadata: Metadata, user: User) -> None:
        """Refuse a version that exists, and one of another user's workflow."""
        known = self._read_workflow(metadata.id, False)
        if known and not user.may_see(known.owner):
            raise ForbiddenError(f"the workflow {metadata.id} belongs to another user; give yours an id of its own")
        if self._folder(metadata.id, metadata.version).exists():
            raise ConflictError(
                f"version {metadata.version} of {metadata.id} is registered already, and never changes; "
                "give this one a new version"
            )

    def before(self, metadata: Metadata) -> Version | None:
        """The stored version that a new one follows."""
        known = self._read_workflow(metadata.id, False)
        versions = {one.version: one for one in known.versions} if known else {}
        by_time = sorted(versions, key=lambda name: versions[name].added)
        names = in_order([*by_time, metadata.version])
        place = names.index(metadata.version)
        return versions[names[place - 1]] if place else None

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """An empty folder on the registry's disk. Drafts that a killed process left are removed first."""
        self._drafts.mkdir(parents=True, exist_ok=True)
        with locked(self._drafts):
            for stale in self._drafts.iterdir():
                with suppress(OSError), locked(stale, wait=False):
                    remove_tree(stale)
            folder = self._drafts / uuid.uuid4().hex
            folder.mkdir()
            held = _lock(folder, wait=True)
        try:
            yield folder
        finally:
            remove_tree(folder)
            os.close(held)

    def commit(self, folder: Path, record: Record, user: User) -> Version:
        """Move a folder inside a draft into the registry."""
        write_atomic(folder / _RECORD_NAME, msgspec.json.format(msgspec.json.encode(record)) + b"\n")
        sync_tree(folder)
        target = self._folder(record.metadata.id, record.metadata.version)
        with locked(self._drafts):
            self.check_new(record.metadata, user)
            target.parent.mkdir(parents=True, exist_ok=True)
            folder.rename(target)
        for parent in target.parents[:3]:
            sync_folder(parent)
        return _read_version(target)

    def _folder(self, workflow_id: str, version: str) -> Path:
        return self._root / workflow_id / segment(version)

    def _read_workflow(self, workflow_id: str, strict: bool) -> Workflow | None:
        versions = []
        for folder in (self._root / workflow_id).glob("*/") if RUN_ID.fullmatch(workflow_id) else ():
            try:
                versions.append(_read_version(folder))
            except UnavailableError as error:
                if strict:
                    raise
                log.warning("%s", error)
        by_name = {one.version: one for one in sorted(versions, key=lambda one: one.added)}
        return Workflow(workflow_id, tuple(by_name[name] for name in in_order(list(by_name)))) if versions else None


def in_order(versions: Sequence[str]) -> list[str]:
    """Versions by their numbers, with `1.0-rc1` before `1.0`. If any is not a number, their order stays."""
    keys: dict[str, Any] = {}
    for version in versions:
        if not (found := _NUMBERED.fullmatch(version)):
            return list(versions)
        early = [int(part) if at % 2 else part for at, part in enumerate(re.split("([0-9]+)", found[2] or ""))]
        keys[version] = (list(map(int, found[1].split("."))), not found[2], early)
    return sorted(versions, key=keys.__getitem__)


def read_deposits(folder: Path) -> Deposits:
    return _read(folder, _DEPOSITS_NAME, Deposits) if (folder / _DEPOSITS_NAME).exists() else Deposits()


def write_deposits(folder: Path, deposits: Deposits) -> None:
    write_atomic(folder / _DEPOSITS_NAME, msgspec.json.encode(deposits))


@contextmanager
def locked(folder: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold a folder against other processes and threads. Without `wait`, raises BlockingIOError if it is held."""
    descriptor = _lock(folder, wait=wait)
    try:
        yield
    finally:
        os.close(descriptor)


def _lock(folder: Path, *, wait: bool) -> int:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def _read_version(folder: Path) -> Version:
    record, published = _read(folder, _RECORD_NAME, Record), read_deposits(folder).published
    # A record on a sandbox counts only while there is no real one.
    zenodo = published.get(ZENODO) or record.metadata.zenodo or next(iter(published.values()), None)
    return Version(**vars(record), folder=folder, zenodo=zenodo)


def _read(folder: Path, name: str, kind: type[T]) -> T:
    place = f"registry/{folder.parent.name}/{folder.name}"
    try:
        data = msgspec.json.decode((folder / name).read_bytes(), type=dict[str, Any])
        if data.get("format_version") != FORMAT_VERSION:
            raise UnavailableError(f"{place} is not in format version {FORMAT_VERSION}; upgrade sapporo-ext to read it")
        return msgspec.convert(data, kind)
    except (OSError, ValueError) as error:
        raise UnavailableError(f"{place} is damaged: {name}: {getattr(error, 'strerror', error)}") from None
