"""What every source must do. A new one needs a function here that serves a file, and a line in `SERVERS`."""

from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext import sources
from sapporo_ext.base.errors import ForbiddenError, InputError, LimitError, NotFoundError
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.sources import git
from sapporo_ext.structure.sources.project import parse_name
from tests.sources.servers import answering, commit, git_host, reply, write
from tests.sources.stores import drs_server, ftp_server
from tests.sources.test_trs import workflowhub

CONTENT = b"rule all:\n" + b"# a comment\n" * 100


@contextmanager
def on_disk(folder, _request):
    """Each of these yields the name of CONTENT, and a name with nothing behind it."""
    write(folder, {"Snakefile": CONTENT})
    yield (folder / "Snakefile").as_uri(), (folder / "gone").as_uri()


@contextmanager
def on_the_web(_folder, _request):
    with answering(lambda handler: reply(handler, 404 if "gone" in handler.path else 200, CONTENT)) as (url, _):
        yield f"{url}/Snakefile", f"{url}/gone"


@contextmanager
def in_git(folder, _request):
    commit(folder / "flow", {"Snakefile": CONTENT})
    with answering(git_host(folder)) as (url, _):
        yield f"{url}/flow.git/Snakefile", f"{url}/gone.git"


@contextmanager
def in_a_trs(_folder, _request):
    with answering(workflowhub({"Snakefile": CONTENT})) as (url, _):
        yield f"{url.replace('http', 'trs')}/7/2", f"{url.replace('http', 'trs')}/7/3"


@contextmanager
def in_s3(_folder, request):
    bucket = request.getfixturevalue("s3").bucket({"flow/Snakefile": CONTENT})
    yield f"s3://{bucket}/flow/Snakefile", f"s3://{bucket}/gone"


@contextmanager
def in_drs(_folder, _request):
    with drs_server({"Snakefile": CONTENT}) as (url, _):
        yield f"{url}/Snakefile", f"{url}/gone"


@contextmanager
def on_ftp(folder, _request):
    write(folder, {"Snakefile": CONTENT})
    with ftp_server(folder) as url:
        yield f"{url}/Snakefile", f"{url}/gone"


SERVERS = {
    "file": on_disk,
    "http": on_the_web,
    "git": in_git,
    "trs": in_a_trs,
    "s3": in_s3,
    "drs": in_drs,
    "ftp": on_ftp,
}


@pytest.mark.parametrize("scheme", sources.SOURCES)
def test_a_source_gives_the_bytes_or_a_typed_error_and_no_file(tmp_path, request, scheme):
    with SERVERS[scheme](tmp_path / "served", request) as names:
        there, gone = (sources.parse(name, sources.SOURCES[scheme].gives[0]) for name in names)
        assert (there.scheme, gone.scheme) == (scheme, scheme)
        sources.check(there, FetchPolicy())
        path = sources.fetch(there, tmp_path / "fetched").path
        assert (path.name, path.read_bytes()) == ("Snakefile", CONTENT)
        refusals = [(gone, FetchPolicy(), NotFoundError), (there, FetchPolicy(allow_private=False), ForbiddenError)]
        refusals += [(there, FetchPolicy(max_bytes=len(CONTENT) - 1), LimitError)] * (scheme != "file")
        for reference, policy, error in refusals:
            with pytest.raises(error):
                sources.fetch(reference, tmp_path / "refused", policy)
            assert list((tmp_path / "refused").iterdir()) == []
        with pytest.raises(ForbiddenError):
            sources.check(there, FetchPolicy(allow_private=False))


@pytest.mark.parametrize("address", ["169.254.169.254", "::ffff:169.254.170.2", "fd00:ec2::254"])
def test_the_policy_allows_a_metadata_address_only_if_it_is_listed(address):
    """Only the policy is asked; nothing connects."""
    assert not FetchPolicy().allows("name", address)
    assert FetchPolicy(private_hosts=("name",)).allows("name", address)
    assert FetchPolicy().allows("name", "10.0.0.1")


PARTS = [
    "git+",
    "https://",
    "trs://",
    "ssh://",
    "s3://",
    "drs://",
    "ftp://",
    "github.com",
    "/a",
    "/b.git",
    "a",
    "@",
    "#",
]


@given(st.lists(st.sampled_from([*PARTS, "[", ":", "%", "?", "/-/tree/", "\0", "é"]), max_size=7).map("".join))
def test_any_text_is_parsed_and_checked_without_a_crash(text):
    for content in ("file", "folder", "workflow"):
        try:
            if reference := sources.parse(text, content):
                sources.check(reference, FetchPolicy())
        except InputError:
            pass


@pytest.mark.parametrize(
    "name",
    ["lab/flow", "https://github.com/lab/flow/blob/a%40b/x%23.cwl#main", "git@host:a.git@v1", "git+file:///a%20b"],
)
def test_a_repository_s_full_name_means_the_same(name):
    assert parse_name(git.as_text(parse_name(name))) == parse_name(name)
