"""Completing a CWL input object from what the workflow declares, without loading cwltool."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sapporo_ext import sources
from sapporo_ext.base.documents import read_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.urls import is_url
from sapporo_ext.base.values import FileObject, is_file_object, iter_files

_TAKE_STRINGS = ("string", "enum", "Any")


def mark_cwl_files(workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
    """`params` with a string that can only be a file made a file object, and with declared secondary files added."""
    if not params:
        return params
    process = _main_process(workflow)
    return _Marker(base, process).fields(params, _by_name(process.get("inputs"), "id"))


def default_cwl_files(document: Path) -> list[Path]:
    """The files beside a document that its inputs have by default, with the secondary files that it only implies."""
    process = _main_process(document)
    inputs = _by_name(process.get("inputs"), "id")
    defaults = {name: field["default"] for name, field in inputs.items() if "default" in field}
    files = iter_files(_Marker(document.parent, process).fields(defaults, inputs))
    places = (str(file.get("location") or file.get("path") or "/") for file in files)
    relative = (place for place in places if not place.startswith(("/", "file:")))
    return [path for place in relative if (path := _on_disk(document.parent, place))]


def input_types(workflow: Path) -> dict[str, list[str]]:
    """The names of the types that each input may have. A list's are those of its items, after `array`."""
    process = _main_process(workflow)
    marker = _Marker(workflow.parent, process)

    def names(kind: Any) -> list[str]:
        return [name for one in marker.choices(kind) for name in (str(one.get("type")), *names(one.get("items")))]

    return {name: names(field.get("type")) for name, field in _by_name(process.get("inputs"), "id").items()}


def _on_disk(base: Path, place: str) -> Path | None:
    paths = (base / spelling.removeprefix("file://") for spelling in (place, unquote(place)))
    # pathlib raises for a name that is too long.
    return next(filter(os.path.exists, paths), None)


def _main_process(path: Path) -> dict[str, Any]:
    try:
        document = read_document(path)
    except InputError:
        return {}  # cwltool will name the fault.
    if not isinstance(document, dict):
        return {}
    if "$graph" not in document:
        return document
    processes = _by_name(document["$graph"], "id")
    return processes.get("main") or next(iter(processes.values()), {})


def _short(name: Any) -> str:
    return re.split("[#/]", str(name))[-1]


def _by_name(entries: Any, key: str) -> dict[str, dict[str, Any]]:
    """Declarations by their short names, from either of the two ways to write them."""
    if isinstance(entries, dict):
        return {_short(name): entry if isinstance(entry, dict) else {"type": entry} for name, entry in entries.items()}
    listed = entries if isinstance(entries, list) else ()
    return {_short(entry[key]): entry for entry in listed if isinstance(entry, dict) and key in entry}


class _Marker:
    def __init__(self, base: Path, process: dict[str, Any]) -> None:
        definitions = _by_name(process.get("requirements"), "class").get("SchemaDefRequirement", {}).get("types")
        self._base, self._named_types = base, _by_name(definitions, "name")

    def fields(self, values: dict[str, Any], declared: dict[str, dict[str, Any]]) -> dict[str, Any]:
        return {
            name: self._value(value, field.get("type"), field.get("secondaryFiles") or [])
            for name, value in values.items()
            for field in [declared.get(name, {})]
        }

    def choices(self, kind: Any) -> list[dict[str, Any]]:
        """The types that a value may have, each written out in full."""
        if isinstance(kind, list):
            return [choice for each in kind for choice in self.choices(each)]
        if not isinstance(kind, str):
            return [kind] if isinstance(kind, dict) else []
        name = kind.removesuffix("?")
        if name.endswith("[]"):
            return [{"type": "array", "items": name[:-2]}]
        return [self._named_types.get(_short(name), {"type": "File" if name == "stdin" else name})]

    def _value(self, value: Any, kind: Any, patterns: Any) -> Any:
        choices = self.choices(kind)
        names = [choice.get("type") for choice in choices]
        classes = [name for name in ("File", "Directory") if name in names]
        if isinstance(value, str) and value and classes and not any(name in names for name in _TAKE_STRINGS):
            found = self._kind_at(value, required=False)
            value = {"class": found if found in classes else classes[0], "location": value}
        if is_file_object(value):
            return self._with_secondary_files(value, patterns) if value["class"] == "File" else value
        if isinstance(value, list):
            items = [choice.get("items") for choice in choices if choice.get("type") == "array"]
            return [self._value(item, items, patterns) for item in value]
        if isinstance(value, dict):
            records = [_by_name(choice.get("fields"), "name") for choice in choices if choice.get("type") == "record"]
            return self.fields(value, next((fields for fields in records if value.keys() <= fields.keys()), {}))
        return value

    def _with_secondary_files(self, file: FileObject, patterns: Any) -> FileObject:
        key = "location" if "location" in file else "path"
        primary, given = file.get(key), file.get("secondaryFiles", [])
        if not isinstance(primary, str) or not isinstance(given, list):
            return file
        found = [entry for entry in given if is_file_object(entry)]
        names = {_short(entry.get("basename") or entry.get("location") or entry.get("path")) for entry in found}
        added = []
        for pattern in patterns if isinstance(patterns, list) else [patterns]:
            text, required = _read_pattern(pattern)
            place = _beside(primary, text)
            if place and _short(place) not in names and (kind := self._kind_at(place, required)):
                names.add(_short(place))
                added.append({"class": kind, key: place})
        return file | {"secondaryFiles": [*given, *added]} if added else file

    def _kind_at(self, place: str, required: bool) -> str | None:
        if reference := sources.remote(place):
            return "File" if required and sources.SOURCES[reference.scheme].has_paths else None
        if path := _on_disk(self._base, place):
            return "Directory" if path.is_dir() else "File"
        return None


def _read_pattern(pattern: Any) -> tuple[str, bool]:
    if isinstance(pattern, dict):
        return str(pattern.get("pattern", "")), pattern.get("required") in (None, True)
    return str(pattern).removesuffix("?"), not str(pattern).endswith("?")


def _beside(primary: str, pattern: str) -> str | None:
    """Where a pattern puts a secondary file. None for an expression that needs evaluating, which cwltool does."""
    pattern = pattern.removeprefix("$(self.basename)").replace("$(self.nameroot)", "^", 1)
    suffix = pattern.lstrip("^")
    if not suffix or re.search(r"\$[({]|\^", suffix) or (is_url(primary) and "?" in primary):
        return None
    for _ in range(len(pattern) - len(suffix)):
        primary = re.sub(r"\.[^./]*$", "", primary)
    return primary + suffix
