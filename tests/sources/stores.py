"""A real S3 server, a real FTP server, and a DRS stand-in that answers as version 1.4 of the specification says."""

import hashlib
import json
import os
import socket
import subprocess
import uuid
from contextlib import contextmanager, suppress
from threading import Event, Thread
from urllib.parse import unquote

import requests

from tests.sources.servers import answering, reply
from tests.support import needs
from tests.support.server import wait_until

KEY, SECRET = "lab-access-key", "lab-secret-key-0123"


class Minio:
    def __init__(self, url):
        import botocore.session

        self.url = url
        self.env = {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET}
        self.client = botocore.session.get_session().create_client(
            "s3", "us-east-1", endpoint_url=url, aws_access_key_id=KEY, aws_secret_access_key=SECRET
        )

    def bucket(self, files, public=False):
        """A new bucket with these files. Returns its name."""
        name = f"b{uuid.uuid4().hex[:12]}"
        self.client.create_bucket(Bucket=name)
        self.put(name, files)
        if public:
            resources = [f"arn:aws:s3:::{name}", f"arn:aws:s3:::{name}/*"]
            rule = {"Effect": "Allow", "Principal": "*", "Action": ["s3:GetObject", "s3:ListBucket"]}
            policy = {"Version": "2012-10-17", "Statement": [rule | {"Resource": resources}]}
            self.client.put_bucket_policy(Bucket=name, Policy=json.dumps(policy))
        return name

    def put(self, bucket, files):
        for key, content in files.items():
            self.client.put_object(Bucket=bucket, Key=key, Body=content)

    def keys(self, bucket):
        return [found["Key"] for found in self.client.list_objects_v2(Bucket=bucket).get("Contents", ())]


@contextmanager
def running_minio(folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    env = {"MINIO_UPDATE": "off", "MINIO_BROWSER": "off", "MINIO_ROOT_USER": KEY, "MINIO_ROOT_PASSWORD": SECRET}
    command = [needs.program("minio"), "server", "--quiet", "--address", address, str(folder / "data")]

    def ready():
        assert process.poll() is None, "minio ended"
        with suppress(requests.ConnectionError):
            return requests.get(f"http://{address}/minio/health/cluster", timeout=60).ok

    with subprocess.Popen(command, env=os.environ | env | {"HOME": str(folder)}) as process:
        try:
            wait_until(ready, "minio")
            yield Minio(f"http://{address}")
        finally:
            process.kill()


@contextmanager
def ftp_server(folder, **overrides):
    """Serves a folder to anyone, and to `lab` with the password `p@ss-word-1`. Yields its URL."""
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

    users, done = DummyAuthorizer(), Event()
    users.add_anonymous(str(folder))
    users.add_user("lab", "p@ss-word-1", str(folder))
    handler = type("Handler", (FTPHandler,), {"authorizer": users, "auth_failed_timeout": 0} | overrides)
    server = FTPServer(("127.0.0.1", 0), handler, ioloop=IOLoop())

    def serve():
        while not done.is_set():
            server.ioloop.loop(0.02, blocking=False)
        server.close_all()

    thread = Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield f"ftp://127.0.0.1:{server.address[1]}"
    finally:
        done.set()
        thread.join()


@contextmanager
def drs_server(objects, token=None, **overrides):
    """`objects` maps ids to bytes, or to a bundle's ids. Yields `drs://HOST` and the requests seen.

    The bytes are at another server, behind a signed URL and a header, which the object's `access_id` leads to.
    """

    def store(handler):
        allowed = handler.headers["X-Grant"] == "yes" and "Authorization" not in handler.headers
        name = unquote(handler.path[1:].partition("?")[0])
        reply(handler, 200 if allowed else 403, objects[name])

    def describe(name, host):
        content = objects[name]
        found = {"id": name, "name": name, "self_uri": f"drs://{host}/{name}", "created_time": "2020-01-01T00:00:00Z"}
        if isinstance(content, list):
            return found | {"size": 0, "checksums": [], "contents": [{"name": one, "id": one} for one in content]}
        checksums = [
            {"type": "sha-256", "checksum": hashlib.sha256(content).hexdigest()},
            {"type": "md5", "checksum": hashlib.md5(content).hexdigest().upper()},
        ]
        methods = [{"type": "gs", "access_url": {"url": f"gs://b/{name}"}}, {"type": "https", "access_id": "a/1"}]
        return found | {"size": len(content), "checksums": checksums, "access_methods": methods} | overrides

    def api(handler):
        quoted, _, access = handler.path.removeprefix("/ga4gh/drs/v1/objects/").partition("/access/")
        if token and handler.headers["Authorization"] != f"Bearer {token}":
            return reply(handler, 401, b'{"msg": "no", "status_code": 401}')
        if unquote(quoted) not in objects or access not in ("", "a%2F1"):
            return reply(handler, 404, b'{"msg": "no", "status_code": 404}')
        signed = {"url": f"{store_url}/{quoted}?grant=signed-0123456789", "headers": ["X-Grant: yes"]}
        found = signed if access else describe(unquote(quoted), handler.headers["Host"])
        return reply(handler, body=json.dumps(found).encode())

    with answering(store) as (store_url, _), answering(api) as (url, seen):
        yield url.replace("http", "drs"), seen
