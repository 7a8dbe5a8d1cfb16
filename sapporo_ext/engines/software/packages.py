"""What conda, dpkg and pip have on record of a file, and the packages of an environment. Nothing is executed.

A package is named only if the checksum in its record is the file's, so a file that was replaced by hand has none.
"""

import base64
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import msgspec

from sapporo_ext.base.urls import without_credentials

DPKG = Path("/var/lib/dpkg")
_SYSTEM_FOLDER = re.compile(r"/(usr/(?!local/)|s?bin/|lib|opt/)")
_DISTRIBUTION = re.compile(r"([^-]+)-([^-]+?)(?:-py[\d.]+)?\.(?:dist|egg)-info")
_ADDED_FOLDER = re.compile(r"""(?:^|addsitedir\(["'])(/[^"'\n]+)""", re.MULTILINE)
_CHANNEL_TOKEN = re.compile(r"/t/[^/]+/")


class Package(NamedTuple):
    """`version` is the program's own, and `release` is the package as its manager writes it."""

    version: str
    release: str


class _CondaFile(msgspec.Struct):
    path: str = msgspec.field(name="_path")
    sha256: str | None = None
    sha256_in_prefix: str | None = None
    prefix_placeholder: str | None = None


class _CondaFiles(msgspec.Struct):
    paths: list[_CondaFile] = []


class _CondaRecord(msgspec.Struct):
    name: str
    version: str
    build: str = ""
    url: str | None = None
    md5: str | None = None
    files: list[str] = []
    paths_data: _CondaFiles = msgspec.field(default_factory=_CondaFiles)


