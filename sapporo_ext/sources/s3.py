"""Objects and prefixes in S3, at AWS or any other endpoint, with the standard AWS variables and profiles."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from sapporo_ext.base.errors import ForbiddenError, InputError, NotFoundError
from sapporo_ext.base.settings import setting
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.sources import network
from sapporo_ext.sources.contract import ChecksumError, Content, DownloadError, Fetched, Reference, RefusedError, Source
from sapporo_ext.sources.http_request import USER_AGENT
from sapporo_ext.sources.tree import Tree

T = TypeVar("T")
_URL = re.compile(r"(?is)s3://([a-z0-9][a-z0-9._-]{1,254})(?:/([^\0]*))?")
_METADATA_PROVIDERS = ("iam-role", "container-role")
_METADATA_SOURCES = ("ec2instancemetadata", "ecscontainer")
_TRANSIENT = (408, 429, 500, 502, 503, 504)
_REFUSED_KEY = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken", "InvalidTokenId")


@dataclass(frozen=True)
class S3Settings:
    s3_buckets: tuple[str, ...] = setting((), "Buckets that the service's own credentials may read with auth on.")
    s3_instance_credentials: bool = setting(False, "Let S3 clients ask the cloud's metadata address for credentials.")


class _Bucket:
    """The requests for one URL. They are signed if there are credentials, and the policy lets them be used."""

    def __init__(self, reference: Reference, policy: FetchPolicy, verb: str = "download") -> None:
        self.name, self.key = _parts(reference)
        self.prefix = f"{self.key.rstrip('/')}/".removeprefix("/")
        self._policy = policy
        self._cannot = f"cannot {verb} {reference.shown}"
        self._settings = policy.settings_of(S3Settings)
        self._trusted = policy.allow_private or self.name in self._settings.s3_buckets
        with self._typed_errors():
            self._signed = self._trusted and self._session.get_credentials() is not None
            self._client = self._connect(self._signed)
        if not self._trusted:
            network.check_host(self._client.meta.endpoint_url, policy)

    def ask(self, request: Callable[[Any], T], progress: Callable[[], int] = lambda: 0) -> T:
        """Make a request of the client. Keys that are meant for another store must not hide a public bucket."""

        def attempt(client: Any) -> T:
            with self._typed_errors():
                return request(client)

        try:
            return network.with_retries(lambda: attempt(self._client), self._policy, progress)
        except RefusedError as refusal:
            if not self._signed:
                raise
            public = self._connect(signed=False)
            try:
                answer = network.with_retries(lambda: attempt(public), self._policy, progress)
            except RefusedError:
                raise refusal from None
            self._client, self._signed = public, False
            return answer

    def listing(self, prefix: str) -> Iterator[tuple[str, int]]:
        """The key and size of each object whose key starts with `prefix`."""
        query = {"Bucket": self.name, "Prefix": prefix}
        while True:
            page = self.ask(lambda client: client.list_objects_v2(**query))
            yield from ((found["Key"], found["Size"]) for found in page.get("Contents", ()))
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def download(self, key: str, target: Path) -> None:
        """A broken transfer goes on where it ended, if the object is still the same."""
        resume: dict[str, str] = {}
        with target.open("wb") as stream:

            def get(client: Any) -> None:
                rest = resume | {"Range": f"bytes={stream.tell()}-"} if resume and stream.tell() else {}
                reply = client.get_object(Bucket=self.name, Key=key, **rest)
                if (status := reply["ResponseMetadata"]["HTTPStatusCode"]) not in (200, 206):
                    raise DownloadError(f"{self._cannot}: the server answered {status}", status=status)
                if status == 200:
                    stream.truncate(stream.seek(0))
                resume.update({"IfMatch": reply["ETag"]} if "ETag" in reply else {})
                with closing(reply["Body"]) as body:
                    size = stream.tell() + reply.get("ContentLength", 0)
                    network.check_size(f"s3://{self.name}/{key}", size, self._policy.max_bytes)
                    stream.writelines(body.iter_chunks(2**20))

            self.ask(get, stream.tell)

    @cached_property
    def _session(self) -> Any:
        import botocore.session

        session = botocore.session.get_session()
        # The mode `auto` asks the metadata address for the region.
        session.set_config_variable("defaults_mode", "legacy")
        if self._trusted and not self._settings.s3_instance_credentials:
            for provider in _METADATA_PROVIDERS:
                session.get_component("credential_provider").remove(provider)
            if any(name.lower() in _METADATA_SOURCES for name in _credential_sources(session)):
                raise RefusedError(
                    f"{self._cannot}: the AWS profile takes its credentials from the cloud's metadata address, "
                    "which is asked only with s3_instance_credentials on"
                )
        return session

    def _connect(self, signed: bool) -> Any:
        from botocore import UNSIGNED
        from botocore.config import Config

        config = Config(
            signature_version=None if signed else UNSIGNED,
            connect_timeout=network.CONNECT_SECONDS,
            read_timeout=network.READ_SECONDS,
            retries={"total_max_attempts": 1},
            user_agent_extra=USER_AGENT,
            # Many stores other than AWS's refuse the newer checksum headers.
            request_checksum_calculation="when_required",
        )
        return self._session.create_client("s3", config=config)

    @contextmanager
    def _typed_errors(self) -> Iterator[None]:
        from botocore import exceptions
        from urllib3.exceptions import HTTPError

        try:
            yield
        except exceptions.ClientError as error:
            raise self._error_of(error.response) from None
        except exceptions.FlexibleChecksumError as error:
            raise ChecksumError(f"{self._cannot}: wrong checksum: {error}") from None
        except (exceptions.ConnectionError, exceptions.HTTPClientError, exceptions.IncompleteReadError) as error:
            raise network.TransientError(f"{self._cannot}: {network.root_cause(error)}") from None
        except HTTPError as error:
            raise network.TransientError(f"{self._cannot}: {network.root_cause(error)}") from None
        except (exceptions.BotoCoreError, ValueError) as error:
            raise DownloadError(f"{self._cannot}: {error}") from None

    def _error_of(self, reply: dict[str, Any]) -> InputError:
        """The server's own text is left out, since it may quote the access key."""
        status, code = reply.get("ResponseMetadata", {}).get("HTTPStatusCode"), reply.get("Error", {}).get("Code")
        if status == 404:
            return NotFoundError(f"{self._cannot}: no such {'bucket' if code == 'NoSuchBucket' else 'object'}")
        if code in _REFUSED_KEY:
            return RefusedError(f"{self._cannot}: the server refused the access key ({code})")
        if status in (401, 403):
            if not self._trusted:
                return RefusedError(f"{self._cannot}: access denied: it is not public, and {_unlisted(self.name)}")
            why = "the access key has no right to it" if self._signed else "no AWS credentials were found"
            return RefusedError(f"{self._cannot}: access denied: {why}")
        if status == 412:
            return DownloadError(f"{self._cannot}: the object changed while it was downloaded")
        kind = network.TransientError if status in _TRANSIENT else DownloadError
        return kind(f"{self._cannot}: the server answered {status} {code}", status=status)


