"""Where the file that a parameter names is: among the attachments, on the host, or at a URL."""

import filecmp
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from sapporo_ext import sources
from sapporo_ext.base.errors import ForbiddenError, InputError
from sapporo_ext.base.files import is_inside
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.values import FileObject
from sapporo_ext.runs.admission.attachments import PADDING, place_of
from sapporo_ext.sources.contract import Reference
from sapporo_ext.sources.file import host_path as host_path

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://|_:", re.IGNORECASE)
# Images, and paths of the host, which have a guard of their own.
NOT_FETCHED = re.compile(r"(?i)(?:docker|oras|library|shub|file)://")


def may_read(path: Path, settings: Settings) -> bool:
    """Whether the service may read a path of its host on a user's behalf."""
    if not settings.auth:
        return True
    return is_inside(path, *map(Path, settings.data_roots)) and not is_inside(path, settings.data_path)


def check_readable(path: Path, settings: Settings) -> None:
    """Refuse a path of the host in words that do not tell whether it exists."""
    if not may_read(path, settings):
        raise ForbiddenError(
            f"{path} is not under the folders that this server may read; attach it, or ask the operator "
            "to add its folder to data_roots"
        )


def named_place(file: FileObject) -> str | None:
    """What a file object gives as its place; None for a literal."""
    place = file.get("location") or file.get("path")
    if place is not None and (not isinstance(place, str) or "\0" in place):
        raise InputError(f"the location of a {file['class']} must be a path or a URL, not {str(place)[:100]!r}")
    return place or None


def remote_input(file: FileObject) -> Reference | None:
    """The reference of a file object that the service downloads."""
    return sources.remote(named_place(file) or "", "folder" if file["class"] == "Directory" else "file")


class Locator:
    """`areas` hold the run's own files. A relative location starts from the first of `bases` that has it."""

    def __init__(self, areas: Sequence[Path], bases: Sequence[Path], settings: Settings) -> None:
        self._areas = areas
        self._bases = bases
        self._settings = settings

    def is_own(self, path: Path) -> bool:
        return any(path.is_relative_to(area) for area in self._areas)

    def is_attached(self, place: str) -> bool:
        """Whether a path of the client's machine stands for an attachment."""
        return self._attached_as(host_path(place) or Path(place)) is not None

    def locate(self, file: FileObject) -> Path | None:
        """The existing path of a file object; None for a literal, and for one that is at a URL."""
        place = named_place(file)
        if place is None:
            return None
        if absolute := host_path(place):
            path = self._absolute(place_of(absolute, "."))
        elif _SCHEME.match(place):
            if reference := remote_input(file):
                sources.check(reference, self._settings.fetch_policy)
            elif not place.startswith("_:"):
                sources.check_for_engine(place, self._settings.fetch_policy)
            return None
        else:
            path = self._relative(place)
        if not (path.is_dir() if file["class"] == "Directory" else path.is_file()):
            raise InputError(f"{place} is not a {'folder' if file['class'] == 'Directory' else 'regular file'}")
        return path

    def check_text(self, text: str) -> None:
        """Refuse early a plain string that is a URL which a user of this server may not name."""
        if not self._settings.auth or not _SCHEME.match(text) or text.startswith("_:") or NOT_FETCHED.match(text):
            return None
        if reference := sources.remote(text):
            return sources.check(reference, self._settings.fetch_policy)
        return sources.check_for_engine(text, self._settings.fetch_policy)

    def _relative(self, place: str) -> Path:
        for base in self._bases:
            for spelling in (place, unquote(place), place.replace("\\", "/")):
                if self.is_own(path := place_of(base, spelling)) and _exists(path):
                    return path
        # curl sends a file under its bare name unless it is told otherwise.
        if match := self._attached_as(Path(place.replace("\\", "/"))):
            return match
        raise InputError(f"{place} is not among the attachments; attach it under that name, or give its URL")

    def _absolute(self, path: Path) -> Path:
        if self.is_own(path) and _exists(path):
            return path
        # wes-client names a file by its path on the client, even when it attaches it.
        attached = self._attached_as(path)
        on_host = may_read(path, self._settings) and _exists(path)
        if attached and not (on_host and _differ(path, attached)):
            return attached
        check_readable(path, self._settings)
        if not on_host:
            raise InputError(f"{path} is neither on the server nor among the attachments")
        return path

    def _attached_as(self, path: Path) -> Path | None:
        """The one attachment whose whole name is the longest end of a path."""
        for start in range(len(path.parts)):
            if found := self._by_name.get(path.parts[start:]):
                return found[0] if len(found) == 1 else None
        return None

    @cached_property
    def _by_name(self) -> dict[tuple[str, ...], list[Path]]:
        names = defaultdict(list)
        for area in self._areas:
            for path in area.rglob("*"):
                parts = path.relative_to(area).parts
                while parts[:1] == (PADDING,):
                    parts = parts[1:]
                names[parts].append(path)
        return names


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def _differ(first: Path, second: Path) -> bool:
    return not (first.is_file() and second.is_file() and filecmp.cmp(first, second, shallow=False))
