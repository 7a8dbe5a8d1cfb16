"""S3, on a real server. A stand-in plays only the faults that a real one will not make on request."""

import json
import random

import pytest

from sapporo_ext import sources
from sapporo_ext.base.errors import ForbiddenError, InputError, NotFoundError
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.crate.upload import Upload
from sapporo_ext.sources.contract import ChecksumError, DownloadError, RefusedError, SourceDownError
from tests.sources.servers import answering, contents, fetched, reply
from tests.sources.stores import KEY, SECRET

DATA = random.Random(1).randbytes(3 * 2**20)


def for_a_user(*hosts, **settings):
    return FetchPolicy(allow_private=False, private_hosts=hosts, settings=settings)


def drop_keys(monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")


def test_a_key_is_taken_as_it_is_written(s3, tmp_path):
    keys = ["a b.txt", "a%20b.txt", "a+b.txt", "é?#.txt"]
    bucket = s3.bucket({key: key.encode() for key in keys})
    assert [fetched(f"s3://{bucket}/{key}", tmp_path).read_text() for key in keys] == keys


@pytest.mark.parametrize("slash", ["", "/"])
def test_a_prefix_gives_its_objects_and_not_its_neighbours(s3, tmp_path, slash):
    bucket = s3.bucket({"ref/a": b"1", "ref/sub/b": b"", "ref/empty/": b"", "ref2/c": b"3", "ref.fa": b"4"})
    folder = fetched(f"s3://{bucket}/ref{slash}", tmp_path, "folder")
    assert (folder.name, contents(folder)) == ("ref", {"a": (b"1", False), "sub/b": (b"", False)})
    assert (folder / "empty").is_dir()


def test_a_file_that_is_sent_in_parts_comes_back_whole(s3, tmp_path):
    url, content = f"s3://{s3.bucket({})}/crate.zip", DATA * 4
    (tmp_path / "crate.zip").write_bytes(content)
    Upload(url).send(tmp_path / "crate.zip")
    assert Upload(url).is_taken()
    assert fetched(url, tmp_path).read_bytes() == content


def test_a_listing_is_read_to_its_last_page(s3, tmp_path, monkeypatch):
    def store(handler):
        if "list-type" not in handler.path:
            return reply(handler, body=b"x")
        key, more = ("b", "false") if "continuation-token=next" in handler.path else ("a", "true")
        page = f"<IsTruncated>{more}</IsTruncated><NextContinuationToken>next</NextContinuationToken>"
        return reply(handler, body=f"<R>{page}<Contents><Key>p/{key}</Key><Size>1</Size></Contents></R>".encode())

    with answering(store) as (url, _):
        monkeypatch.setenv("AWS_ENDPOINT_URL", url)
        assert list(contents(fetched("s3://bucket/p/", tmp_path, "folder"))) == ["a", "b"]


def test_a_profile_gives_the_endpoint_and_the_key(s3, tmp_path, monkeypatch):
    bucket = s3.bucket({"a": b"1"})
    for name in s3.env:
        monkeypatch.delenv(name)
    profile = f"[profile lab]\nendpoint_url={s3.url}\naws_access_key_id={KEY}\naws_secret_access_key={SECRET}\n"
    (tmp_path / "config").write_text(profile)
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "lab")
    assert fetched(f"s3://{bucket}/a", tmp_path).read_bytes() == b"1"
    monkeypatch.setenv("AWS_PROFILE", "other")
    with pytest.raises(DownloadError, match=r"profile \(other\) could not be found"):
        fetched(f"s3://{bucket}/a", tmp_path)


def test_each_failure_says_which_it_is(s3, tmp_path, monkeypatch):
    private, public = s3.bucket({"a": b"1"}), s3.bucket({"a": b"2"}, public=True)
    for url, content, error, said in [
        (f"s3://{private}/b", "file", NotFoundError, "no such object"),
        (f"s3://{private}/b/", "folder", NotFoundError, "no object has that prefix"),
        ("s3://no-such-bucket/a", "file", NotFoundError, "no such bucket"),
        (f"s3://{KEY}:{SECRET}@{private}/a", "file", InputError, f"'s3://{private}/a' is not a valid URL"),
        (f"s3://{public}/../{private}/a", "file", InputError, "may not have `..`"),
    ]:
        with pytest.raises(error, match=said):
            fetched(url, tmp_path, content)
    for name, code in (("AWS_SECRET_ACCESS_KEY", "SignatureDoesNotMatch"), ("AWS_ACCESS_KEY_ID", "InvalidAccessKeyId")):
        monkeypatch.setenv(name, "meant-for-another-store")
        with pytest.raises(RefusedError, match=rf"refused the access key \({code}\)"):
            fetched(f"s3://{private}/a", tmp_path)
        assert fetched(f"s3://{public}/a", tmp_path).read_bytes() == b"2"
    drop_keys(monkeypatch)
    with pytest.raises(RefusedError, match="no AWS credentials were found"):
        fetched(f"s3://{private}/a", tmp_path)
    assert fetched(f"s3://{public}/a", tmp_path).read_bytes() == b"2"


