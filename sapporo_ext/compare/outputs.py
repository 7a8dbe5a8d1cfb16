"""The files of a crate as the sides of a comparison: what it records of them, and their bytes if at hand."""

import errno
import hashlib
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sapporo_ext.base.errors import CheckFailedError, InputError, UnavailableError
from sapporo_ext.compare.shapes import shape_of
from sapporo_ext.compare.shapes.contract import UnreadableError
from sapporo_ext.crate.read import Crate, CrateFile, Dialect, check_file, extract_file
from sapporo_ext.crate.read.stores import FolderStore, escapes
from sapporo_ext.crate.terms import HOLDS_SECRET, UNPACKED_PREFIX
from sapporo_ext.features.fingerprints import decode_fingerprint
from sapporo_ext.features.model import Format

_FIRST_FORMAT_WITH_FINGERPRINTS = 2
_MAX_REFERENCES = 8


class RunFiles:
    """Finds the bytes of a crate's files, and holds them to their checksums. With `quick`, none is at hand."""

    def __init__(self, crate: Crate, side: str, scratch: Path, *, quick: bool = False) -> None:
        self.crate, self.side = crate, side
        self._scratch, self._quick = scratch, quick
        self._paths: dict[str, Path | None] = {}
        self._unpacked: dict[str, Path] = {}

    @property
    def has_fingerprints(self) -> bool:
        """Whether the crate was written with fingerprints, and with every format that is known now."""
        version = self.crate.format_version or 0
        return self.crate.dialect is Dialect.FOLDER or version >= _FIRST_FORMAT_WITH_FINGERPRINTS

    @cached_property
    def has_content(self) -> bool:
        """Whether the outputs can be judged by their content."""
        return self.has_fingerprints or any(map(self._is_stored, self.crate.outputs))

    @property
    def root(self) -> Path | None:
        """The folder that holds the files, if they are in one."""
        return self.crate.folder() if isinstance(self.crate.store, FolderStore) else None

    def holds(self, file: CrateFile) -> bool:
        """Whether a file seems to be at hand, or its whole text is in the metadata. It is not opened."""
        return self._is_stored(file) or file.text is not None

    def path(self, file: CrateFile) -> Path | None:
        """Where a file's bytes are. Raises UnreadableError if it is packed, but is not what the crate records."""
        if file.id not in self._paths:
            try:
                stored = (file.source or self._checked(file)) if self._is_stored(file) else None
                self._paths[file.id] = stored or self._from_text(file)
            except OSError as error:
                raise UnavailableError(
                    f"{file.name} could not be unpacked in {self._scratch.parent}: {error.strerror}. "
                    "Free some space, or set TMPDIR to a larger disk."
                ) from None
        return self._paths[file.id]

    def release(self) -> None:
        """Remove what was unpacked from a zip, so that the scratch folder need not hold a whole crate."""
        while self._unpacked:
            identifier, path = self._unpacked.popitem()
            shutil.rmtree(path.parent)
            del self._paths[identifier]

    def references(self) -> Iterator[Path]:
        """The FASTA files that are at hand, inputs first."""
        files = (*self.crate.inputs, *self.crate.outputs)
        for file in [file for file in files if file.format_name == "FASTA" and self.holds(file)][:_MAX_REFERENCES]:
            try:
                yield from filter(None, [self.path(file)])
            except UnreadableError:
                continue

    def sibling(self, file: CrateFile, name: str) -> CrateFile | None:
        """The file of that name in the same folder."""
        return self._by_place.get(f"{_where(file).rpartition('/')[0]}/{name}")

    @cached_property
    def _by_place(self) -> dict[str, CrateFile]:
        return {_where(file): file for file in (*self.crate.files.values(), *self.crate.outputs)}

    def _is_stored(self, file: CrateFile) -> bool:
        if self._quick or file.source:
            return not self._quick
        return (place := self._place(file)) is not None and self.crate.store.holds(place)

    def _place(self, file: CrateFile) -> str | None:
        """An intermediate that was not packed may still be where its task left it, in the folder of the run."""
        if file.path is not None or not file.id.startswith(UNPACKED_PREFIX):
            return file.path
        place = unquote(file.id.removeprefix(UNPACKED_PREFIX))
        return None if not file.checksums or escapes(place) or HOLDS_SECRET in file.warnings else place

    def _checked(self, file: CrateFile) -> Path | None:
        # One checksum is proof enough, and SHA-256 is the fastest on most machines.
        kinds = ["sha256"] if "sha256" in file.checksums else list(file.checksums)[:1]
        wanted = replace(file, path=self._place(file), checksums={kind: file.checksums[kind] for kind in kinds})
        try:
            if self.root:
                check_file(wanted, path := self.root / str(wanted.path))
                return path
            extract_file(self.crate, wanted, path := self._scratch_file(file))
        except (CheckFailedError, InputError, OSError) as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise
            if file.path is None:
                return None
            cause = getattr(error, "strerror", None) or str(error).removeprefix(f"{file.name}: ")
            raise UnreadableError(f"The {self.side} crate's copy is damaged: {cause}") from None
        self._unpacked[file.id] = path
        return path

    def _from_text(self, file: CrateFile) -> Path | None:
        content = (file.text or "").encode(errors="replace")
        if file.text is None or hashlib.sha256(content).hexdigest() != file.checksums.get("sha256"):
            return None
        (path := self._scratch_file(file)).write_bytes(content)
        self._unpacked[file.id] = path
        return path

    def _scratch_file(self, file: CrateFile) -> Path:
        """Its name keeps the suffixes, and nothing that a stranger's crate could do harm with."""
        return Path(tempfile.mkdtemp(dir=self._scratch), re.sub(r"[^\w.-]|^\.*", "_", file.basename[-60:], flags=re.A))


def _where(file: CrateFile) -> str:
    return "/" + (file.name if file.path or not file.id.startswith(UNPACKED_PREFIX) else unquote(file.id))


@dataclass(frozen=True)
class RecordedSide:
    """A file of a crate. Without `run`, it has no siblings and no bytes."""

    file: CrateFile
    run: RunFiles | None = None
    # A format to read it as, in place of its own.
    read_as: Format | None = None

    @property
    def name(self) -> str:
        name = self.file.name.removeprefix("outputs/")
        return f"{self.run.side}/{name}" if self.run else name

    @cached_property
    def format(self) -> Format | None:
        if self.read_as or not self.run or self.run.has_fingerprints or not (path := self.path()):
            return self.read_as or self.file.format
        from sapporo_ext.features.one_pass import identify_file

        return identify_file(path)

    @cached_property
    def fingerprint(self) -> Mapping[str, Any] | None:
        if self.file.fingerprint or not shape_of(self.format) or not (path := self.path()):
            return decode_fingerprint(self.file.fingerprint)
        from sapporo_ext.features import scan_file

        return decode_fingerprint(scan_file(path).fingerprint)

    def path(self) -> Path | None:
        return self.run.path(self.file) if self.run else None

    def sibling(self, name: str) -> "RecordedSide | None":
        other = self.run and self.run.sibling(self.file, name)
        return RecordedSide(other, self.run) if other else None
