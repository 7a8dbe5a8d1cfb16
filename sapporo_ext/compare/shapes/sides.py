"""A file on disk as one side of a comparison."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sapporo_ext.base.files import is_inside
from sapporo_ext.features.fingerprints import decode_fingerprint
from sapporo_ext.features.model import Format
from sapporo_ext.features.one_pass import identify_file


@dataclass(frozen=True)
class FileSide:
    """`label` names the file in place of its path. With `root`, no link leads to a sibling outside that folder."""

    file: Path
    label: str = ""
    root: Path | None = None

    @property
    def name(self) -> str:
        return self.label or str(self.file)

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
        if not other.is_file() or (self.root and not is_inside(other, self.root)):
            return None
        return FileSide(other, self.label and self.label.removesuffix(self.file.name) + name, self.root)