def _parts(reference: Reference) -> tuple[str, str]:
    """A key is taken as it is written, as AWS's own tools take it."""
    found = _URL.fullmatch(reference.url)
    if not found:
        raise InputError(f"{reference.shown!r} is not a valid URL: write s3://BUCKET/KEY, with no credentials in it")
    # A server or proxy that resolves these would lead out of a listed bucket.
    if ".." in re.split(r"[/\\]", found[2] or ""):
        raise InputError(f"{reference.shown!r} is not a valid URL: a key may not have `..` in it")
    return found[1], found[2] or ""


def _credential_sources(session: Any) -> Iterator[str]:
    """The `credential_source` of the chosen profile, and of those that it assumes a role from."""
    profiles, name = dict(session.full_config["profiles"]), session.profile or "default"
    while profile := profiles.pop(name, None):
        yield profile.get("credential_source", "")
        name = profile.get("source_profile")


def _unlisted(bucket: str) -> str:
    return f"the operator has not listed the bucket {bucket} in s3_buckets"


class S3Source(Source):
    gives: tuple[Content, ...] = ("file", "folder")
    variables: tuple[str, ...] = ("AWS_*",)
    settings: type | None = S3Settings
    has_paths = True
    clients = r"\b(?:aws +(?:--\S+ +(?:\S+ +)?)*s3|s5cmd|s3cmd|boto3|storage(?=[.(:]| \w+:))\b"

    def parse(self, text: str) -> Reference | None:
        return Reference("s3", text) if text[:5].lower() == "s3://" else None

    def check(self, reference: Reference, policy: FetchPolicy) -> None:
        if _parts(reference)[0] not in policy.settings_of(S3Settings).s3_buckets and not policy.allow_private:
            _Bucket(reference, policy)

    def check_for_engine(self, reference: Reference, policy: FetchPolicy) -> None:
        """An engine finds the account's credentials by itself, and would use them on any bucket."""
        if (bucket := _parts(reference)[0]) not in policy.settings_of(S3Settings).s3_buckets:
            raise ForbiddenError(f"{reference.shown} would be read by the engine itself, and {_unlisted(bucket)}")

    def engine_variables(self, policy: FetchPolicy) -> dict[str, str]:
        return {} if policy.settings_of(S3Settings).s3_instance_credentials else {"AWS_EC2_METADATA_DISABLED": "true"}

    def fetch(self, reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
        bucket = _Bucket(reference, policy)
        target = folder / network.file_name(bucket.prefix.rstrip("/").rpartition("/")[2] or bucket.name)
        if reference.content == "file":
            if bucket.key in ("", bucket.prefix):
                raise NotFoundError(f"{network.cannot_download(reference.url)}: that is a prefix, and no object")
            bucket.download(bucket.key, target)
            return Fetched(target)
        tree, files = Tree.for_data(target, reference.shown, policy), {}
        for key, size in bucket.listing(bucket.prefix):
            name = key.removeprefix(bucket.prefix)
            if not name or (name.endswith("/") and not size):
                tree.add_folder(name or ".")
            else:
                files[key] = tree.add_empty(name, size)
        if not target.exists():
            raise NotFoundError(f"{network.cannot_download(reference.url)}: no object has that prefix")
        for key, path in files.items():
            bucket.download(key, path)
        return Fetched(target)

    def names_at(self, reference: Reference, policy: FetchPolicy) -> list[str]:
        bucket = _Bucket(reference, policy, "write to")
        if reference.content == "folder":
            return [key.removeprefix(bucket.prefix) for key, _ in bucket.listing(bucket.prefix)]
        first = next(bucket.listing(bucket.key), None)
        return [""] if first and first[0] == bucket.key else []

    def write(self, reference: Reference, files: dict[str, Path | None], policy: FetchPolicy) -> None:
        bucket = _Bucket(reference, policy, "write to")
        for name, path in files.items():
            key = bucket.key if reference.content == "file" else bucket.prefix + name
            bucket.ask(lambda client, key=key, path=path: _put(client, bucket.name, key, path))  # type: ignore[misc]


def _put(client: Any, bucket: str, key: str, path: Path | None) -> None:
    from s3transfer.manager import TransferManager

    if path is None:
        client.delete_object(Bucket=bucket, Key=key)
    elif path.is_dir():
        client.put_object(Bucket=bucket, Key=key, Body=b"")
    else:
        with TransferManager(client) as transfers:
            transfers.upload(str(path), bucket, key).result()


SOURCE = S3Source()
