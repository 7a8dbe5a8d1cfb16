"""One request, as the gate hands it to a page or to a handler of the API."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import flask
from starlette.responses import Response

from sapporo_ext.base.errors import UnauthorizedError
from sapporo_ext.registry import Registry
from sapporo_ext.runs.request import Submission
from sapporo_ext.runs.service import WES_PATH, Service
from sapporo_ext.runs.users import User
from sapporo_ext.web.sessions import Sessions

SCOPE_KEY = "sapporo_ext.call"
NO_CREDENTIALS = "this server needs a token: send `Authorization: Bearer TOKEN`, or the token as a Basic password"


class Authentication(Protocol):
    """What a page needs for signing a user in."""

    sessions: Sessions

    @property
    def required(self) -> bool: ...

    def user(self, secret: str) -> User: ...


@dataclass
class Call:
    service: Service
    authenticator: Authentication
    # The public URL of the service, with its prefix and no final slash.
    service_url: str
    # None when auth is on and the route is open to all.
    caller: User | None = None
    submission: Submission = field(default_factory=Submission)
    # What the gate sends in place of Flask's reply, from the event loop: a slow download then holds no thread.
    reply: Response | None = None
    scratch: Path | None = None

    @property
    def user(self) -> User:
        if self.caller is None:
            raise UnauthorizedError(NO_CREDENTIALS)
        return self.caller

    @property
    def registry(self) -> Registry:
        return Registry(self.service.settings.data_path)

    def run_url(self, run_id: str) -> str:
        return f"{self.service_url}{WES_PATH}/runs/{run_id}"

    def scratch_folder(self) -> Path:
        """A folder that is removed when the request has been answered."""
        self.scratch = self.scratch or self.service.store.scratch()
        return self.scratch

    def send(self, reply: Response) -> flask.Response:
        """Answer with a Starlette response. The handler returns what this returns."""
        self.reply = reply
        return flask.Response(status=204)


def current() -> Call:
    """The request that this handler is answering."""
    call: Call = flask.request.environ["asgi.scope"][SCOPE_KEY]
    return call
