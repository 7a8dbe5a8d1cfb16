"""Files and folders on an FTP server, as ENA and NCBI serve reads. Transfers are passive, retried and resumed."""

import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import unquote, urlsplit

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.sources import network
from sapporo_ext.sources.contract import Content, DownloadError, Fetched, Reference, RefusedError, Source
from sapporo_ext.sources.tree import Tree

if TYPE_CHECKING:
    from ftplib import FTP

T = TypeVar("T")
_BLOCK = 2**20


class _Session:
    """One login, made again whenever the connection breaks."""

    def __init__(self, reference: Reference, policy: FetchPolicy) -> None:
        self._reference = reference
        self._url = urlsplit(reference.url)
        self._policy = policy
        self._ftp: FTP | None = None
        self._home = "/"
        # The path starts from the folder of the login, unless its first slash is doubled or written `%2F`.
        self.path = unquote(self._url.path[1:]).removesuffix(";type=i").rstrip("/")

    def close(self) -> None:
        if self._ftp:
            self._ftp.close()
        self._ftp = None

    def walk(self, folder: str, tree: Tree) -> Iterator[tuple[str, Path]]:
        """Lay out the files below a folder, and give the path of each on the server and in the tree."""
        tree.add_folder(folder or ".")
        remote = posixpath.join(self.path, folder)
        for name, size in self._ask(lambda ftp: self._entries(ftp, remote)).items():
            if size is None:
                yield from self.walk(posixpath.join(folder, name), tree)
            else:
                yield posixpath.join(remote, name), tree.add_empty(posixpath.join(folder, name), size)

    def download(self, path: str, target: Path) -> None:
        """A broken transfer goes on where it ended, if the file's size and time are still the same."""
        versions: list[tuple[str, str]] = []
        with target.open("wb") as stream:

            def write(block: bytes) -> None:
                network.check_size(self._reference.url, stream.tell() + len(block), self._policy.max_bytes)
                stream.write(block)

            def get(ftp: "FTP") -> None:
                remote = posixpath.join(self._home, path)
                size, _ = version = _answer(ftp, f"SIZE {remote}"), _answer(ftp, f"MDTM {remote}")
                if versions[-1:] != [version] or not all(version) or not _answer(ftp, "REST 0"):
                    stream.truncate(stream.seek(0))
                versions.append(version)
                total = int(size) if size.isdecimal() else None
                network.check_size(self._reference.url, total or 0, self._policy.max_bytes)
                ftp.retrbinary(f"RETR {remote}", write, _BLOCK, rest=stream.tell() or None)
                if total not in (None, stream.tell()):
                    raise EOFError(f"{stream.tell():,} of {total:,} bytes came")

            self._ask(get, stream.tell)

    def _entries(self, ftp: "FTP", folder: str) -> dict[str, int | None]:
        """The size of each file, and None for each folder. Many servers lack MLSD, so it is not used."""
        import ftplib

        remote = posixpath.join(self._home, folder)
        ftp.cwd(remote)
        try:
            names = sorted({posixpath.basename(name) for name in ftp.nlst()} - {"", ".", ".."})
        except (ftplib.error_perm, ftplib.error_temp) as error:
            if not re.search(r"(?i)no files", str(error)):
                raise
            names = []
        ftp.voidcmd("TYPE I")
        sizes = {name: _answer(ftp, f"SIZE {name}") for name in names}
        return {
            name: int(size) if size.isdecimal() else None if _answer(ftp, f"CWD {posixpath.join(remote, name)}") else 0
            for name, size in sizes.items()
        }

    def _ask(self, request: Callable[["FTP"], T], progress: Callable[[], int] = lambda: 0) -> T:
        import ftplib

        def attempt() -> T:
            try:
                return request(self._ftp or self._log_in())
            except (ftplib.error_perm, ValueError) as error:
                raise self._refusal(str(error)) from None
            except (ftplib.Error, EOFError, OSError) as error:
                self.close()
                if network.is_disk_error(error):
                    raise
                raise network.connection_error(self._reference.url, error) from None

        return network.with_retries(attempt, self._policy, progress)

    def _log_in(self) -> "FTP":
        import ftplib

        # ftplib sends the data connections to the address of this one, whatever address the server names.
        self._ftp = ftp = ftplib.FTP(timeout=network.READ_SECONDS)
        ftp.sock = network.connect(self._url.hostname or "", self._url.port or 21, self._policy)
        ftp.sock.settimeout(network.READ_SECONDS)
        ftp.af, ftp.file = ftp.sock.family, ftp.sock.makefile("r", encoding=ftp.encoding)
        ftp.getresp()
        ftp.login(unquote(self._url.username or ""), unquote(self._url.password or ""))
        ftp.voidcmd("TYPE I")
        self._home = ftp.pwd() or "/"
        return ftp

    def _refusal(self, said: str) -> InputError:
        cannot, said = network.cannot_download(self._reference.url), " ".join(said.split())[:200]
        if said.startswith("530"):
            return RefusedError(f"{cannot}: the server refused the login ({said})")
        if re.search(r"(?i)permission|privilege|denied", said):
            return RefusedError(f"{cannot}: access denied ({said})")
        if said.startswith("550"):
            return NotFoundError(f"{cannot}: no such {self._reference.content} ({said})")
        return DownloadError(f"{cannot}: {said}")


def _answer(ftp: "FTP", command: str) -> str:
    """The text of the reply; empty if the server lacks the command, or refuses it."""
    import ftplib

    try:
        return ftp.sendcmd(command)[4:].strip() or "done"
    except ftplib.error_perm:
        return ""


class FtpSource(Source):
    gives: tuple[Content, ...] = ("file", "folder")
    has_paths = True
    clients = network.WEB_CLIENTS

    def parse(self, text: str) -> Reference | None:
        return Reference("ftp", text) if text[:6].lower() == "ftp://" else None

    def check(self, reference: Reference, policy: FetchPolicy) -> None:
        if re.search(r"[\x00-\x1f]", unquote(reference.url)):
            raise InputError(f"{reference.shown!r} is not a valid URL: it holds a control character")
        network.check_host(reference.url, policy)

    def fetch(self, reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
        self.check(reference, policy)
        with closing(_Session(reference, policy)) as session:
            target = folder / network.file_name(posixpath.basename(session.path))
            files = [(session.path, target)]
            if reference.content == "folder":
                files = list(session.walk("", Tree.for_data(target, reference.shown, policy)))
            for remote, path in files:
                session.download(remote, path)
        return Fetched(target)


SOURCE = FtpSource()