@dataclass
class Packages:
    """The package managers' records, each read once."""

    dpkg: Path = DPKG
    _conda: dict[Path, list[_CondaRecord]] = field(default_factory=dict)
    _sums: dict[str, bytes] = field(default_factory=dict)

    def owner(self, path: str, sha256: str) -> Package | None:
        """The package that installed a file with this content."""
        real = Path(os.path.realpath(path))
        with suppress(OSError):
            return self._of_conda(real, sha256) or self._of_dpkg(real) or self._of_pip(real, sha256)
        return None

    def conda_lock(self, prefix: Path) -> str:
        """An environment as `conda list --explicit --md5` writes it, with each package's name in a comment."""
        lines = ["# conda create --name NAME --file THIS_FILE", "@EXPLICIT"]
        for record in self._records(prefix):
            lines.append(f"# conda:{record.name}={record.version}={record.build}")
            if record.url:
                url = _CHANNEL_TOKEN.sub("/", without_credentials(record.url)).partition("#")[0]
                lines.append(f"{url}#{record.md5}" if record.md5 else url)
        return "\n".join(lines) + "\n"

    def _records(self, prefix: Path) -> list[_CondaRecord]:
        if prefix not in self._conda:
            self._conda[prefix] = []
            for path in sorted(prefix.glob("conda-meta/*.json")):
                with suppress(OSError, ValueError):
                    self._conda[prefix].append(msgspec.json.decode(path.read_bytes(), type=_CondaRecord))
        return self._conda[prefix]

    def _of_conda(self, real: Path, sha256: str) -> Package | None:
        prefix = conda_prefix(real)
        name = prefix and str(real.relative_to(prefix))
        for record in self._records(prefix) if prefix else ():
            if name in record.files:
                entry = next((entry for entry in record.paths_data.paths if entry.path == name), None)
                # A file that holds its environment's path is not as it was in the package.
                known = entry and (entry.sha256_in_prefix or (None if entry.prefix_placeholder else entry.sha256))
                if known in (None, sha256):
                    return Package(record.version, f"conda:{record.name}={record.version}={record.build}")
        return None

    def _of_dpkg(self, real: Path) -> Package | None:
        if not _SYSTEM_FOLDER.match(str(real)) or not (self.dpkg / "info").is_dir():
            return None
        with real.open("rb") as stream:
            md5 = hashlib.file_digest(stream, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
        # Where /bin is a link to /usr/bin, packages list either.
        lines = {os.fsencode(f"{md5}  {name}\n") for name in (str(real)[1:], str(real).removeprefix("/usr/"))}
        for name in self._likely_first(real):
            if name not in self._sums:
                self._sums[name] = (self.dpkg / "info" / name).read_bytes()
            if md5.encode() in self._sums[name] and any(line in self._sums[name] for line in lines):
                return self._dpkg_release(name.removesuffix(".md5sums").partition(":")[0])
        return None

    def _likely_first(self, real: Path) -> Iterator[str]:
        """There are thousands of lists, and most programs are in one of their own name."""
        stem = real.name.partition("-")[0]
        guesses = (f"{name}.md5sums" for name in (real.name, stem, "coreutils", f"{stem}-minimal", f"{stem}-base"))
        yield from (name for name in guesses if (self.dpkg / "info" / name).exists())
        lists = (entry for entry in os.scandir(self.dpkg / "info") if entry.name.endswith(".md5sums"))
        yield from sorted((entry.name for entry in lists), key=lambda name: name.startswith("lib"))

    def _dpkg_release(self, name: str) -> Package | None:
        if "status" not in self._sums:
            self._sums["status"] = b"\n" + (self.dpkg / "status").read_bytes()
        start = self._sums["status"].find(f"\nPackage: {name}\n".encode())
        found = re.compile(rb"\nVersion: (\S+)").search(self._sums["status"], start) if start >= 0 else None
        if not found:
            return None
        full = found[1].decode()
        own = re.sub(r"^\d+:|[+~.](dfsg|ds|repack).*|-[^-]*$", "", full)
        return Package(own, f"dpkg:{name}={full}")

    def _of_pip(self, real: Path, sha256: str) -> Package | None:
        digest = base64.urlsafe_b64encode(bytes.fromhex(sha256)).rstrip(b"=")
        entry = os.fsencode(f"/{real.name},sha256=") + digest
        found = real.parent.parent.glob("lib/python*/*-packages/*.dist-info") if real.parent.name == "bin" else ()
        for folder in sorted(found, key=lambda folder: not folder.name.lower().startswith(real.name.lower())):
            with suppress(OSError):
                if (named := _DISTRIBUTION.fullmatch(folder.name)) and entry in (folder / "RECORD").read_bytes():
                    return Package(named[2], f"pip:{_canonical(named[1])}={named[2]}")
        return None


def conda_prefix(path: Path) -> Path | None:
    """The conda environment that a file lies in."""
    return next((folder for folder in path.parents if (folder / "conda-meta").is_dir()), None)


def site_folders(python: Path) -> list[Path]:
    """Where an interpreter finds its packages, the first to be searched first. A `.pth` file adds to them."""
    folders = _own_site_folders(python)
    texts = (path.read_text(errors="replace") for folder in folders for path in sorted(folder.glob("*.pth")))
    return folders + [Path(added) for text in texts for added in _ADDED_FOLDER.findall(text)]


def _own_site_folders(python: Path) -> list[Path]:
    prefix, real = python.parent.parent, Path(os.path.realpath(python))
    release = real.name if re.fullmatch(r"python\d\.\d+", real.name) else "python3*"
    patterns = [f"lib/{release}/site-packages", f"lib64/{release}/site-packages"]
    folders = []
    if (prefix / "pyvenv.cfg").is_file():
        folders = [folder for pattern in patterns for folder in prefix.glob(pattern)]
        if not re.search(rb"include-system-site-packages *= *true", (prefix / "pyvenv.cfg").read_bytes()):
            return folders
    patterns += [f"local/lib/{release}/dist-packages", "lib/python3/dist-packages"]
    folders += Path(os.path.expanduser("~/.local")).glob(patterns[0])  # noqa: PTH111
    return folders + [folder for pattern in patterns for folder in real.parent.parent.glob(pattern)]


def python_lock(folders: list[Path]) -> str:
    """The packages in some folders, as `pip freeze` writes them."""
    versions: dict[str, str] = {}
    for path in (path for folder in folders for path in folder.glob("*-info")):
        if named := _DISTRIBUTION.fullmatch(path.name):
            versions.setdefault(_canonical(named[1]), named[2])
    return "".join(f"{name}=={version}\n" for name, version in sorted(versions.items()))


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
