"""Keeping what is written through a view's links out of the user's folders. `watch.py` does the mounting."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from sapporo_ext.base.files import is_inside, walk_files
from sapporo_ext.engines.view import watch
from sapporo_ext.engines.view.manifest import Manifest
from sapporo_ext.engines.view.mirror import link_entries


def can_guard() -> bool:
    """Whether this account may have mounts of its own."""
    return not subprocess.run([sys.executable, "-I", "-S", watch.__file__], capture_output=True, check=False).returncode


def outermost(folders: Iterable[Path]) -> list[Path]:
    every = set(folders)
    return sorted(folder for folder in every if every.isdisjoint(folder.parents))


def take_in_writes(manifest: Manifest) -> None:
    """Put in the view the files that were written through its links, where the engine saw them."""
    links = {known.source: Path(path) for path, known in manifest.files.items() if known.linked}
    folders = {Path(os.path.realpath(path)): Path(path) for path in manifest.unlisted}
    for guarded, layers in manifest.guarded.items():
        upper, work = Path(layers, "upper"), Path(layers).parents[1]
        # The workflow may have left links in `work/`, and none is followed out of it.
        for file in (file for file in walk_files(upper) if is_inside(file, work)):
            real = Path(guarded, file.relative_to(upper))
            if (link := links.get(str(real))) and link.is_symlink() and is_inside(link.parent, work):
                link.unlink()
                shutil.move(file, link)
            elif (top := next(filter(folders.get, real.parents), None)) and is_inside(folders[top].parent, work):
                _put_below(folders[top], real.relative_to(top), file)


def _put_below(folder: Path, name: Path, file: Path) -> None:
    """Each link on the way gives place to a folder of links."""
    for parent in reversed(name.parents):
        if (path := folder / parent).is_symlink():
            real = path.resolve()
            path.unlink()
            path.mkdir()
            link_entries(real, path)
        path.mkdir(exist_ok=True)
    (folder / name).unlink(missing_ok=True)
    shutil.move(file, folder / name)
