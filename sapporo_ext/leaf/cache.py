"""Results in memory and on disk: for each node a pickle, and a signed record of how it was made.

Loading a pickle executes code. So a record counts only if it was signed with this user's key, which is kept
outside the folder, and a pickle only if it has the digest that its record gives.
"""

import fcntl
import hashlib
import hmac
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import msgspec

from sapporo_ext.base.files import walk_files, write_atomic, write_once

FORMAT_VERSION = 1
# Two writes within one tick of the clock have one time, so a file that is cheap to read is always read.
_ALWAYS_READ_BYTES = 2**20


@dataclass(frozen=True)
class Stamp:
    """A file or folder as it was. While `status` is the same, a large one need not be read again."""

    path: str
    size: int
    status: str
    digest: str

    @classmethod
    def take(cls, path: str, known: "Stamp | None" = None) -> "Stamp":
        """Raises OSError for a path that cannot be read."""
        files = list(walk_files(Path(path))) if Path(path).is_dir() else [Path(path)]
        stats = [file.stat() for file in files]
        size = sum(stat.st_size for stat in stats)
        status = _sha256(repr([(s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats]).encode())
        if known and known.status == status and size > _ALWAYS_READ_BYTES:
            return known
        digest = hashlib.sha256()
        for file in files:
            with file.open("rb") as stream:
                digest.update(os.fsencode(file.relative_to(path)) + hashlib.file_digest(stream, "sha256").digest())
        return cls(path, size, status, digest.hexdigest())

    def holds(self) -> bool:
        """Whether the content is still the same."""
        try:
            return self.take(self.path, self).digest == self.digest
        except OSError:
            return False


@dataclass(frozen=True)
class Record:
    """How a result was made. `token` names this result, and `inputs` are the parents' names with their tokens.

    A record outlives its pickle, so that the descendants of a result that was only dropped stay valid.
    """

    token: str
    code: str
    inputs: tuple[tuple[str, str], ...]
    reads: tuple[Stamp, ...] = ()
    files: tuple[Stamp, ...] = ()
    digest: str = ""
    size: int = 0
    built: float = 0.0
    seconds: float = 0.0
    module: str = ""


class _Signed(msgspec.Struct):
    version: int
    signature: str
    record: msgspec.Raw


class Cache:
    """One folder of results. While `dumping` is off, new results stay in memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.dumping = True
        self._data: dict[str, tuple[str, bytes]] = {}
        self._undumped: dict[str, Record] = {}

    def path(self, name: str, suffix: str = ".pickle") -> Path:
        """Where a node's result is kept. Some file systems do not tell `a` from `A`."""
        plain = name == name.lower() and len(name) < 100
        return self.folder / ((name if plain else f"{name[:100]}-{_sha256(name.encode())[:8]}") + suffix)

    def record(self, name: str) -> Record | None:
        """A node's record. One that is damaged, foreign or of another version is as good as none."""
        if name in self._undumped:
            return self._undumped[name]
        with suppress(OSError, msgspec.DecodeError):
            signed = msgspec.json.decode(self.path(name, ".json").read_bytes(), type=_Signed)
            signature = self._sign(name, bytes(signed.record))
            if signed.version == FORMAT_VERSION and hmac.compare_digest(signed.signature.encode(), signature.encode()):
                return msgspec.json.decode(signed.record, type=Record)
        return None

    def data(self, name: str) -> bytes | None:
        """A node's pickled result, from memory or else from disk."""
        record = self.record(name)
        if record and not self.in_memory(name):
            with suppress(OSError):
                if _sha256(data := self.path(name).read_bytes()) == record.digest:
                    self._data[name] = record.digest, data
        return self._data[name][1] if self.in_memory(name) else None

    def in_memory(self, name: str) -> bool:
        record = self.record(name)
        return bool(record and name in self._data and self._data[name][0] == record.digest)

    def on_disk(self, name: str) -> bool:
        return name not in self._undumped and self.record(name) is not None and self.path(name).is_file()

    def store(self, name: str, record: Record, data: bytes | None) -> None:
        """Keep a record, with its result if there is one."""
        if data is not None:
            self._data[name] = record.digest, data
        if not self.dumping:
            self._undumped[name] = record
            return
        self._undumped.pop(name, None)
        self._make_folder()
        if data is not None:
            write_atomic(self.path(name), data)
        text = msgspec.json.encode(record)
        signed = _Signed(FORMAT_VERSION, self._sign(name, text), msgspec.Raw(text))
        write_atomic(self.path(name, ".json"), msgspec.json.encode(signed))

    def clear(self, name: str) -> None:
        self._data.pop(name, None)

    def undump(self, name: str) -> None:
        self.path(name).unlink(missing_ok=True)

    def forget(self, name: str) -> None:
        """Drop a result and its record."""
        self.clear(name)
        self._undumped.pop(name, None)
        self.path(name, ".json").unlink(missing_ok=True)
        self.undump(name)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait for any other process that is building here, whose results may then be used."""
        if not self.dumping:
            yield
            return
        self._make_folder()
        with (self.folder / ".lock").open("w") as lock:
            # Some network file systems have no locks; writes are atomic without them.
            with suppress(OSError):
                fcntl.lockf(lock, fcntl.LOCK_EX)
            yield

    def _make_folder(self) -> None:
        if not self.folder.is_dir():
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / ".gitignore").write_text("*\n")

    def _sign(self, name: str, text: bytes) -> str:
        return hmac.new(self._key, name.encode() + b"\0" + text, "sha256").hexdigest()

    @cached_property
    def _key(self) -> bytes:
        try:
            path = key_path(Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"))
            if not path.exists():
                path.parent.mkdir(0o700, parents=True, exist_ok=True)
                write_once(path, os.urandom(32))
            return path.read_bytes()
        except (OSError, RuntimeError) as error:
            warnings.warn(f"results will not outlast this process ({error}); set XDG_STATE_HOME", stacklevel=1)
            return os.urandom(32)


def key_path(state_home: Path) -> Path:
    """Where the key that signs a user's records is kept, in a folder that only the user can enter."""
    return state_home / "sapporo-ext-leaf" / "key"


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
