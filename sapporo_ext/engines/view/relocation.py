"""Pointing the absolute paths in parameters, sheets and configs at a view."""

import bisect
import re
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from sapporo_ext.base.documents import detect_encoding
from sapporo_ext.engines.sheet_urls import with_paths
from sapporo_ext.engines.view.folders import is_data, is_shared, is_software

MAX_TEXT_BYTES = 16 * 2**20
# Matches no text, but the place where an absolute path begins.
_ABSOLUTE = re.compile(r"""(?:(?<![\w./~$*})\]+-])|(?<=file://))(?=(/(?!/)[^\s"',;:|<>()\[\]{}*?$\\]+))""")
_IN_NAME = re.compile(r"[\w.+-]")


class Relocation:
    """`view` has each of `folders` and `files` under its absolute path. `urls` has the path for each URL."""

    def __init__(
        self, view: Path, folders: Iterable[Path], files: Iterable[Path], urls: Mapping[str, str] | None = None
    ) -> None:
        self._urls = urls or {}
        self._view = str(view)
        self._folders = [str(folder) for folder in folders if folder.name]
        self._files = sorted(map(str, files))
        self._tops = {"/".join(path.split("/")[:2]) for path in (*self._folders, *self._files)}

    def text(self, text: str) -> str:
        if any(top in text for top in self._tops):
            text = _ABSOLUTE.sub(lambda at: self._view if self._is_shown(at.string, at.start(), at[1]) else "", text)
        return with_paths(text, self._urls)

    def values(self, value: Any) -> Any:
        """Parameters, with the paths in their strings relocated."""
        if isinstance(value, dict):
            return {key: self.values(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.values(item) for item in value]
        return self.text(value) if isinstance(value, str) else value

    def file(self, path: Path, original: Path) -> bool:
        """Relocate the paths in a text file of the view. If it had any, it is kept as it was at `original`."""
        return bool(self._tops or self._urls) and rewrite_text(path, self.text, original)

    def _is_shown(self, text: str, start: int, word: str) -> bool:
        """`word` ends at the first space or wildcard, so it may be only the start of a path."""
        if word.startswith(self._view):
            return False
        for folder in self._folders:
            if text.startswith(folder, start) and not _IN_NAME.match(text, start + len(folder)):
                return Path(folder).is_relative_to(word) or not is_software(Path(word)) or is_software(Path(folder))
        # A name at the top must be whole: `/d` does not lead to `/data/a.fq`.
        prefix = word if word.count("/") > 1 else f"{word}/"
        at = bisect.bisect_left(self._files, prefix)
        return at < len(self._files) and self._files[at].startswith(prefix) and not is_shared(Path(word))


def restore_paths(path: Path, view: Path) -> bool:
    """Turn the paths into a view that a text file holds back into the user's own, and say whether it had any."""
    return rewrite_text(path, lambda text: text.replace(f"{view}/", "/"), None)


def rewrite_text(path: Path, change: Callable[[str], str], original: Path | None = None) -> bool:
    """Change a text file in its own encoding, and say whether that changed it. Data such as a VCF is left."""
    if path.is_symlink() or path.stat().st_size > MAX_TEXT_BYTES:
        return False
    with path.open("rb") as stream:
        encoding = detect_encoding(data := stream.read(4096)).removesuffix("-sig")
        if encoding == "utf-8" and b"\0" in data:
            return False
        data += stream.read()
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeDecodeError:
        return False
    if "\0" in text or (changed := change(text)) == text or is_data(path) or ".git" in path.parts:
        return False
    draft = path.with_name(".sapporo-ext-relocated")
    draft.write_bytes(changed.encode(encoding, "surrogateescape"))
    shutil.copystat(path, draft)
    if original:
        original.parent.mkdir(exist_ok=True)
        path.rename(original)
    draft.replace(path)
    return True
