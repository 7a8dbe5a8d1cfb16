"""A workflow in a zip or tar. An archive is known by its content, so that it can come from any source."""

import re
import stat
from contextlib import suppress
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.sources import lfs_pointer
from sapporo_ext.sources.tree import Tree, blocks_of

NAME = re.compile(r"(?i)\.(?:zip|tar|tgz|tar\.\w+)(?:$|\?)")
_ZIP = b"PK\x03\x04", b"PK\x05\x06"
_TAR = re.compile(rb"\x1f\x8b|BZh\d|\xfd7zXZ\0|.{257}ustar", re.DOTALL)
# What macOS adds to an archive, and a repository's own records.
_LITTER = re.compile(r"(?:^|/)(?:__MACOSX|\.DS_Store|\._[^/]*|\.git)(?:/|$)")
_UTF8_NAMES = 0x800


def is_archive(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(512)
    return head.startswith(_ZIP) or _TAR.match(head) is not None


def unpack(archive: Path, folder: Path, name: str, policy: FetchPolicy) -> None:
    """Unpack into a folder. If the archive holds just one folder, that one's contents go there."""
    import gzip
    import lzma
    import tarfile
    import zipfile
    import zlib

    tree = Tree(folder, name, policy)
    with archive.open("rb") as stream:
        zipped = stream.read(4).startswith(_ZIP)
    damage = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, lzma.LZMAError, zlib.error, EOFError, KeyError)
    try:
        (_unzip if zipped else _untar)(archive, tree)
    except (*damage, RuntimeError, ValueError) as error:
        raise InputError(f"{name} cannot be read as a zip or tar: {str(error).splitlines()[0]}") from None
    tree.finish()
    if pointer := next(filter(lfs_pointer.read, walk_files(folder)), None):
        raise lfs_pointer.refusal(f"{name}: {pointer.relative_to(folder)}", "give the URL of the git repository")


def _unzip(archive: Path, tree: Tree) -> None:
    import zipfile

    with zipfile.ZipFile(archive) as zipped:
        members = {_zip_name(member.filename, member.flag_bits): member for member in zipped.infolist()}
        for listed, name in _places(list(members)).items():
            member = members[listed]
            mode = member.external_attr >> 16
            with zipped.open(member) as stream:
                if listed.endswith("/"):
                    tree.add_folder(name)
                elif stat.S_ISLNK(mode):
                    tree.add_link(name, stream.read(4096).decode().replace("\0", ""))
                else:
                    tree.add_file(name, blocks_of(stream), executable=bool(mode & 0o100) or None)


def _untar(archive: Path, tree: Tree) -> None:
    import tarfile

    with tarfile.open(archive) as tar:
        members: dict[str, tarfile.TarInfo] = {}
        for member in tar:
            # Listing a compressed tar reads all of it, so the limits must hold already.
            tree.check_room(len(members), member.offset_data + member.size)
            members[member.name + "/" * member.isdir()] = member
        # tarfile takes a damaged or cut-off header for the end. A whole archive ends in zeros.
        tar.fileobj.seek(tar.offset)
        if tar.fileobj.read(512) != bytes(512):
            raise EOFError("it is cut off")
        for listed, name in _places(list(members)).items():
            member = members[listed]
            if member.isdir():
                tree.add_folder(name)
            elif member.issym():
                tree.add_link(name, member.linkname)
            elif stream := tar.extractfile(member):
                tree.add_file(name, blocks_of(stream), executable=bool(member.mode & 0o100) or None)


def _zip_name(name: str, flags: int) -> str:
    """Unix's `zip` writes UTF-8 without saying so, and some tools on Windows write backslashes."""
    with suppress(UnicodeError):
        name = name if flags & _UTF8_NAMES else name.encode("cp437").decode()
    return name.replace("\\", "/")


def _places(names: list[str]) -> dict[str, str]:
    """The members to unpack, each with its name less the one folder that holds them all."""
    places = {name: re.sub(r"^(?:\./)+", "", name) for name in names if not _LITTER.search(name)}
    tops = {"".join(place.partition("/")[:2]) for place in places.values() if place}
    top = tops.pop() if len(tops) == 1 else ""
    # Snakemake runs from the folder above `workflow/`.
    top = top if top.endswith("/") and top not in ("/", "../", "workflow/") else ""
    return {name: inner for name, place in places.items() if (inner := place.removeprefix(top))}
