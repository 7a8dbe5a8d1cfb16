"""The fields of a form for a workflow's parameters: what they show, and the parameters that they send back.

A parameter has two fields: `param:NAME` for its text, and the hidden `kind:NAME`, which says how to read that.
"""

import copy
import json
import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from sapporo_ext.base.documents import parse_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.base.values import is_file_object
from sapporo_ext.structure.model import Parameter
from sapporo_ext.structure.parameters import as_text

# A form may have 1,000 fields.
_MAX_PARAMETERS = 450
_ABSENT = object()
_EXPECTED = {"integer": "a whole number", "number": "a number", "boolean": "true or false"}


@dataclass(frozen=True)
class Field:
    parameter: Parameter
    text: str
    secret: bool

    @property
    def kind(self) -> str:
        flags = {"required": self.parameter.required, "nested": self.parameter.nested, "secret": self.secret}
        return " ".join((self.parameter.kind, *(flag for flag, is_set in flags.items() if is_set)))


def fields_for(
    parameters: Sequence[Parameter], given: Mapping[str, Any], secrets: Collection[str] = ()
) -> dict[str, list[Field]]:
    """The fields by group, filled in with the given values. A value that the workflow does not declare has one too."""
    known = {(each := _as_given(one, (*given, *secrets))).name: each for one in parameters}
    tops = {_path(each.name, each.nested)[0] for each in known.values()}
    known |= {name: Parameter(name) for name in (*given, *secrets) if name not in tops}
    groups: dict[str, list[Field]] = {}
    for each in list(known.values())[:_MAX_PARAMETERS]:
        if each.name in secrets:
            field = Field(replace(each, required=True, group=""), "", secret=True)
        else:
            field = Field(each, _text(_find(given, _path(each.name, each.nested)), each.kind), secret=False)
        groups.setdefault(field.parameter.group, []).append(field)
    return groups


def has_fields(form: Mapping[str, str]) -> bool:
    return any(key.startswith("kind:") for key in form)


def read_fields(
    form: Mapping[str, str], given: Mapping[str, Any], typed: Mapping[str, Any], language: str
) -> tuple[dict[str, Any], list[str]]:
    """The parameters, and the names of the secret ones.

    `given` is what the fields were filled in with. `typed` came as JSON and goes over it; edited fields go over both.
    """
    params, secrets = copy.deepcopy({**given, **typed}), []
    faults: list[str] = []
    for name, kind, *flags in ((key[5:], *f"{kind} ".split(" ")) for key, kind in form.items() if key[:5] == "kind:"):
        path, text = _path(name, "nested" in flags), _clean(form.get(f"param:{name}", ""))
        if "secret" in flags:
            secrets.append(name)
            # What a run has kept of a secret is a mask.
            _put(params, path, form.get(f"param:{name}") or typed.get(name, _ABSENT))
        elif text != _clean(_text(_find(given, path), kind)):
            try:
                _put(params, path, _value(text, kind, name, language) if text else _ABSENT)
            except InputError as error:
                faults += error.faults
                continue
        unqualified = language == Language.WDL and name.partition(".")[2] in params
        if "required" in flags and _find(params, path) is _ABSENT and not unqualified:
            faults.append(f"{name} needs a value")
    if faults:
        raise InputError(*faults)
    return params, secrets


def _as_given(parameter: Parameter, names: Collection[str]) -> Parameter:
    """A WDL input may be given without its workflow's name."""
    short = parameter.name.partition(".")[2]
    renamed = not parameter.nested and parameter.name not in names and short in names
    return replace(parameter, name=short) if renamed else parameter


def _path(name: str, nested: bool) -> list[str]:
    return name.split(".") if nested else [name]


def _find(values: Any, path: Sequence[str]) -> Any:
    for key in path:
        values = values.get(key, _ABSENT) if isinstance(values, Mapping) else _ABSENT
    return values


def _put(values: dict[str, Any], path: Sequence[str], value: Any) -> None:
    for key in path[:-1]:
        if not isinstance(values.get(key), dict):
            values[key] = {}
        values = values[key]
    if value is _ABSENT:
        values.pop(path[-1], None)
    else:
        values[path[-1]] = value


def _clean(text: str) -> str:
    return text.replace("\r\n", "\n").strip()


def _text(value: Any, kind: str) -> str:
    if value is _ABSENT or value is None:
        return ""
    if kind == "files" and isinstance(value, list):
        return "\n".join(_text(item, "file") for item in value)
    if kind in ("file", "folder") and is_file_object(value) and value.keys() <= {"class", "location", "path"}:
        return as_text(value.get("location") or value.get("path"))
    return as_text(value)


def _value(text: str, kind: str, name: str, language: str) -> Any:
    if kind == "files":
        return [_value(line.strip(), "file", name, language) for line in text.split("\n") if line.strip()]
    if kind == "json" or (kind != "text" and text[0] == "{"):
        return parse_document(text, name)
    if kind in ("file", "folder"):
        return (
            {"class": "File" if kind == "file" else "Directory", "location": text} if language == Language.CWL else text
        )
    value: Any = text
    with suppress(ValueError, RecursionError):
        value = text if kind == "text" else json.loads(text.lower() if kind == "boolean" else text)
    if isinstance(value, float) and not math.isfinite(value):
        value = text
    types = {"integer": (int,), "number": (int, float), "boolean": (bool,)}.get(kind)
    if types and type(value) not in types:
        raise InputError(f"{name} must be {_EXPECTED[kind]}, not {text[:100]!r}")
    return value
