"""A workflow's parameters from a JSON Schema and from default values, as Nextflow and Snakemake give them."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from sapporo_ext.structure.model import Parameter, ParameterKind

_MAX_DEPTH = 4
_MAX_DEFAULT = 2000
_TYPES: dict[str, ParameterKind] = {
    "string": "text",
    "integer": "integer",
    "number": "number",
    "boolean": "boolean",
    "array": "json",
    "object": "json",
}
_FORMATS: dict[str, ParameterKind] = {"file-path": "file", "directory-path": "folder", "path": "file"}
_VALUES: dict[type, ParameterKind] = {
    str: "text",
    int: "number",
    float: "number",
    bool: "boolean",
    list: "json",
    dict: "json",
}


def as_text(value: Any) -> str:
    """A value as one would type it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def schema_parameters(
    schema: Any, defaults: Mapping[str, Any], path: tuple[str, ...] = (), group: str = ""
) -> Iterator[Parameter]:
    """Each property of the schema, and each default that it does not describe. A nested one is named with dots."""
    schema = mapping(schema)
    properties, required = mapping(schema.get("properties")), schema.get("required")
    for name in dict.fromkeys((*properties, *defaults)):
        entry = mapping(properties.get(name))
        default = entry.get("default") if defaults.get(name) is None else defaults[name]
        inner = (*mapping(entry.get("properties")), *mapping(default))
        if not isinstance(name, str):
            continue
        if inner and len(path) < _MAX_DEPTH and all(isinstance(key, str) and "." not in key for key in (name, *inner)):
            yield from schema_parameters(entry, mapping(default), (*path, name), group or name)
            continue
        choices = entry.get("enum")
        yield Parameter(
            ".".join((*path, name)),
            _kind(entry, default),
            str(entry.get("description") or ""),
            None if default is None else as_text(default)[:_MAX_DEFAULT],
            required=default is None and isinstance(required, list) and name in required,
            choices=tuple(map(as_text, choices)) if isinstance(choices, list) else (),
            group=group,
            nested=bool(path),
        )


def _kind(entry: dict[str, Any], default: Any) -> ParameterKind:
    declared = entry.get("type")
    types = [each for each in (declared if isinstance(declared, list) else [declared]) if each not in (None, "null")]
    if len(types) > 1:
        return "any"
    return (
        _FORMATS.get(str(entry.get("format")))
        or (_TYPES.get(str(types[0])) if types else _VALUES.get(type(default)))
        or "any"
    )
