"""The facts of files, kept from one run to the next. Whatever is missing or damaged here is just scanned again."""

import hashlib
import json
import os
import sys
import time
import zlib
from contextlib import suppress
from dataclasses import astuple, replace
from functools import cache
from pathlib import Path
from typing import Any

from sapporo_ext.base import documents
from sapporo_ext.base.files import write_atomic
from sapporo_ext.features.model import FileFacts, declared_format

_UNUSED_DAYS = 90


class ScanCache:
    """A file for each entry, written in one step, so that jobs on any node share the folder with no lock."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, *key: object) -> FileFacts | None:
        entry = self._entry(key)
        try:
            facts = facts_from_plain(decode_line(entry.read_bytes()))
        except (OSError, ValueError, TypeError, KeyError):
            return None
        with suppress(OSError):
            os.utime(entry)
        return facts

    def put(self, facts: FileFacts, *key: object) -> None:
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            write_atomic(self._entry(key), encode_line(facts_as_plain(facts)), mode=0o600)

    def prune(self) -> None:
        """Remove the entries that no run has used for long."""
        for entry in self._folder.glob("*"):
            with suppress(OSError):
                if time.time() - entry.stat().st_mtime > _UNUSED_DAYS * 86400:
                    entry.unlink()

    def _entry(self, key: tuple[object, ...]) -> Path:
        return self._folder / hashlib.sha256(json.dumps([scanner_version(), *key]).encode()).hexdigest()


@cache
def scanner_version() -> str:
    """A digest of the code that decides what a scan finds: this package, Python, and the installed libraries."""
    digest = hashlib.sha256(repr(sys.version_info).encode())
    for source in (*sorted(Path(__file__).parent.rglob("*.py")), Path(documents.__file__)):
        digest.update(source.read_bytes())
    libraries = {path.name for folder in sys.path if folder for path in Path(folder).glob("*.dist-info")}
    digest.update(json.dumps(sorted(libraries)).encode())
    return digest.hexdigest()


def facts_as_plain(facts: FileFacts) -> dict[str, Any]:
    return vars(facts) | {"path": str(facts.path), "format": facts.format and astuple(facts.format)}


def facts_from_plain(plain: dict[str, Any]) -> FileFacts:
    known = plain["format"] and declared_format(*plain["format"])
    return replace(FileFacts(**plain), path=Path(plain["path"]), format=known, warnings=tuple(plain["warnings"]))


def encode_line(value: object) -> bytes:
    """JSON after its CRC. `json` takes names that are no UTF-8, and numbers that are not finite."""
    text = json.dumps(value).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def decode_line(line: bytes) -> Any:
    """Raises ValueError for a line that is cut short or damaged."""
    check, _, text = line.rstrip(b"\n").partition(b" ")
    if int(check, 16) != zlib.crc32(text):
        raise ValueError("the line does not match its CRC")
    return json.loads(text)
