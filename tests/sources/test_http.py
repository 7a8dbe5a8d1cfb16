import gzip
import hashlib
import random
import time
import zlib
from email.utils import formatdate

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext import __version__, sources
from sapporo_ext.base.errors import InputError, LimitError, UnavailableError
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import FetchPolicy, without_credentials
from sapporo_ext.runs.execution.remote_inputs import download_input
from sapporo_ext.runs.storage.folder import RunFolder
from sapporo_ext.sources.contract import ChecksumError, SourceDownError
from sapporo_ext.sources.http import read_url
from tests.sources.servers import answering, reply

DATA = random.Random(1).randbytes(20_000)


def in_turn(*answers):
    """Each request gets the next answer, and the last is repeated."""
    left = list(answers)
    return lambda handler: (left.pop(0) if left[1:] else left[0])(handler)


def status(code, body=b"not the file", **headers):
    return lambda handler: reply(handler, code, body, **headers)


def ranged(data, cut=None, **headers):
    """Honours Range, but not If-Range, and breaks off after `cut` bytes."""

    def answer(handler):
        start = int((handler.headers["Range"] or "bytes=0-")[6:-1])
        more = {"Content_Range": f"bytes {start}-{len(data) - 1}/{len(data)}"} if start else {}
        reply(handler, 206 if start else 200, data[start:][:cut], Content_Length=len(data) - start, **more, **headers)

    return answer


def fetched(folder, answer, path="/a.bin"):
    with answering(answer) as (url, seen):
        return sources.fetch(sources.parse(url + path), folder).path, [headers for _, headers in seen]


def test_a_busy_server_is_waited_for_as_long_as_it_asks(tmp_path, waits):
    later = formatdate(time.time() + 300, usegmt=True)
    answers = status(502), status(429, Retry_After=7), status(503, Retry_After=later), status(200, DATA)
    path, seen = fetched(tmp_path, in_turn(*answers))
    assert (path.read_bytes(), waits[:2], 200 < waits[2] <= 300) == (DATA, [0.25, 7], True)
    assert seen[0]["User-Agent"] == f"sapporo-ext/{__version__}"


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (status(202), SourceDownError, r"202 Accepted \(tried 4 times\)"),
        (status(503), SourceDownError, "503"),
        (status(429, Retry_After=86400), SourceDownError, "asks to wait 86,400 s"),
        (status(200, b"half", Content_Length=8), SourceDownError, "cannot download"),
        (status(200, b"4\r\nhalf\r\n", Content_Length=None, Transfer_Encoding="chunked"), SourceDownError, "tried"),
        (status(302), InputError, "302 Found, with nowhere to go"),
        (status(302, Location="file:///etc/hostname"), InputError, "cannot download"),
        (status(302, Location="/a.bin"), InputError, "redirects"),
        (status(204, b""), InputError, "204"),
        (status(206, Content_Range="bytes 0-11/99"), InputError, "206"),
        (status(403), InputError, "403 Forbidden$"),
        (status(200, gzip.compress(DATA)[:-20], Content_Encoding="gzip"), InputError, "compression is damaged"),
    ],
)
def test_what_is_not_the_whole_file_is_never_saved(tmp_path, answer, error, message):
    with pytest.raises(error, match=message) as caught:
        fetched(tmp_path, answer)
    assert (isinstance(caught.value, SourceDownError), list(tmp_path.iterdir())) == (error is SourceDownError, [])


def test_a_broken_transfer_goes_on_where_it_stopped(tmp_path):
    path, seen = fetched(tmp_path, ranged(DATA, 2000, ETag='"v1"'))
    assert (path.read_bytes(), len(seen), seen[-1]["If-Range"]) == (DATA, 11, '"v1"')


@pytest.mark.parametrize(
    "second",
    [ranged(DATA[::-1]), ranged(DATA[:9000] + b"longer" + DATA[9000:]), ranged(b"x" + DATA[1:], ETag='"v2"')],
    ids=["other bytes", "other size", "other tag"],
)
def test_two_versions_of_a_file_are_not_spliced(tmp_path, second):
    path, _ = fetched(tmp_path / "a", in_turn(ranged(DATA, 5000, ETag='"v1"'), second))
    assert path.read_bytes() == fetched(tmp_path / "b", second)[0].read_bytes()


@given(st.lists(st.tuples(st.booleans(), st.integers(0, len(DATA) - 1)), max_size=3))
def test_any_series_of_breaks_gives_the_same_bytes(breaks):
    answers = [
        ranged(DATA, cut) if ranges else status(200, DATA[:cut], Content_Length=len(DATA)) for ranges, cut in breaks
    ]
    with answering(in_turn(*answers, ranged(DATA))) as (url, _):
        assert read_url(url) == DATA


