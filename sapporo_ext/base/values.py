"""Parameter and output values: JSON in which a file or folder is a CWL-style object, in every language."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeGuard

FileObject: TypeAlias = dict[str, Any]
"""`{"class": "File" | "Directory", "path" | "location": ..., "secondaryFiles": [...], "listing": [...]}`."""

_NESTED = ("secondaryFiles", "listing")


def is_file_object(value: Any) -> TypeGuard[FileObject]:
    """Whether a value stands for a file or a folder."""
    return isinstance(value, dict) and value.get("class") in ("File", "Directory")


def iter_files(value: Any) -> Iterator[FileObject]:
    """Every file object in a value, those under `secondaryFiles` and `listing` too."""
    if is_file_object(value):
        yield value
        for key in _NESTED:
            yield from iter_files(value.get(key))
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from iter_files(item)


def map_files(value: Any, change: Callable[[FileObject], Any]) -> Any:
    """A copy of a value with each file object replaced by what `change` returns, innermost first."""
    if is_file_object(value):
        return change(value | {key: map_files(value[key], change) for key in _NESTED if key in value})
    if isinstance(value, dict):
        return {key: map_files(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [map_files(item, change) for item in value]
    return value


def iter_texts(value: Any) -> Iterator[str]:
    """Every string in a value, but for the keys."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from iter_texts(item)


def lay_over(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    """Parameters with others laid over them, at any depth."""
    nested = (key for key in above if all(isinstance(side.get(key), dict) for side in (below, above)))
    return below | above | {key: lay_over(below[key], above[key]) for key in nested if not is_file_object(above[key])}