def test_with_auth_on_the_credentials_reach_only_listed_buckets(s3, tmp_path):
    listed, other, public = s3.bucket({"a": b"1"}), s3.bucket({"a": b"2"}), s3.bucket({"a": b"3"}, public=True)
    policy = for_a_user(s3_buckets=(listed,))
    assert fetched(f"s3://{listed}/a", tmp_path, policy=policy).read_bytes() == b"1"
    with pytest.raises(ForbiddenError, match="private address"):
        fetched(f"s3://{public}/a", tmp_path, policy=policy)
    policy = for_a_user("127.0.0.1", s3_buckets=(listed,))
    assert fetched(f"s3://{public}/a", tmp_path, policy=policy).read_bytes() == b"3"
    with pytest.raises(RefusedError, match=f"has not listed the bucket {other} in s3_buckets"):
        fetched(f"s3://{other}/a", tmp_path, policy=policy)
    with pytest.raises(ForbiddenError, match="read by the engine itself"):
        sources.check_for_engine(f"s3://{other}/*.fq", policy)


@pytest.mark.parametrize("asker", ["instance", "container", "profile"])
def test_the_metadata_address_is_asked_only_when_turned_on(s3, tmp_path, monkeypatch, asker):
    """The client is told that the metadata service is the stand-in, so the real address is never in reach."""
    bucket = s3.bucket({"a": b"1"})
    grant = {"AccessKeyId": KEY, "SecretAccessKey": SECRET, "Token": "", "Expiration": "2999-01-01T00:00:00Z"}

    def metadata(handler):
        reply(handler, body=json.dumps(grant).encode() if handler.path.endswith("role") else b"role")

    with answering(metadata) as (url, seen):
        drop_keys(monkeypatch)
        monkeypatch.setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", url)
        monkeypatch.delenv("AWS_EC2_METADATA_DISABLED")
        if asker == "container":
            monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", f"{url}/role")
        if asker == "profile":
            role = "role_arn=arn:aws:iam::123456789012:role/r"
            profiles = (
                f"[default]\n{role}\nsource_profile=b\n[profile b]\n{role}\ncredential_source=Ec2InstanceMetadata"
            )
            (tmp_path / "config").write_text(profiles)
            monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
        with monkeypatch.context() as inner, pytest.raises(RefusedError):
            inner.setenv("AWS_DEFAULTS_MODE", "auto")
            fetched(f"s3://{bucket}/a", tmp_path)
        assert seen == []
        if asker != "profile":
            monkeypatch.setenv("SAPPORO_EXT_S3_INSTANCE_CREDENTIALS", "on")
            assert fetched(f"s3://{bucket}/a", tmp_path).read_bytes() == b"1"
            assert seen


def test_a_broken_transfer_is_resumed_on_the_same_object(s3, tmp_path, monkeypatch):
    def store(handler):
        if len(seen) == 1:
            return reply(handler, 503, b"<Error><Code>SlowDown</Code></Error>")
        if not (wanted := handler.headers["Range"]):
            return reply(handler, body=DATA[: 2**21 + 5], Content_Length=len(DATA), ETag='"v1"')
        start = int(wanted[6:-1])
        return reply(handler, 206, DATA[start:], Content_Range=f"bytes {start}-{len(DATA) - 1}/{len(DATA)}")

    with answering(store) as (url, seen):
        monkeypatch.setenv("AWS_ENDPOINT_URL", url)
        assert fetched("s3://bucket/a", tmp_path).read_bytes() == DATA
    assert [headers["If-Match"] for _, headers in seen] == [None, None, '"v1"']


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        ({"body": b"abc", "x_amz_checksum_crc32": "AAAAAA=="}, ChecksumError),
        ({"body": b"abc", "Content_Length": 9}, SourceDownError),
        ({"status": 202, "body": b"wait"}, DownloadError),
        ({"status": 500}, SourceDownError),
    ],
)
def test_what_is_not_the_object_is_never_saved(s3, tmp_path, monkeypatch, answer, error):
    with answering(lambda handler: reply(handler, **answer)) as (url, _), pytest.raises(error):
        monkeypatch.setenv("AWS_ENDPOINT_URL", url)
        fetched("s3://bucket/a", tmp_path)
