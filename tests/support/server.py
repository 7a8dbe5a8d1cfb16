"""A real `sapporo-ext serve` process, and a small client for it."""

import json
import os
import re
import subprocess
import time
from pathlib import Path

import requests

from sapporo_ext.base.shipped import shipped_folder
from tests.support.command import COMMAND

FINAL = ("COMPLETE", "EXECUTOR_ERROR", "SYSTEM_ERROR", "CANCELED")
EXAMPLE = shipped_folder("examples") / "variants"
WITHOUT_CROMWELL = ("--cromwell-jar", "/no/such/cromwell.jar")


def wait_until(condition, what="the condition", timeout=200):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return value


def attachments(folder):
    """The files below a folder, by name."""
    paths = (path for path in sorted(Path(folder).rglob("*")) if path.is_file() and path.suffix != ".pyc")
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


class Client:
    """Calls WES routes, or any route of the server when the path starts with `//`."""

    def __init__(self, server, token=None):
        self.server = server
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def request(self, method, path, headers=None, **options):
        base = self.server.url + ("" if path.startswith("//") else "/ga4gh/wes/v1")
        url = path if path.startswith("http") else base + path.replace("//", "/", path.startswith("//"))
        return requests.request(method, url, headers=self.headers | (headers or {}), timeout=200, **options)

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, **options):
        return self.request("POST", path, **options)

    def json(self, path, **options):
        reply = self.get(path, **options)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def try_submit(self, files, params=None, **fields):
        """`files` maps names to contents. The first is the workflow, and CWL, unless the fields say otherwise."""
        fields = {"workflow_type": "CWL", "workflow_url": next(iter(files), None), "workflow_params": params} | fields
        parts = [
            (name, (None, value if isinstance(value, str) else json.dumps(value)))
            for name, value in fields.items()
            if value is not None
        ]
        return self.post("/runs", files=parts + [("workflow_attachment", item) for item in files.items()])

    def submit(self, files, params=None, **fields):
        reply = self.try_submit(files, params, **fields)
        assert reply.status_code == 200, reply.text
        return reply.json()["run_id"]

    def state(self, run_id):
        return self.json(f"/runs/{run_id}/status")["state"]

    def wait(self, run_id, *states):
        """The run's log, once it is in one of the states or has ended."""
        wait_until(lambda: self.state(run_id) in (*states, *FINAL), f"run {run_id}")
        return self.json(f"/runs/{run_id}")

    def run(self, files, params=None, expect="COMPLETE", **fields):
        log = self.wait(self.submit(files, params, **fields))
        assert log["state"] == expect, log["run_log"]
        return log


class Server(Client):
    """Use it in a `with` block. Its data is in `folder/data`; it can be killed and started again."""

    def __init__(self, folder, *flags, env=None, command=COMMAND):
        super().__init__(self)
        self.data = Path(folder) / "data"
        self.log_file = Path(folder) / "server.log"
        self.command = [*command, "serve", "--data-dir", self.data, "--port", "0", *flags]
        self.env = os.environ | (env or {})
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        for run in self.data.glob("runs/*/*"):
            if run.is_dir() and not (run / "final.json").exists():
                (run / "cancel").touch()
        self.stop()

    @property
    def log(self):
        return self.log_file.read_text()

    def start(self):
        self.log_file.parent.mkdir(parents=True, exist_ok=True)
        with self.log_file.open("w") as log:
            command = list(map(str, self.command))
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self.env, cwd=self.log_file.parent)

        def address():
            assert self.process.poll() is None, self.log
            return re.search(r"listens on (http://[^\s\"]+)", self.log)

        self.url = wait_until(address, "the server")[1].replace("0.0.0.0", "127.0.0.1")
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def folder(self, run_id):
        return self.data / "runs" / run_id[:2] / run_id

    def as_user(self, token):
        return Client(self, token)
