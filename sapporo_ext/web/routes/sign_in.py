"""Signing in and out."""

import re

from starlette.responses import Response

from sapporo_ext.web.sessions import new_id
from sapporo_ext.web.visit import Visit, action, page

# Only a page of ours may be gone on to.
_OWN_PAGE = re.compile(r"/ui(/[\w%~-][\w%.~-]*)*(\?[!-~]*)?", re.ASCII)


@page("/ui/sign-in")
def sign_in_form(visit: Visit) -> Response:
    return visit.go_to(visit.url("/ui")) if visit.call.caller else visit.show("sign_in.html", next="/ui", faults=())


@action("/ui/sign-in", any_session=True)
def sign_in(visit: Visit, form: dict[str, str]) -> Response:
    authenticator, secret, back = visit.call.authenticator, form.get("token", "").strip(), form.get("next", "")
    user = authenticator.user(secret)
    authenticator.sessions.close(visit.session_id)
    visit.session_id = authenticator.sessions.open(user.name, secret, visit.session_id)
    return visit.go_to(visit.url(back if _OWN_PAGE.fullmatch(back) else "/ui"))


@action("/ui/sign-out", any_session=True)
def sign_out(visit: Visit, _form: dict[str, str]) -> Response:
    visit.call.authenticator.sessions.close(visit.session_id)
    visit.session_id = new_id(visit.session_id)
    return visit.go_to(visit.url("/ui/sign-in"))
