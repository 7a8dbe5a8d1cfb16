"""FTP, on a real server."""

import random

import pytest
from pyftpdlib.handlers import FTPHandler

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.sources.contract import RefusedError, SourceDownError
from tests.sources.servers import contents, fetched, write
from tests.sources.stores import ftp_server

DATA = random.Random(2).randbytes(300_000) + b"\r\n\n"


@pytest.fixture
def served(tmp_path):
    write(tmp_path / "served", {"vol1/a b.gz": DATA, "vol1/sub/é": b"", "other": b"1"})
    (tmp_path / "served/vol1/empty").mkdir()
    return tmp_path / "served"


def test_files_and_folders_come_as_they_are(served, tmp_path):
    with ftp_server(served) as url:
        file = fetched(url.replace("//", "//lab:p%40ss-word-1@") + "/vol1/a%20b.gz", tmp_path)
        folder = fetched(f"{url}/vol1/", tmp_path, "folder")
    assert (file.name, file.read_bytes()) == ("a b.gz", DATA)
    assert (folder.name, contents(folder)) == ("vol1", contents(served / "vol1"))
    assert (folder / "empty").is_dir()


def test_each_failure_says_which_it_is(served, tmp_path):
    with ftp_server(served) as url:
        for name, content, error, said in [
            (f"{url}/gone", "file", NotFoundError, "no such file"),
            (f"{url}/vol1", "file", NotFoundError, "no such file"),
            (f"{url}/other", "folder", NotFoundError, "no such folder"),
            (url.replace("//", "//lab:wrong-word@") + "/other", "file", RefusedError, f"{url}/other: .* the login"),
            (f"{url}/other%0D%0ADELE%20other", "file", InputError, "control character"),
        ]:
            with pytest.raises(error, match=said):
                fetched(name, tmp_path, content)
    with pytest.raises(SourceDownError, match="refused"):
        fetched(f"{url}/other", tmp_path)


@pytest.mark.parametrize("changed", [False, True])
def test_a_transfer_that_ends_early_is_resumed_unless_the_file_changed(served, tmp_path, changed):
    offsets, final = [], DATA[::-1] + b"more" if changed else DATA

    def retrieve(handler, file):
        offsets.append(handler._restart_position)
        if len(offsets) > 1:
            return FTPHandler.ftp_RETR(handler, file)
        if changed:
            (served / "vol1/a b.gz").write_bytes(final)
        return handler.push_dtp_data(DATA[:1000], cmd="RETR")

    with ftp_server(served, ftp_RETR=retrieve) as url:
        assert fetched(f"{url}/vol1/a%20b.gz", tmp_path).read_bytes() == final
    assert offsets == [0, 0 if changed else 1000]


def test_a_server_cannot_send_the_transfer_to_another_address(served, tmp_path):
    with ftp_server(served, masquerade_address="127.0.0.2") as url:
        assert fetched(f"{url}/other", tmp_path).read_bytes() == b"1"
