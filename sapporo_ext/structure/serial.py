"""A structure as JSON data, and back. The data holds no absolute path, so a server may hand it out."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import InputError
from sapporo_ext.graphs import serial as graph_serial
from sapporo_ext.structure.model import Structure

FORMAT_VERSION = 1

_LISTS = ("diagnostics", "definitions", "inputs", "outputs", "parameters")


def to_json(structure: Structure) -> dict[str, Any]:
    """What `inspect --json` prints. `files` are relative to the entry file's folder."""
    return {
        "format_version": FORMAT_VERSION,
        "language": structure.language.value,
        "language_version": structure.language_version,
        "files": [os.path.relpath(path, structure.files[0].parent) for path in structure.files],
        "about": asdict(structure.about, dict_factory=_with_lists),
        "graphs": {name: graph_serial.to_json(graph, metrics=True) for name, graph in structure.graphs.items()},
        **{key: [asdict(item, dict_factory=_with_lists) for item in getattr(structure, key)] for key in _LISTS},
    }


def from_json(data: Any, folder: Path = Path(), source: str = "the structure") -> Structure:
    """The structure that `to_json` wrote, for an entry file in `folder`. `source` names the data in errors."""
    import msgspec

    if not isinstance(data, dict) or data.get("format_version") != FORMAT_VERSION:
        raise InputError(f"{source}: not a workflow structure in format version {FORMAT_VERSION}")
    try:
        graphs = {name: graph_serial.from_json(graph, source) for name, graph in data["graphs"].items()}
        files = [Path(os.path.normpath(folder.absolute() / name)) for name in data["files"]]
        return msgspec.convert(data | graphs | {"files": files}, Structure)
    except (AttributeError, KeyError, TypeError, msgspec.ValidationError) as error:
        raise InputError(f"{source}: not a workflow structure: {error}") from None


def _with_lists(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in fields}
