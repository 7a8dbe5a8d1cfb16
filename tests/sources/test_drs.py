"""DRS, on a stand-in built from the specification."""

import pytest

from sapporo_ext import sources
from sapporo_ext.base.errors import ForbiddenError, InputError, LimitError, NotFoundError
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.sources.contract import ChecksumError, DownloadError, RefusedError
from tests.sources.servers import answering, contents, fetched, reply
from tests.sources.stores import drs_server

OBJECTS = {"a.bam": b"reads", "dg/1": b"slashed", "inner": ["a.bam"], "outer": ["a.bam", "inner"], "loop": ["loop"]}


def at(url):
    return {"access_methods": [{"type": url.partition(":")[0], "access_url": {"url": url}}]}


def test_objects_and_bundles_come_by_host_or_by_prefix(tmp_path):
    with drs_server(OBJECTS) as (url, _):
        policy = FetchPolicy(settings={"drs_prefixes": {"dg.LAB": url.replace("drs", "http")}})
        for name in (f"{url}/dg%2F1", f"{url}/dg/1", "drs://dg.lab:dg/1"):
            assert fetched(name, tmp_path, policy=policy).read_bytes() == b"slashed"
        bundle = contents(fetched(f"{url}/outer", tmp_path, "folder"))
        assert bundle == {"a.bam": (b"reads", False), "inner/a.bam": (b"reads", False)}
        with pytest.raises(LimitError):
            fetched(f"{url}/loop", tmp_path, "folder")
        with pytest.raises(InputError, match="drs_prefixes"):
            fetched("drs://other:1a", tmp_path)


def test_an_object_may_lie_in_s3(s3, tmp_path):
    with drs_server(OBJECTS, **at(f"s3://{s3.bucket({'x': b'reads'})}/x")) as (url, _):
        file = fetched(f"{url}/a.bam", tmp_path)
        assert (file.name, file.read_bytes()) == ("a.bam", b"reads")
        with pytest.raises(RefusedError, match="s3_buckets"):
            fetched(f"{url}/a.bam", tmp_path, policy=FetchPolicy(False, ("127.0.0.1",)))


@pytest.mark.parametrize(
    ("name", "overrides", "error", "said"),
    [
        ("gone", {}, NotFoundError, "no such object"),
        ("outer", {}, NotFoundError, "is no file"),
        ("a.bam", {"checksums": [{"type": "SHA256", "checksum": "00"}]}, ChecksumError, "wrong checksum: its sha256"),
        ("a.bam", {"size": 4}, ChecksumError, "wrong size"),
        ("a.bam", {"size": "many"}, DownloadError, "not that of a DRS server"),
        ("a.bam", at(f"file://{__file__}"), DownloadError, "no access method can be used here; it has file"),
    ],
)
def test_each_failure_says_which_it_is(tmp_path, name, overrides, error, said):
    with drs_server(OBJECTS, **overrides) as (url, _), pytest.raises(error, match=said):
        fetched(f"{url}/{name}", tmp_path)


def test_an_object_without_a_usable_checksum_gets_a_warning(tmp_path):
    with drs_server(OBJECTS, checksums=[{"type": "etag", "checksum": "1-2"}]) as (url, _):
        assert "was not verified" in sources.fetch(sources.parse(f"{url}/a.bam"), tmp_path).notes[0]


def test_an_access_url_is_guarded_and_its_signature_is_never_told(tmp_path):
    with (
        answering(lambda handler: reply(handler, 403)) as (store, seen),
        drs_server(OBJECTS, **at(f"{store}/x?grant=abc123")) as (url, _),
    ):
        with pytest.raises(ForbiddenError):
            fetched(
                url.replace("127.0.0.1", "localhost") + "/a.bam", tmp_path, policy=FetchPolicy(False, ("localhost",))
            )
        assert seen == []
        with pytest.raises(DownloadError, match="403") as refusal:
            fetched(f"{url}/a.bam", tmp_path)
    assert "abc123" not in str(refusal.value)


def test_a_token_goes_to_its_own_server_and_with_auth_on_only_if_listed(tmp_path, monkeypatch):
    with drs_server(OBJECTS, token="t0k=") as (url, _):
        name, host = f"{url}/a.bam", url.removeprefix("drs://")
        for tokens, said in (("elsewhere.example=t0k=", "has no token for it"), (f"{host}=old", "refused the token")):
            monkeypatch.setenv("SAPPORO_EXT_DRS_TOKENS", tokens)
            with pytest.raises(RefusedError, match=said):
                fetched(name, tmp_path)
        monkeypatch.setenv("SAPPORO_EXT_DRS_TOKENS", f"elsewhere.example=x, {host}=t0k=")
        assert fetched(name, tmp_path).read_bytes() == b"reads"
        with pytest.raises(RefusedError):
            fetched(name, tmp_path, policy=FetchPolicy(False, ("127.0.0.1",)))
        assert fetched(name, tmp_path, policy=FetchPolicy(False, ("127.0.0.1",), settings={"drs_token_hosts": [host]}))
