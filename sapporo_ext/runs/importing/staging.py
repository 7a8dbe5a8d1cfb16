"""A scratch folder in the layout of a run folder, whose files are links to those of a finished run."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.values import FileObject, is_file_object
from sapporo_ext.crate.inventory import Inventory
from sapporo_ext.engines.outputs import name_of, output_folders
from sapporo_ext.runs.admission.attachments import far_name

_MAX_CLIMB = 2
_FAR_PROJECT = "pipeline"


class Staging:
    """Only files are linked to, and never a folder: nothing that is made here can then land in the user's folders.

    `base` is the folder that relative paths start from, and `project` holds the workflow's sources.
    """

    def __init__(self, layout: RunLayout, base: Path, project: Path, inputs: list[str]) -> None:
        self.layout = layout
        # The file that each link stands for, and the first link to each file or folder.
        self.origins: dict[str, str] = {}
        self.places: dict[str, str] = {}
        self._base, self._project, self._folders = str(base), str(project), set[str]()
        reach = self._base
        for _ in range(_MAX_CLIMB):
            reach = above if (above := reach.rpartition("/")[0]).count("/") > 1 else reach
        near = [path.rpartition("/")[0] for path in (f"{project}/.", *inputs) if path.startswith(f"{reach}/")]
        self._top = os.path.commonpath([self._base, *near]).rstrip("/")
        self.base = Path(self._place_of(f"{self._base}/."))

    def give(self, path: str) -> Path:
        """Link a source or an input."""
        return Path(self.link(path, self._place_of(path)))

    def write(self, path: str, content: bytes) -> Path:
        """Make a source from the text that the engine kept of it."""
        place = Path(self._place_of(path))
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_bytes(content)
        return place

    def named_outputs(self, values: dict[str, Any]) -> dict[str, Any]:
        """The values with their files linked in `outputs/`, in the places that a run of ours gives them."""
        folders = {id(file): self.layout.outputs / folder for file, folder in output_folders(values, set())}

        def placed(value: Any, folder: Path | None = None) -> Any:
            if not is_file_object(value):
                inner = {key: placed(item) for key, item in value.items()} if isinstance(value, dict) else value
                return list(map(placed, value)) if isinstance(value, list) else inner
            folder = folder or folders[id(value)]
            secondary = [placed(file, folder) for file in value.get("secondaryFiles") or ()]
            own = {"path": self.link(value["path"], f"{folder}/{name_of(value)}")} if "path" in value else {}
            return value | own | ({"secondaryFiles": secondary} if secondary else {})

        return {name: placed(value) for name, value in values.items()}

    def published(self, files: dict[str, str]) -> dict[str, FileObject]:
        """Link files in `outputs/`, and give what stands directly in it, by name."""
        outputs = self.layout.outputs
        for name, path in files.items():
            self.link(path, f"{outputs}/{name}")
        tops = sorted({name.partition("/")[0] for name in files})
        kinds = {name: "Directory" if (outputs / name).is_dir() else "File" for name in tops}
        return {name: {"class": kind, "path": str(outputs / name)} for name, kind in kinds.items()}

    def link(self, path: str, place: str) -> str:
        """Link a file, or each file below a folder. One that is gone gets a link to nothing."""
        if place not in self.origins:
            self.places.setdefault(path, place)
            if not os.path.isdir(path):  # noqa: PTH112
                self._link_file(path, place)
                return place
            self.origins[place] = path
            self._make_folder(place)
            for member in Inventory(["/"]).find(path).members:
                inner = place + member.path.removeprefix(path)
                if not os.path.isdir(member.path):  # noqa: PTH112
                    self._link_file(member.path, inner)
                elif not member.fault:
                    self._make_folder(inner)
        return place

    def _link_file(self, path: str, place: str) -> None:
        with suppress(FileExistsError, NotADirectoryError):
            self._make_folder(place.rpartition("/")[0])
            os.symlink(path, place)  # noqa: PTH211
            self.origins[place] = path

    def _make_folder(self, folder: str) -> None:
        if folder not in self._folders:
            os.makedirs(folder, exist_ok=True)  # noqa: PTH103
            self._folders.add(folder)

    def _place_of(self, path: str) -> str:
        if path.startswith(f"{self._top}/"):
            return os.path.normpath(f"{self.layout.files}{path[len(self._top) :]}")
        if path.startswith(f"{self._project}/"):
            return f"{self.base}/{_FAR_PROJECT}{path[len(self._project) :]}"
        return f"{self.base}/{far_name(Path(path))}"