def test_a_compressed_file_keeps_its_bytes_whatever_its_label(tmp_path):
    with pysam.BGZFile(str(tmp_path / "blocks"), "wb") as stream:
        stream.write(DATA)
    blocks, packed = (tmp_path / "blocks").read_bytes(), gzip.compress(DATA)
    cases = [
        ("/a.fq.gz", packed, {}, packed),
        ("/get?key=a.fq.gz&v=1", packed, {}, packed),
        ("/content", packed, {"Content_Disposition": "attachment; filename=a.fq.gz"}, packed),
        ("/a.bam", blocks, {}, blocks),
        ("/nameless", blocks, {}, blocks),
        ("/twice.bam", gzip.compress(blocks), {}, blocks),
        ("/a.txt", packed, {}, DATA),
        ("/a.txt", zlib.compress(DATA), {"Content_Encoding": "deflate"}, DATA),
        ("/mislabelled.txt", b"plain", {}, b"plain"),
    ]
    for at, (path, sent, headers, expected) in enumerate(cases):
        saved, _ = fetched(tmp_path / str(at), status(200, sent, **{"Content_Encoding": "gzip"} | headers), path)
        assert saved.read_bytes() == expected, path
    with answering(status(200, gzip.compress(bytes(10**7)) * 2, Content_Encoding="gzip")) as (url, _):
        assert read_url(url) == bytes(2 * 10**7)
        with pytest.raises(LimitError):
            read_url(url, FetchPolicy(max_bytes=10**5))


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("attachment; filename=reads_1.fq.gz", "reads_1.fq.gz"),
        ('inline; FILENAME="a; b.txt"', "a; b.txt"),
        ("attachment; filename*=UTF-8''%C3%A9.txt; filename=e.txt", "é.txt"),
        ('attachment; filename="é.txt"'.encode().decode("latin-1"), "é.txt"),
        ('attachment; filename="../../.profile"', "profile"),
        ("attachment; filename*=nonsense''%00%0a", "__"),
        ("attachment", "a b.txt"),
    ],
)
def test_a_file_has_the_name_that_its_server_gives(tmp_path, header, name):
    assert fetched(tmp_path, status(200, Content_Disposition=header), "/a%20b.txt")[0] == tmp_path / name


def test_an_lfs_pointer_is_followed_on_github_and_else_refused(tmp_path, monkeypatch):
    pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{hashlib.sha256(DATA).hexdigest()}\nsize 20000\n"
    with pytest.raises(InputError, match=r"a\.bin: it is a Git LFS pointer"):
        fetched(tmp_path, status(200, pointer.encode()))
    with answering(in_turn(*(status(200, body) for body in (pointer.encode(), DATA, pointer.encode(), b"")))) as (
        url,
        seen,
    ):
        monkeypatch.setattr("sapporo_ext.sources.github_links.GITHUB_RAW", url)
        monkeypatch.setattr("sapporo_ext.sources.github_links.GITHUB_MEDIA", f"{url}/media")
        assert (read_url(f"{url}/lab/flow/v1/a.bam"), seen[1][0]) == (DATA, "/media/lab/flow/v1/a.bam")
        with pytest.raises(ChecksumError):
            read_url(f"{url}/lab/flow/v1/a.bam")


def test_urls_that_differ_anywhere_are_different_inputs_and_an_index_stays_with_its_data(tmp_path):
    folder = RunFolder(tmp_path)
    paths = [
        *("/get?key=tumour.bam", "/get?key=normal.bam", "/get?sig=1", "/get?sig=2", "/a.bam?token=1", "/a.bam?token=2"),
        *("/a.bam.bai?token=2", "/b.bam?X-Amz-Signature=1", "/b.bam.bai?X-Amz-Signature=2", "/a%20b", "/a%2520b"),
    ]
    with answering(lambda handler: reply(handler, body=handler.path.encode())) as (url, seen):
        files = [download_input({"class": "File", "location": url + path}, folder, Settings()) for path in paths * 2]
    saved = [tmp_path / file["path"] for file in files]
    assert ([path.read_text() for path in saved], len(seen)) == (paths * 2, len(paths))
    assert (saved[6].parent, saved[8].parent) == (saved[5].parent, saved[7].parent)
    assert [file["location"].removeprefix(url) for file in files[:3]] == [*paths[:2], "/get?sig=***"]
    assert without_credentials("http://host/?key=AIzaSy-123&api_key=a.b") == "http://host/?key=***&api_key=***"


def test_an_input_whose_server_stays_down_is_no_fault_of_the_request(tmp_path, waits):
    with answering(status(503)) as (url, _), pytest.raises(UnavailableError, match="Submit the run again"):
        download_input({"class": "File", "location": url}, RunFolder(tmp_path), Settings())
    assert waits == [0.25, 0.5, 1, 2, 4, 8]
