"""File objects on their way to a CWL engine and back."""

from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from sapporo_ext.base.values import FileObject, map_files


def to_cwl(params: dict[str, Any]) -> Any:
    """Staged parameters as a CWL input object, in which a location is a URI."""

    def located(file: FileObject) -> FileObject:
        if "path" not in file:
            return file
        return {key: value for key, value in file.items() if key != "path"} | {"location": Path(file["path"]).as_uri()}

    return {name: map_files(value, located) for name, value in params.items()}


def from_cwl(outputs: dict[str, Any]) -> dict[str, Any]:
    """A CWL output object in which each file on disk has a `path`, and no literal has one."""

    def with_path(file: FileObject) -> FileObject:
        location = str(file.get("location", ""))
        if location.startswith("file://"):
            return file | {"path": unquote(urlsplit(location).path, errors="surrogateescape")}
        # cwltool gives a plain path for an input that a tool's own `cwl.output.json` hands on.
        if location.startswith("/"):
            return file | {"path": location}
        return {key: value for key, value in file.items() if key != "path" or not location}

    return {name: map_files(value, with_path) for name, value in outputs.items()}
