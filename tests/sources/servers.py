"""Repositories made by the real git, and servers for them on loopback."""

import json
import os
import subprocess
import tempfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

from sapporo_ext import sources
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.urls import OPEN_POLICY
from tests.support import needs

WDL = 'version 1.0\nimport "tasks/say.wdl"\nworkflow w { call say.t output { File o = t.o } }\n'
TASK = 'version 1.0\ntask t { command <<< echo %s > o.txt >>> output { File o = "o.txt" } }\n'


def project(word):
    """A workflow whose output is the word."""
    return {"main.wdl": WDL, "tasks/say.wdl": TASK % word}


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def contents(folder):
    """Each file's bytes and whether it is executable, without git's own."""
    return {
        str(path.relative_to(folder)): (path.read_bytes(), os.access(path, os.X_OK))
        for path in walk_files(folder)
        if ".git" not in path.relative_to(folder).parts
    }


def fetched(url, folder, content="file", policy=OPEN_POLICY):
    return sources.fetch(sources.parse(url, content), Path(tempfile.mkdtemp(dir=folder)), policy).path


def git(folder, *arguments):
    settings = ["user.name=T", "user.email=t@example.org", "protocol.file.allow=always", "init.defaultBranch=main"]
    command = [needs.program("git"), *(part for one in settings for part in ("-c", one)), *map(str, arguments)]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout.strip()


def commit(folder, files):
    write(folder, files)
    if not (folder / ".git").exists():
        git(folder, "init")
    git(folder, "add", "-A")
    git(folder, "commit", "-m", "A change")
    return git(folder, "rev-parse", "HEAD")


def reply(handler, status=200, body=b"", **headers):
    """Header names are spelled with `_`. A `Content_Length` of None is left out."""
    handler.send_response(status)
    for name, value in ({"Content_Length": len(body)} | headers).items():
        if value is not None:
            handler.send_header(name.replace("_", "-"), str(value))
    handler.end_headers()
    handler.wfile.write(body)


@contextmanager
def answering(answer):
    """A server that hands every request to `answer`. Yields its URL and the requests seen."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append((self.path, self.headers))
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            answer(self)

        do_POST = do_PUT = do_GET  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", seen
        finally:
            server.shutdown()


def git_host(root, version=2):
    """Answers as a forge does: `git http-backend` for the repositories in `root`, and LFS from their own stores."""

    def answer(handler):
        path, _, query = handler.path.partition("?")
        path = path.replace(".git/", "/")
        name, lfs, route = path.partition("/info/lfs/")
        if lfs:
            return _lfs(handler, root / name.strip("/"), f"http://{handler.headers['Host']}{name}{lfs}", route)
        env = os.environ | {
            "GIT_PROJECT_ROOT": str(root),
            "GIT_HTTP_EXPORT_ALL": "1",
            "GIT_PROTOCOL": handler.headers.get("Git-Protocol", "") if version == 2 else "",
            "PATH_INFO": path,
            "QUERY_STRING": query,
            "REQUEST_METHOD": handler.command,
            "CONTENT_TYPE": handler.headers.get("Content-Type", ""),
        }
        done = subprocess.run(["git", "http-backend"], env=env, input=handler.body, capture_output=True)
        head, _, body = done.stdout.partition(b"\r\n\r\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        return reply(handler, int(headers.get("Status", "200")[:3]), body, Content_Type=headers.get("Content-Type"))

    return answer


def _lfs(handler, repository, url, route):
    def stored(oid):
        return repository / ".git/lfs/objects" / oid[:2] / oid[2:4] / oid

    if route != "objects/batch":
        return reply(handler, body=stored(route).read_bytes())
    objects = [
        one | {"actions": {"download": {"href": url + one["oid"]}}}
        if stored(one["oid"]).exists()
        else one | {"error": {"code": 404, "message": "Object does not exist"}}
        for one in json.loads(handler.body)["objects"]
    ]
    return reply(handler, body=json.dumps({"objects": objects}).encode(), Content_Type="application/vnd.git-lfs+json")
