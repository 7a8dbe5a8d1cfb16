"""Bringing an engine's results into `outputs/`, in the same shape for every engine."""

import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

from sapporo_ext.base.files import is_inside, link_or_copy, read_tail, walk_files
from sapporo_ext.base.values import FileObject, is_file_object
from sapporo_ext.engines.contract import Collected, Plan
from sapporo_ext.engines.view.relocation import restore_paths
from sapporo_ext.engines.working_copy import WorkingCopy

_NAME_BYTES = 200


class OutputFolder:
    """A run's `outputs/` while it is filled. No link is kept in it, and none is followed out of bounds."""

    def __init__(self, plan: Plan) -> None:
        self._layout = plan.layout
        self._root = os.path.realpath(plan.layout.root) + os.sep
        self._bounds: tuple[Path, ...] = (plan.layout.root, *plan.readable)
        if plan.launch and plan.launch.live:
            self._bounds = (Path("/"),)  # The user is of this machine, and may have all that they can read.
        self._view = plan.launch and WorkingCopy(plan.layout).host
        self.notes: list[str] = []
        if self._layout.outputs.is_symlink():
            self._layout.outputs.unlink()
        self._layout.outputs.mkdir(exist_ok=True)
        self._replace_links(self._layout.outputs)

    def done(self, outputs: dict[str, Any], fault: str | None = None) -> Collected:
        """The result of collecting, with the notes and the fault that a hook reported."""
        if self._view:
            # The bare engine's results would hold the user's own paths.
            restored = [path for path in walk_files(self._layout.outputs) if restore_paths(path, self._view)]
            names = ", ".join(str(path.relative_to(self._layout.outputs)) for path in restored[:10])
            self.notes += [f"Paths into the run's private view were turned back into yours in: {names}"] * bool(names)
        notes = (*self._reported("notes.txt").splitlines(), *self.notes)
        return Collected(outputs, notes, fault or self._reported("fault.txt") or None)

    def _reported(self, name: str) -> str:
        path = self._layout.engine / name
        return "" if path.is_symlink() else read_tail(path)

    def place(self, values: dict[str, Any]) -> dict[str, Any]:
        """Named values, with each file put at `outputs/<its name>`.

        Different files of one name go to `outputs/<output>/<index or key>/.../<name>` instead, all of them,
        so that a file's place does not depend on the order of the outputs. What is in `outputs/` already stays.
        """
        outputs, placed = self._layout.outputs, {}
        for primary, below in output_folders(values, {path.name for path in outputs.iterdir()}):
            at = Path(os.path.normpath(primary.get("path", "")))
            folder = at.parent if outputs in at.parents else outputs / below
            placed[id(primary)] = self._put(primary, folder)
        return {name: _replaced(value, placed) for name, value in values.items()}

    def bring(self, source: Path, relative: PurePath) -> FileObject | None:
        """Put a file or folder at `outputs/<relative>`; None, and a note, when that cannot be done."""
        target = self._layout.outputs / relative
        return self.describe(target) if self._transfer(source, target, ()) else None

    def listing(self) -> dict[str, Any]:
        """What stands directly in `outputs/`, by name: the outputs of an engine that does not name them."""
        return {path.name: self.describe(path) for path in sorted(self._layout.outputs.iterdir())}

    def describe(self, path: Path) -> FileObject:
        """The file object of something in `outputs/`."""
        return _describe(str(path), path.name, path.is_dir())

    def _put(self, file: FileObject, folder: Path) -> FileObject | None:
        target = folder / name_of(file)
        if "path" in file:
            target = Path(file["path"]) if Path(file["path"]).parent == folder else target
            if not self._transfer(Path(file["path"]), target, ()):
                return None
        elif file["class"] == "Directory":
            target.mkdir(parents=True, exist_ok=True)
            for entry in file.get("listing", ()):
                self._put(entry, target)
        elif "contents" in file:
            folder.mkdir(parents=True, exist_ok=True)
            target.unlink(missing_ok=True)
            target.write_bytes(file["contents"].encode())
        else:
            self.notes.append(f"The output {target.name} was left out: it is not a file on this machine.")
            return None
        placed = self.describe(target)
        if file.get("format"):
            placed["format"] = file["format"]
        if secondary := [put for entry in file.get("secondaryFiles") or () if (put := self._put(entry, folder))]:
            placed["secondaryFiles"] = secondary
        return placed

    def _transfer(self, source: Path, target: Path, above: tuple[Path, ...]) -> bool:
        real = Path(os.path.realpath(source))
        ours = str(real).startswith(self._root)
        try:
            if not ours and not is_inside(real, *self._bounds):
                return self._left_out(target, "it leads outside the run folder")
            if real.is_dir():
                if real in above or (real != target and is_inside(target, real)):
                    return self._left_out(target, "it leads to a folder that holds it")
                target.mkdir(parents=True, exist_ok=True)
                for child in _entries(real):
                    if not (ours and _link_new(child, f"{target}/{child.name}")):
                        self._transfer(real / child.name, target / child.name, (*above, real))
            elif not real.is_file():
                return self._left_out(target, "it is not a regular file" if real.exists() else "it does not exist")
            elif not ours:
                # A second name for a file of the host would change whenever that file does.
                target.parent.mkdir(parents=True, exist_ok=True)
                target.unlink(missing_ok=True)
                shutil.copy2(real, target)
            elif not (target.exists() and target.samefile(real)):
                link_or_copy(real, target)
        except (PermissionError, FileExistsError, NotADirectoryError, IsADirectoryError) as error:
            return self._left_out(target, str(error.strerror).lower())
        return True

    def _replace_links(self, folder: Path) -> None:
        """Replace the links that an engine published by what they lead to."""
        links = {}
        waiting: list[Path | str] = [folder]
        while waiting:
            with suppress(OSError):
                for entry in _entries(waiting.pop()):
                    if entry.is_dir(follow_symlinks=False):
                        waiting.append(entry.path)
                    elif not entry.is_file(follow_symlinks=False):
                        links[Path(entry.path)] = Path(os.path.realpath(entry.path))
        for path in links:
            path.unlink()
        # Links to folders come last, since those may be folders of `outputs/` that held links themselves.
        for path, real in sorted(links.items(), key=lambda link: (link[1].is_dir(), link[0])):
            self._transfer(real, path, ())

    def _left_out(self, target: Path, reason: str) -> bool:
        self.notes.append(f"The output {target.relative_to(self._layout.outputs)} was left out: {reason}.")
        return False


