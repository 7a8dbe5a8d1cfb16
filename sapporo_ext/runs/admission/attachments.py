"""Attachment names, and their places in the run folder.

Names may start with `../`. The whole set is then rooted as many folders deeper, so that the files keep their
places relative to one another and none lands outside.
"""

import filecmp
import hashlib
import posixpath
import re
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from sapporo_ext.base.errors import InputError

PADDING = "_"
MAX_PARENTS = 32
MAX_NAME_BYTES = 1024
_ABSOLUTE = re.compile(r"/|[A-Za-z]:/")


def clean_name(name: str) -> str:
    """A name in its one spelling: forward slashes, and `..` only at the start."""
    slashed = name.replace("\\", "/")
    clean = posixpath.normpath(slashed)
    parts = clean.split("/")
    if _ABSOLUTE.match(slashed):
        problem = "is absolute; give it relative to the workflow"
    elif parts[-1] in (".", ".."):
        problem = "names no file"
    elif not all(char.isprintable() or char in "\xa0\u3000\u202f" for char in clean):
        problem = "holds a control character, or bytes that are not UTF-8"
    elif len(clean.encode()) > MAX_NAME_BYTES or any(len(part.encode()) > 255 for part in parts):
        problem = f"is too long; the limits are {MAX_NAME_BYTES} bytes, and 255 between slashes"
    elif parts.count("..") > MAX_PARENTS:
        problem = f"goes up more than {MAX_PARENTS} folders"
    else:
        return clean
    raise InputError(f"the attachment name {name[:200]!r} {problem}")


def far_name(path: Path) -> str:
    """The name of a file that lies outside the project. Those of one folder stay together."""
    return f"inputs/{hashlib.sha256(bytes(path.parent)).hexdigest()[:8]}/{path.name}"


def base_for(area: Path, names: Iterable[str]) -> Path:
    """The folder in `area` from which all these clean names stay inside it."""
    return area.joinpath(*[PADDING] * max((name.split("/").count("..") for name in names), default=0))


def place_of(base: Path, name: str) -> Path:
    """Where a name leads from `base`, without looking at the disk."""
    return Path(posixpath.normpath(base / name))


def place_attachments(
    attachments: Sequence[tuple[str, Path]], area: Path, later: Sequence[str], *, move: bool
) -> tuple[Path, list[str]]:
    """Put attachments in `area`, leaving room for the `later` names. Returns their base, and the faults."""
    faults: list[str] = []
    clean: dict[str, str] = {}
    for name in (*(name for name, _ in attachments), *later):
        try:
            clean[name] = clean_name(name)
        except InputError as error:
            faults.extend(error.faults)
    base = base_for(area, clean.values())
    base.mkdir(parents=True)
    for name, source in attachments:
        if name not in clean:
            continue
        target = place_of(base, clean[name])
        try:
            if name.endswith("/"):
                target.mkdir(parents=True, exist_ok=True)
            elif not target.exists():
                _put(source, target, move)
            elif not filecmp.cmp(source, target, shallow=False):
                faults.append(f"two different attachments have the name {name!r}, or it is also a folder's")
        except (FileExistsError, NotADirectoryError):
            faults.append(f"the attachment name {name!r} uses another attachment as a folder")
    return base, faults


def _put(source: Path, target: Path, move: bool) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if move:
        source.rename(target)
    else:
        shutil.copy2(source, target)
    mark_if_script(target)


def mark_if_script(path: Path) -> None:
    """HTTP carries no file modes, and Nextflow's `bin/` and many tools need their scripts executable."""
    with path.open("rb") as stream:
        if stream.read(4).startswith((b"#!", b"\x7fELF")):
            mode = path.stat().st_mode
            path.chmod(mode | (mode & 0o444) >> 2)
