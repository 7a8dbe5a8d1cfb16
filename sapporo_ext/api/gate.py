"""What every request passes before Connexion sees it: prefix, Host, Origin, credentials, and its body."""

import logging
import re
import time
from collections.abc import Callable
from dataclasses import replace
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sapporo_ext.api import metrics
from sapporo_ext.api.auth import Authenticator, secret_in
from sapporo_ext.api.bodies import read_body
from sapporo_ext.api.downloads import send_reply
from sapporo_ext.api.errors import JsonReply, describe, error_reply
from sapporo_ext.api.origins import Origins
from sapporo_ext.base.errors import NotFoundError, UnauthorizedError
from sapporo_ext.base.settings import Settings
from sapporo_ext.registry.trs import TRS_PATH
from sapporo_ext.runs.service import WES_PATH, Service
from sapporo_ext.runs.storage.store import remove_tree
from sapporo_ext.runs.users import User
from sapporo_ext.web.call import NO_CREDENTIALS, SCOPE_KEY, Call
from sapporo_ext.web.visit import Visit

log = logging.getLogger(__name__)

_READING = ("GET", "HEAD", "OPTIONS")
# Any other path is one of WES's, asked for at the root as Sapporo's clients do.
_OWN_PATHS = re.compile(r"/$|/ga4gh/|/ui(/|$)")
_PAGES = re.compile(r"/$|/ui(/|$)")
_SIGNING = ("/", "/ui/sign-in", "/ui/sign-out")
_REGISTRY = re.compile(rf"{TRS_PATH}/|/ui/registry(/|$)")
_SUBMITTING = (f"{WES_PATH}/runs", "/ui/runs")
_STATUS = re.compile(rf"{WES_PATH}/runs/([0-9a-f-]{{36}})/status")
_BODY_HEADERS = (b"content-type", b"content-length", b"transfer-encoding", b"expect")
_SAFETY_HEADERS = [(b"x-content-type-options", b"nosniff")]


class Gate:
    def __init__(
        self,
        app: ASGIApp,
        service: Service,
        authenticator: Authenticator,
        origins: Origins,
        open_paths: re.Pattern[str],
    ) -> None:
        self._app = app
        self._service = service
        self._settings = settings = service.settings
        self._authenticator = authenticator
        self._origins = origins
        self._open_paths = open_paths
        self._root = urlsplit(settings.base_url).path or settings.url_prefix
        self._base_url = settings.base_url and settings.base_url.removesuffix(self._root) + self._root

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, status, path = time.perf_counter(), 0, scope["path"]
        headers = Headers(scope=scope)
        url = self._base_url or f"{scope['scheme']}://{headers.get('host', '')}{self._root}"
        call = Call(self._service, self._authenticator, url)

        async def send_noted(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), *_SAFETY_HEADERS]
            await send(message)

        inner = ""
        try:
            self._origins.check_host(headers.get("host", ""))
            inner = self._inner_path(path)
            await self._answer(call, inner, headers, scope, receive, send_noted)
        except ClientDisconnect:
            pass
        except Exception as error:
            if status:
                raise
            trs = path.removeprefix(self._root).startswith(TRS_PATH)
            if _PAGES.match(inner):
                reply = Visit(call, scope).failed(error, *describe(error), inner)
            else:
                reply = error_reply(error, trs=trs)
            await reply(scope, receive, send_noted)
        finally:
            if call.scratch:
                await run_in_threadpool(remove_tree, call.scratch)
            seconds = time.perf_counter() - began
            metrics.count_request(scope["method"], status, seconds)
            if log.isEnabledFor(logging.DEBUG):
                user = call.caller.name if call.caller else ""
                facts = {"method": scope["method"], "path": path, "status": status, "user": user}
                log.debug("request", extra=facts | {"seconds": round(seconds, 4)})

    async def _answer(
        self, call: Call, path: str, headers: Headers, scope: Scope, receive: Receive, send: Send
    ) -> None:
        method, host = scope["method"], headers.get("host", "")
        if method not in _READING:
            self._origins.check_change(host, headers.get("origin"), headers.get("sec-fetch-site"))
        call.caller = await self._identify(call, path, headers, scope)
        if call.caller is None and not self._is_open(method, path):
            raise UnauthorizedError(NO_CREDENTIALS)
        if method == "GET" and (poll := _STATUS.fullmatch(path)):
            # Clients poll this all day, and a thread of Flask's would cost several times the answer.
            state = self._service.summary(poll[1], call.user).state
            await JsonReply({"run_id": poll[1], "state": state})(scope, receive, send)
            return
        if method not in _READING:
            if path in _SUBMITTING and method == "POST":
                self._service.check_room(call.user)
            call.submission = await read_body(Request(scope, receive), self._limits(call), call.scratch_folder)
        inner = dict(scope) | {
            SCOPE_KEY: call,
            "path": self._root + path,
            "root_path": self._root,
            "headers": [header for header in scope["headers"] if header[0] not in _BODY_HEADERS],
        }
        await self._app(inner, _no_body, _unless(lambda: call.reply, send))
        if call.reply:
            await send_reply(call.reply, scope, receive, send)

    async def _identify(self, call: Call, path: str, headers: Headers, scope: Scope) -> User | None:
        """A session counts where nothing is changed, and on the pages, whose forms carry a token."""
        secret = secret_in(headers.get("authorization", ""))
        if secret or "cookie" not in headers or not (scope["method"] in _READING or _PAGES.match(path)):
            return await self._authenticator.identify(secret)
        try:
            return await self._authenticator.identify(
                self._authenticator.sessions.secret(Visit(call, scope).session_id)
            )
        except UnauthorizedError:
            # Its token was revoked or has expired, and its user must be able to sign in with another.
            return None

    def _inner_path(self, path: str) -> str:
        """A proxy may strip the path of `base_url` or pass it on. `url_prefix` must be there."""
        if "\n" in path:
            # Connexion's two routers disagree on such a path, and the second would call a handler unprepared.
            raise NotFoundError("no route has a line break in its path")
        prefix = self._settings.url_prefix or self._root
        if path == prefix or path.startswith(prefix + "/"):
            path = path.removeprefix(prefix) or "/"
        elif self._settings.url_prefix:
            raise NotFoundError(f"this server's routes start with {prefix}")
        return path if _OWN_PATHS.match(path) else WES_PATH + path

    def _is_open(self, method: str, path: str) -> bool:
        registry = self._settings.public_registry and method in _READING and _REGISTRY.match(path)
        return bool(registry or path in _SIGNING or self._open_paths.fullmatch(path))

    def _limits(self, call: Call) -> Settings:
        """A caller with no credentials can only be signing in, which takes no upload."""
        return self._settings if call.caller else replace(self._settings, max_upload_bytes=2**16)


async def _no_body() -> Message:
    return {"type": "http.request", "body": b"", "more_body": False}


def _unless(replaced: Callable[[], Response | None], send: Send) -> Send:
    async def send_unless_replaced(message: Message) -> None:
        if replaced() is None:
            await send(message)

    return send_unless_replaced
