"""One request for a page: its links, its form, and the reply."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import flask
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, Response
from starlette.types import Scope

from sapporo_ext.base.errors import ForbiddenError, InputError, SapporoError, UnauthorizedError
from sapporo_ext.web import sessions
from sapporo_ext.web.call import Call, current
from sapporo_ext.web.render import CONTENT_POLICY, render

blueprint = flask.Blueprint("pages", __name__)
Handler = Callable[..., Response]

_HEADERS = {"Content-Security-Policy": CONTENT_POLICY, "Cache-Control": "no-store", "Referrer-Policy": "same-origin"}
_TITLES = {400: "That did not work", 403: "Not allowed", 404: "Not found", 500: "Something went wrong"}


class Visit:
    """Links start at the root of the host, so they hold under any name and scheme that a proxy gives the service."""

    def __init__(self, call: Call, scope: Scope) -> None:
        self.call = call
        self._request = HTTPConnection(scope)
        self._root = urlsplit(call.service_url).path
        self._cookie = sessions.cookie_name(call.service_url)
        self.session_id = self._request.cookies.get(self._cookie) or sessions.new_id()
        # Another site's POST comes without the cookie, and to answer it with a new one would sign the user out.
        self._kept_id = self.session_id if scope["method"] == "POST" else self._request.cookies.get(self._cookie)

    @property
    def form_token(self) -> str:
        return sessions.form_token(self.session_id)

    @property
    def user_name(self) -> str:
        return self.call.caller.shown_name if self.call.caller else ""

    def url(self, path: str, /, *names: str, **query: object) -> str:
        """`names` are further parts of the path, and are quoted."""
        given = urlencode({key: value for key, value in query.items() if value is not None}, errors="replace")
        return "/".join((self._root + path, *(quote(name, safe="") for name in names))) + (given and f"?{given}")

    def here(self, **changes: object) -> str:
        """This page with some of its query changed. None takes a value out."""
        query = {**self._request.query_params, **changes}
        return "?" + urlencode({key: value for key, value in query.items() if value is not None}, errors="replace")

    def query(self, name: str) -> str:
        return self._request.query_params.get(name, "").strip()

    def page_number(self, name: str) -> int:
        text = self.query(name)
        return int(text) if text.isdecimal() and len(text) < 10 else 1

    def form(self, *, any_session: bool = False) -> dict[str, str]:
        """The fields of a form that came from one of our own pages, without its token."""
        fields = dict(self.call.submission.fields)
        if not sessions.is_form_token(str(fields.pop("form_token", "")), self.session_id, any_session=any_session):
            raise ForbiddenError("this form has expired, or cookies are off; load the page again and send it once more")
        if not all(isinstance(value, str) for value in fields.values()):
            raise InputError("the fields of a form must be text")
        return fields

    def show(
        self, template: str, status: int = 200, *, section: str = "", live: bool = False, **values: Any
    ) -> Response:
        """`section` is the entry of the navigation to mark. A `live` page keeps asking for itself."""
        html = render(template, visit=self, section=section, live=live, **values)
        return self._with_cookie(HTMLResponse(html, status, _HEADERS))

    def go_to(self, url: str) -> Response:
        """The pages' script follows by itself, or the page would be made twice."""
        status = 204 if "x-follow" in self._request.headers else 303
        return self._with_cookie(Response(status_code=status, headers={"Location": url}))

    def failed(self, error: Exception, status: int, message: str, path: str) -> Response:
        """The page for an error at `path`. Whoever is not signed in gets the form, which leads back there."""
        faults = error.faults if isinstance(error, SapporoError) else (message,)
        if not isinstance(error, UnauthorizedError):
            return self.show(
                "problem.html", status, title=_TITLES.get(status, HTTPStatus(status).phrase), faults=faults
            )
        if self._request.scope["method"] != "POST":
            back, faults = quote(path) + self.here().rstrip("?"), ()
        elif path == "/ui/sign-in":
            back = str(self.call.submission.fields.get("next", ""))
        else:
            back, faults = "/ui", ("you are signed out; sign in again",)
        reply = self.show("sign_in.html", status, next=back, faults=faults)
        reply.headers["WWW-Authenticate"] = 'Bearer realm="sapporo-ext"'
        return reply

    def _with_cookie(self, reply: Response) -> Response:
        if self.session_id != self._kept_id:
            reply.set_cookie(
                self._cookie,
                self.session_id,
                max_age=sessions.LIFETIME_SECONDS,
                path=self._root or "/",
                secure=self.call.service_url.startswith("https:"),
                httponly=True,
            )
        return reply


def page(rule: str) -> Callable[[Handler], Handler]:
    """Route GET to a handler of the visit and the parts of the path."""
    return _route(rule, "GET")


def action(rule: str, *, any_session: bool = False) -> Callable[[Handler], Handler]:
    """Route POST to a handler, which gets the form's fields too. A form without its token reaches none."""
    return _route(rule, "POST", any_session)


def _route(rule: str, method: str, any_session: bool = False) -> Callable[[Handler], Handler]:
    def add(handler: Handler) -> Handler:
        def view(**parts: str) -> flask.Response:
            visit = Visit(current(), flask.request.environ["asgi.scope"])
            form = [visit.form(any_session=any_session)] if method == "POST" else []
            return visit.call.send(handler(visit, *form, **parts))

        blueprint.add_url_rule(rule, f"{method} {rule}", view, methods=[method])
        return handler

    return add
