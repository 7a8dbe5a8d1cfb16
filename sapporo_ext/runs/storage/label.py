"""`label.json`: the name and tags under which a run is listed. Unlike its request and its crate, they can be edited."""

from dataclasses import dataclass, field

import msgspec

from sapporo_ext.base.files import write_atomic
from sapporo_ext.runs.storage.folder import RunFolder

MAX_NAME = 200
_NAME = "label.json"


@dataclass(frozen=True)
class Label:
    name: str
    tags: dict[str, str] = field(default_factory=dict)


def read_label(folder: RunFolder) -> Label | None:
    """None for a run that has none, or whose label is damaged."""
    try:
        return msgspec.json.decode((folder.root / _NAME).read_bytes(), type=Label)
    except (OSError, ValueError):
        return None


def write_label(folder: RunFolder, label: Label) -> None:
    write_atomic(folder.root / _NAME, msgspec.json.encode(label))
