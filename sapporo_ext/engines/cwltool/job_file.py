"""Reading a CWL job file as cwltool does."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from sapporo_ext.base.documents import read_document, read_text
from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.values import FileObject, map_files

_MAX_IMPORTS = 10_000
_NOT_RELATIVE = re.compile(r"/|[A-Za-z][\w+.-]*:|_:")


def read_job(path: Path) -> Any:
    """The job with each `$import`, `$include` and `$mixin` filled in. Locations start from the job file's folder."""
    return _JobReader().read(path, ())


class _JobReader:
    def __init__(self) -> None:
        self._imports = 0

    def read(self, path: Path, above: tuple[Path, ...]) -> Any:
        self._imports += 1
        if path.resolve() in above:
            raise InputError(f"{path}: imports itself")
        if self._imports > _MAX_IMPORTS or len(above) > 20:
            raise LimitError(f"{path}: a job may have {_MAX_IMPORTS:,} imports, nested 20 deep")
        return self._filled(read_document(path), path, (*above, path.resolve()))

    def _filled(self, value: Any, path: Path, above: tuple[Path, ...]) -> Any:
        if isinstance(value, list):
            filled = [self._filled(item, path, above) for item in value]
            # A list that is imported into a list joins it.
            joins = (isinstance(old, dict) and isinstance(new, list) for old, new in zip(value, filled, strict=True))
            return [one for new, join in zip(filled, joins, strict=True) for one in (new if join else [new])]
        if not isinstance(value, dict):
            return value
        key = next((key for key in ("$import", "$include", "$mixin") if isinstance(value.get(key), str)), None)
        own = {name: self._filled(item, path, above) for name, item in value.items() if name != key}
        if not key or re.match(r"https?://", value[key]):
            return own | ({key: value[key]} if key else {})
        other = path.parent / unquote(value[key].removeprefix("file://"))
        if key == "$include":
            return read_text(other)
        found = self.read(other, above)
        if key == "$mixin" and isinstance(found, dict):
            return found | own
        return map_files(found, lambda file: _moved(file, os.path.relpath(other.parent, path.parent)))


def _moved(file: FileObject, folder: str) -> FileObject:
    key = "location" if "location" in file else "path"
    place = file.get(key)
    if folder == "." or not isinstance(place, str) or _NOT_RELATIVE.match(place):
        return file
    return file | {key: f"{quote(folder) if key == 'location' else folder}/{place}"}
