"""Parameters of the languages in which a file is given as a plain string."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sapporo_ext.base.values import FileObject, is_file_object

_LONGEST_PATH = 4096


def mark_existing(value: Any, base: Path) -> Any:
    """Make a file object of each string that names something, for the languages whose parameters have no types.

    A bare word stays one, since it may be a sample's name as well as a folder's. So does a folder of the host or
    above `base`, which is as likely to be a place for scratch files as an input.
    """
    if isinstance(value, dict) and not is_file_object(value):
        return {key: mark_existing(item, base) for key, item in value.items()}
    if isinstance(value, list):
        return [mark_existing(item, base) for item in value]
    if not isinstance(value, str) or len(value) > _LONGEST_PATH or not value.strip("./") or not set(value) & set("./"):
        return value
    path = os.path.join(base, value.removeprefix("file://"))  # noqa: PTH118 - pathlib would drop a final slash
    if os.path.isfile(path):  # noqa: PTH113 - pathlib raises for a name that is too long
        return {"class": "File", "location": value}
    if os.path.isdir(path) and not value.startswith(("/", "file://")):  # noqa: PTH112
        return value if base.is_relative_to(os.path.normpath(path)) else {"class": "Directory", "location": value}
    return value


def to_strings(value: Any, spell: Callable[[FileObject], str] = lambda file: file["path"]) -> Any:
    """Staged parameters with each file object made the string that the engine expects."""
    if is_file_object(value):
        return spell(value)
    if isinstance(value, dict):
        return {key: to_strings(item, spell) for key, item in value.items()}
    return [to_strings(item, spell) for item in value] if isinstance(value, list) else value


def final_slash(file: FileObject) -> str:
    """The slash at the end of a folder as it was given: a workflow may add a file's name to it directly."""
    return "/" if file["class"] == "Directory" and str(file.get("location")).endswith("/") else ""
