"""A file on disk as one side of a comparison."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sapporo_ext.features.fingerprints import decode_fingerprint
from sapporo_ext.features.model import Format
from sapporo_ext.features.one_pass import identify_file


@dataclass(frozen=True)
class FileSide:
    file: Path

    @property
    def name(self) -> str:
        return str(self.file)

    @cached_property
    def format(self) -> Format | None:
        return identify_file(self.file)

    @cached_property
    def fingerprint(self) -> Mapping[str, Any] | None:
        from sapporo_ext.features.scan import scan_file

        return decode_fingerprint(scan_file(self.file).fingerprint)

    def path(self) -> Path:
        return self.file

    def sibling(self, name: str) -> "FileSide | None":
        other = self.file.with_name(name)
        return FileSide(other) if other.is_file() else None
