"""The JSON values that WDL's engines record, in which a file is only its path."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from sapporo_ext.base.records import TaskFile
from sapporo_ext.base.values import FileObject, iter_files, map_files
from sapporo_ext.engines.miniwdl.inputs import mark_wdl_files

_MAX_PATH = 4096
_REMOTE = re.compile(r"(gs|s3|drs|https?|ftp|az)://")


def typed_inputs(
    workflow: Path, launch: Path, given: dict[str, Any], relocate: Callable[[str], str]
) -> tuple[dict[str, Any], list[str]]:
    """A finished run's inputs, with a file object for each that the workflow declares as one, and their paths."""

    def located(file: FileObject) -> FileObject:
        place = relocate(str(file.get("location") or file.get("path")).removeprefix("file://"))
        return {"class": file["class"], "location" if "://" in place else "path": place}

    params = map_files(mark_wdl_files(workflow, launch, given), located)
    return params, [file.get("path") or file["location"] for file in iter_files(params)]


class FileValues:
    """Tells files from other text: a file exists, or lies in the run's folder, or is one of the workflow's inputs."""

    def __init__(self, relocate: Callable[[str], str], root: str, inputs: Iterable[str] = ()) -> None:
        self._relocate, self._root, self._inputs = relocate, f"{root}/", set(inputs)

    def marked(self, value: Any) -> Any:
        """A value with its files as file objects."""
        if isinstance(value, dict):
            return {key: self.marked(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.marked(item) for item in value]
        if not isinstance(value, str) or not 0 < len(value) < _MAX_PATH or "\n" in value or "\0" in value:
            return value
        path = self._relocate(value)
        in_run = path.startswith(self._root) and (value.startswith("/") or bool(_REMOTE.match(value)))
        if in_run or path in self._inputs or (value.startswith("/") and os.path.isfile(path)):  # noqa: PTH113
            return {"class": "Directory" if os.path.isdir(path) else "File", "path": path}  # noqa: PTH112
        return value

    def ports(self, values: Mapping[str, Any]) -> tuple[TaskFile, ...]:
        """The files among a task's inputs or outputs."""
        named = ((name.rpartition(".")[2], self.marked(values[name])) for name in sorted(values))
        return tuple(dict.fromkeys(TaskFile(name, file["path"]) for name, value in named for file in iter_files(value)))
