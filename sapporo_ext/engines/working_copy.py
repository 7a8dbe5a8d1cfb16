"""The folder that an engine works in: the run's attachments, among the files of the user's launch folder."""

import json
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sapporo_ext.base.files import walk_files
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.engines.clone import LARGEST_COPY, clone_file, clone_tree
from sapporo_ext.engines.contract import LaunchFolder, Plan
from sapporo_ext.engines.view import mirror, watch
from sapporo_ext.engines.view.guard import can_guard, outermost
from sapporo_ext.engines.view.manifest import Manifest, Provided, read_manifest, stamp_of
from sapporo_ext.engines.view.relocation import Relocation

# How much of a launch folder is copied: where the linked rest can be guarded against writes, and where it cannot.
COPIED_BYTES, COPIED_BYTES_UNGUARDED = 256 * 2**20, 2 * 2**30


class WorkingCopy:
    """`work/copy/`. It has the run's `files/` and `inputs/` under the same names, and `host/`.

    In `host/`, a file of the user's machine lies under its absolute path there, so that `..` leads where it did.
    The attachments of a run that has a launch folder lie there too.
    """

    def __init__(self, layout: RunLayout, plan: Plan | None = None) -> None:
        self._layout = layout
        self._launch = plan.launch if plan else None
        self._keeps_namespace = bool(plan and plan.runtimes.chosen and plan.runtimes.chosen.own_user_namespace)
        self._base = plan.base if plan else layout.files
        self._places = plan.places if plan else {}
        self._urls = plan.urls if plan else {}
        self._origins = {file: origin for origin, file in self._places.items() if file.is_relative_to(layout.root)}
        self.root = layout.work / "copy"
        self.host = self.root / "host"
        self.relocation = Relocation(self.host, (), ())
        self.notes: list[str] = []
        self._sources: dict[Path, Path] = {}

    def make(self) -> None:
        if self._launch is None:
            clone_tree(self._layout.files, self.of(self._layout.files))
        if self._layout.inputs.is_dir():
            clone_tree(self._layout.inputs, self.of(self._layout.inputs))
        self._sources = {self.of(path): path for path in walk_files(self._layout.inputs)}
        self.of(self._base).mkdir(parents=True, exist_ok=True)
        unlisted = self._show_files()
        folders = [self._launch.path, *self._launch.live] if self._launch else []
        shown = (path for view in self._sources if (path := self.on_host(view)))
        urls = {url: str(self.of(path)) for url, path in self._urls.items()}
        self.relocation = Relocation(self.host, folders, (path for path in shown if path not in folders), urls)
        self._record(unlisted)

    def of(self, path: Path | str) -> Path:
        """Where the engine finds a staged file: in the copy, unless it is a file of the host."""
        path = Path(path)
        if path in self._origins:
            return self.shown(self._origins[path])
        if self._launch and path.is_relative_to(self._layout.files):
            return self.shown(Path(os.path.normpath(self._launch.path / os.path.relpath(path, self._base))))
        staged = path.is_relative_to(self._layout.files) or path.is_relative_to(self._layout.inputs)
        return self.root / path.relative_to(self._layout.root) if staged else path

    def shown(self, path: Path) -> Path:
        """The place in the copy of an absolute path of the user's machine."""
        return self.host / str(path).lstrip("/")

    def on_host(self, path: Path) -> Path | None:
        """The reverse of `shown`."""
        text, host = str(path), str(self.host)
        return Path(text[len(host) :]) if text.startswith(f"{host}/") else None

    def additions(self) -> Iterator[Path]:
        """The files that the engine made or replaced, and its links to folders."""
        manifest = read_manifest(self._layout)
        for parent, folders, names in os.walk(self.root):
            folders.sort()
            links = (name for name in folders if Path(parent, name).is_symlink())
            for path in (Path(parent, name) for name in sorted((*names, *links))):
                if not manifest.is_untouched(path) and not (path.is_symlink() and self._stands_in(path)):
                    yield path

    def place_of_output(self, path: Path, start: Path) -> Path:
        """An output's place in `outputs/`: its path from where the engine started, or from the nearest folder above."""
        folders = (start, *(folder for folder in start.parents if folder.is_relative_to(self.root)))
        return next((path.relative_to(folder) for folder in folders if folder in path.parents), Path(path.name))

    def _stands_in(self, link: Path) -> bool:
        """Whether a link is one of ours: to what is at its place on the host, or to a folder that holds it."""
        return link.readlink() == self.on_host(link) or link.readlink() in link.parents

    def _show_files(self) -> list[Path]:
        """Returns the folders that were too large to list."""
        launch = self._launch
        listing = mirror.list_tree(launch.live, launch.skipped) if launch else mirror.Listing()
        attached = {self.of(path): path for path in walk_files(self._layout.files)}
        attached |= {self.shown(path): source for path, source in self._places.items()}
        sizes = {path: size for path, size in listing.sizes.items() if self.shown(path) not in attached}
        empty = (self.of(parent) for parent, *inner in os.walk(self._layout.files) if not any(inner))
        named = launch.folders if launch else ()
        for folder in {*map(self.shown, (*listing.folders, *named)), *empty, *(path.parent for path in attached)}:
            folder.mkdir(parents=True, exist_ok=True)
        for view, source in attached.items():
            self._show_attachment(view, source)
        copied = self._choose_copies(sizes)
        for path in sizes:
            self._show_host_file(self.shown(path), path, copy=path in copied)
        for path, target in (listing.loops | {path: path for path in (*listing.others, *listing.unlisted)}).items():
            with suppress(OSError):
                self.shown(path).symlink_to(target if target == path else self.shown(target))
        if launch and launch.live:
            paths = {*launch.live, *filter(None, map(self.on_host, attached))}
            for folder in {parent for path in paths for parent in path.parents}.difference(listing.folders):
                mirror.link_entries(folder, self.shown(folder))
        return listing.unlisted

    def _choose_copies(self, sizes: dict[Path, int]) -> set[Path]:
        copied = mirror.smallest(sizes, LARGEST_COPY, COPIED_BYTES)
        writable = {path: size for path, size in sizes.items() if path not in copied and os.access(path, os.W_OK)}
        if writable and not self._guards():
            copied |= mirror.smallest(writable, COPIED_BYTES_UNGUARDED, COPIED_BYTES_UNGUARDED)
        return copied

    def _guards(self) -> bool:
        return bool(self._launch and self._launch.guard) and not self._keeps_namespace and can_guard()

    def _show_attachment(self, view: Path, source: Path) -> None:
        if not source.is_relative_to(self._layout.root):
            self._show_host_file(view, source, copy=source.stat().st_size <= LARGEST_COPY)
            return
        self._sources[view] = source
        if not view.exists():
            clone_file(source, view)
        # An upload has no file modes, and pipelines call their scripts by name.
        if not view.is_symlink() and not os.access(view, os.X_OK) and _is_program(view):
            if view.stat().st_nlink > 1:
                view.unlink()
                shutil.copy2(source, view)
            view.chmod(view.stat().st_mode | stat.S_IXUSR | stat.S_IXGRP | stat.S_IXOTH)

    def _show_host_file(self, view: Path, source: Path, *, copy: bool) -> None:
        view.parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # It was removed since it was listed.
            if copy:
                shutil.copyfile(source, view)
                status = source.stat()
                os.utime(view, ns=(status.st_atime_ns, status.st_mtime_ns))
                view.chmod(stat.S_IMODE(status.st_mode) | stat.S_IRUSR | stat.S_IWUSR)
            elif not mirror.share_blocks(source, view):
                view.symlink_to(source := source.resolve())
            self._sources[view] = source

    def _record(self, unlisted: list[Path]) -> None:
        files: dict[str, Provided] = {}
        for view, source in self._sources.items():
            kept = self._layout.work / "originals" / str(len(files))
            relocated = bool(self._launch or self._urls) and self.relocation.file(view, kept)
            linked = view.is_symlink() and view.readlink() == source
            content, original = (kept, str(source)) if relocated else (source, "")
            files[str(view)] = Provided(str(content), stamp_of(view), linked, relocated, original)
        links = [Path(known.source) for known in files.values() if known.linked]
        guarded = self._guarded(links, unlisted)
        watched = {*(view.parent for view in self._sources), *(link.parent for link in links)}
        watched.update(_outside_files(self._launch))
        layers = {str(folder): str(self._layout.work / "guard" / str(at)) for at, folder in enumerate(guarded)}
        folders = frozenset(parent for parent, *_ in os.walk(self.host))
        too_large = tuple(str(self.shown(one)) for one in unlisted)
        manifest = Manifest(files, layers, tuple(map(str, watched)), too_large, folders)
        manifest.write(self._layout)
        if self._launch:
            shutil.copy(watch.__file__, self._layout.engine)
            targets = [str(path) for path in (*links, *map(Path.resolve, unlisted))]
            settings = {"guarded": layers, "linked": targets, "watched": manifest.watched}
            (self._layout.engine / watch.SETTINGS).write_text(json.dumps(settings))

    def _guarded(self, links: list[Path], unlisted: list[Path]) -> list[Path]:
        """The folders in which a write through a link would change the user's files."""
        writable = [path for path in (*links, *map(Path.resolve, unlisted)) if os.access(path, os.W_OK)]
        if not writable or not self._launch:
            return []
        if self._guards():
            return outermost(path if path.is_dir() else path.parent for path in writable)
        self.notes.append(
            f"Warning: {writable[0]} and {len(writable) - 1:,} more were too large to copy, and could not be guarded "
            "(see guard_launch_folder). A task that writes into one of them changes the original."
        )
        return []


def watched_command(layout: RunLayout, command: tuple[str, ...]) -> tuple[str, ...]:
    """A launcher's command, inside the watcher if the run has one."""
    if not (layout.engine / watch.SETTINGS).exists():
        return command
    program = layout.engine / Path(watch.__file__).name
    # An engine's image may have no Python.
    script = 'command -v "$SAPPORO_EXT_PYTHON" >/dev/null && exec "$SAPPORO_EXT_PYTHON" -I -S "$0" "$@"; exec "$@"'
    return ("/bin/sh", "-c", script, str(program), *command)


def _outside_files(launch: LaunchFolder | None) -> set[Path]:
    """Each is watched by itself: a container may have it without its folder."""
    listing = mirror.list_tree(launch.outside if launch else (), limit=mirror.MAX_ENTRIES // 5)
    return {path.resolve() for path in listing.sizes}


def _is_program(path: Path) -> bool:
    with path.open("rb") as stream:
        return path.parent.name == "bin" or stream.read(4).startswith((b"#!", b"\x7fELF"))