def output_folders(values: dict[str, Any], present: set[str]) -> Iterator[tuple[FileObject, PurePath]]:
    """Each file among named values, with its folder below `outputs/`. `present` are the names that are taken."""
    found = list(_primary_files(values, ()))
    sources: dict[str, set[Any]] = defaultdict(set)
    for _, primary in found:
        for file in (primary, *_secondary_files(primary)):
            sources[name_of(file)].add(file.get("path") or id(file))
    taken = present | {name for name, paths in sources.items() if len(paths) > 1}
    tops: dict[str, str] = {}
    for trail, primary in found:
        clashes = any(name_of(file) in taken for file in (primary, *_secondary_files(primary)))
        if clashes and trail[0] not in tops:
            tops[trail[0]] = _unused(_safe(trail[0]), {*sources, *taken, *tops.values()})
        yield primary, PurePath(tops[trail[0]], *map(_safe, trail[1:])) if clashes else PurePath()


def _entries(folder: Path | str) -> list[os.DirEntry[str]]:
    """A folder may hold tens of thousands of files, for which pathlib is slow."""
    with os.scandir(folder) as entries:
        return sorted(entries, key=lambda entry: entry.name)


def _describe(path: str, name: str, is_folder: bool) -> FileObject:
    if not is_folder:
        return {"class": "File", "basename": name, "path": path}
    listing = [_describe(entry.path, entry.name, entry.is_dir()) for entry in _entries(path)]
    return {"class": "Directory", "basename": name, "path": path, "listing": listing}


def _link_new(entry: os.DirEntry[str], target: str) -> bool:
    """The usual case, quickly: a regular file, and nothing in its place."""
    with suppress(OSError):
        if entry.is_file(follow_symlinks=False):
            os.link(entry.path, target)
            return True
    return False


def _primary_files(value: Any, trail: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], FileObject]]:
    if trail and is_file_object(value):
        yield trail, value
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _primary_files(item, (*trail, str(key)))


def _secondary_files(file: FileObject) -> Iterator[FileObject]:
    for secondary in file.get("secondaryFiles") or ():
        yield secondary
        yield from _secondary_files(secondary)


def _replaced(value: Any, placed: dict[int, FileObject | None]) -> Any:
    if is_file_object(value):
        return placed[id(value)]
    if isinstance(value, dict):
        return {key: _replaced(item, placed) for key, item in value.items()}
    return [_replaced(item, placed) for item in value] if isinstance(value, list) else value


def name_of(file: FileObject) -> str:
    """The name that a file gets in `outputs/`."""
    name = PurePath(file.get("basename") or file.get("path") or "").name
    return name if name.strip(".") else file["class"].lower()


def _safe(key: str) -> str:
    """A key of any kind as a folder's name. Different keys give different names."""
    name = re.sub(r"[/\0%]|^\.", lambda match: f"%{ord(match[0]):02X}", key) or "%"
    if len(name.encode()) <= _NAME_BYTES:
        return name
    from hashlib import sha256

    return f"{name[:40]}-{sha256(key.encode()).hexdigest()[:16]}"


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
