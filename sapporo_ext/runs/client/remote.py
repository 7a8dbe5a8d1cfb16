"""A service behind a URL."""

import json
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import requests

from sapporo_ext.base.errors import InputError, UnavailableError
from sapporo_ext.base.files import replacing
from sapporo_ext.base.records import State
from sapporo_ext.base.urls import is_url, without_credentials
from sapporo_ext.crate.archive import copy_crate
from sapporo_ext.crate.read import open_crate
from sapporo_ext.runs.client.contract import TaskNews
from sapporo_ext.runs.request import Submission
from sapporo_ext.runs.service import WES_PATH
from sapporo_ext.sources.network import root_cause

_TIMEOUT = (10, 600)
# Long enough for a server to be restarted while a run goes on.
_PATIENCE_SECONDS = 120
_BLOCK = 2**20


class Multipart:
    """A submission as a request body that is read from disk as it is sent."""

    def __init__(self, submission: Submission) -> None:
        self._boundary = uuid.uuid4().hex
        self.content_type = f"multipart/form-data; boundary={self._boundary}"
        self._parts: list[bytes | Path] = []
        for name, value in submission.fields.items():
            self._add(f'name="{name}"', (value if isinstance(value, str) else json.dumps(value)).encode())
        for name, path in submission.attachments:
            escaped = name.replace('"', "%22").replace("\r", "%0D").replace("\n", "%0A")
            self._add(f'name="workflow_attachment"; filename="{escaped}"', b"" if name.endswith("/") else path)
        self._parts.append(f"--{self._boundary}--\r\n".encode())

    def __len__(self) -> int:
        return sum(len(part) if isinstance(part, bytes) else part.stat().st_size for part in self._parts)

    def __iter__(self) -> Iterator[bytes]:
        for part in self._parts:
            if isinstance(part, bytes):
                yield part
            else:
                with part.open("rb") as stream:
                    yield from iter(lambda: stream.read(_BLOCK), b"")

    def _add(self, disposition: str, content: bytes | Path) -> None:
        head = f"--{self._boundary}\r\nContent-Disposition: form-data; {disposition}\r\n\r\n"
        self._parts += [head.encode(errors="surrogateescape"), content, b"\r\n"]


class RemoteClient:
    """`server` is the service's URL, with or without WES's own path."""

    def __init__(self, server: str, token: str | None = None) -> None:
        if "://" in server and not is_url(server):
            raise InputError(f"--server must be an http(s) URL, not {without_credentials(server)!r}")
        self._api = (server if is_url(server) else f"http://{server}").rstrip("/")
        self.url = self._api.removesuffix(WES_PATH)
        self._session = requests.Session()
        if token:
            self._session.headers["Authorization"] = f"Bearer {token.strip()}"

    def post(self, path: str, submission: Submission) -> Any:
        """Send fields and attachments to a route, which is given from the service's root."""
        body = Multipart(submission)
        return _json(self._call("POST", self.url + path, data=body, headers={"Content-Type": body.content_type}))

    def get(self, path: str) -> Any:
        """The JSON at a route, which is given from the service's root."""
        return _json(self._call("GET", self.url + path))

    def submit(self, submission: Submission) -> str:
        # Sapporo answers at the root alone, and most other services under WES's path alone.
        if self._api == self.url and self._call("GET", f"{self.url}{WES_PATH}/service-info", optional=True).ok:
            self._api += WES_PATH
        return str(self.post(self._api.removeprefix(self.url) + "/runs", submission)["run_id"])

    def state(self, run_id: str) -> State:
        return State.__members__.get(_json(self._get(run_id, "/status")).get("state"), State.UNKNOWN)

    def tasks(self, run_id: str) -> list[TaskNews]:
        """None, from a service that does not list them."""
        tasks: list[TaskNews] = []
        token = ""
        while (reply := self._get(run_id, "/tasks", params={"page_size": 1000, "page_token": token}, optional=True)).ok:
            page = _json(reply)
            tasks += [TaskNews(task["id"], task["name"], task.get("state", "")) for task in page.get("task_logs") or ()]
            if not (token := page.get("next_page_token")):
                break
        return tasks

    def system_logs(self, run_id: str) -> list[str]:
        return list((_json(self._get(run_id, "")).get("run_log") or {}).get("system_logs") or ())

    def cancel(self, run_id: str) -> None:
        self._call("POST", f"{self._api}/runs/{quote(run_id)}/cancel")

    def save_crate(self, run_id: str, target: Path) -> None:
        kind = "" if target.is_dir() else target.suffix.lower()
        target.parent.mkdir(parents=True, exist_ok=True)
        if kind in (".zip", ".json"):
            self._download(run_id, target, whole=kind == ".zip")
            return
        with tempfile.TemporaryDirectory(prefix=".sapporo-ext-", dir=target.parent) as scratch:
            self._download(run_id, Path(scratch, "crate.zip"), whole=True)
            with open_crate(Path(scratch, "crate.zip")) as crate:
                copy_crate(crate.folder(), target)

    def _download(self, run_id: str, target: Path, *, whole: bool) -> None:
        with self._get(run_id, "/ro-crate", params={"download": str(whole).lower()}, stream=True) as reply:
            try:
                with replacing(target) as stream:
                    stream.writelines(reply.iter_content(_BLOCK))
            except requests.RequestException as error:
                raise UnavailableError(f"the download of run {run_id}'s crate broke off: {root_cause(error)}") from None

    def _get(self, run_id: str, path: str, **options: Any) -> requests.Response:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                return self._call("GET", f"{self._api}/runs/{quote(run_id)}{path}", **options)
            except UnavailableError as error:
                if time.monotonic() > deadline:
                    raise UnavailableError(*error.faults, f"run {run_id} may still be going on there") from None
                time.sleep(1)

    def _call(self, method: str, url: str, *, optional: bool = False, **options: Any) -> requests.Response:
        shown = without_credentials(self.url)
        try:
            reply = self._session.request(method, url, timeout=_TIMEOUT, **options)
        except (requests.RequestException, ValueError) as error:
            raise UnavailableError(f"cannot reach {shown}: {root_cause(error)}") from None
        if reply.ok or optional:
            return reply
        try:
            said = reply.json().get("msg") or reply.json()["message"]
        except (AttributeError, KeyError, ValueError):
            said = reply.reason
        hint = " (give it with --token or SAPPORO_EXT_TOKEN)" if reply.status_code == 401 else ""
        kind = UnavailableError if reply.status_code >= 500 or reply.status_code in (422, 429) else InputError
        raise kind(f"{shown} answered {reply.status_code}: {said}{hint}")


def _json(reply: requests.Response) -> Any:
    try:
        return reply.json()
    except ValueError:
        raise InputError(f"{without_credentials(reply.url)} did not answer with JSON; is it a WES service?") from None
