"""The small text that stands in for a file which Git LFS holds."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from sapporo_ext.base.errors import InputError
from sapporo_ext.sources.contract import ChecksumError

MAX_BYTES = 1024
_POINTER = re.compile(
    rb"version https://(?:git-lfs|hawser)\.github\.com/spec/v1\r?\n(?:.+\n)*oid sha256:([0-9a-f]{64})\r?\nsize (\d+)\s*"
)


@dataclass(frozen=True)
class Pointer:
    sha256: str
    size: int

    def verify(self, stream: IO[bytes], name: str) -> None:
        """Raise unless a stream holds the content that this points to."""
        stream.seek(0)
        if hashlib.file_digest(stream, "sha256").hexdigest() != self.sha256:  # type: ignore[call-overload]
            raise ChecksumError(f"{name}: what Git LFS sent does not have the checksum that the repository gives")


def parse(data: bytes) -> Pointer | None:
    """The pointer that is the whole of a file's content, if it is one."""
    found = len(data) <= MAX_BYTES and _POINTER.fullmatch(data)
    return Pointer(found[1].decode(), int(found[2])) if found else None


def read(path: Path) -> Pointer | None:
    """The pointer that a file holds, if it holds one."""
    return parse(path.read_bytes()) if path.is_file() and path.stat().st_size <= MAX_BYTES else None


def refusal(name: str, remedy: str = "give the URL of its git repository, or of the content") -> InputError:
    return InputError(f"{name} is a Git LFS pointer, not the file's content; {remedy}")
