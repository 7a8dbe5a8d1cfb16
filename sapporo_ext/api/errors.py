"""The one place where errors become HTTP replies."""

import errno
import logging
from typing import Any

import msgspec
from starlette.exceptions import HTTPException
from starlette.responses import Response
from werkzeug.exceptions import HTTPException as FlaskError

from sapporo_ext.base import errors

log = logging.getLogger(__name__)

# The first that fits is taken.
_STATUS = (
    (errors.UnauthorizedError, 401),
    (errors.ForbiddenError, 403),
    (errors.NotFoundError, 404),
    (errors.ConflictError, 409),
    (errors.LimitError, 413),
    (errors.InputError, 400),
    (errors.CheckFailedError, 422),
    (errors.BusyError, 429),
    (errors.UnavailableError, 503),
)
_HEADERS = {401: {"WWW-Authenticate": 'Bearer realm="sapporo-ext"'}, 429: {"Retry-After": "10"}}


class JsonReply(Response):
    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return msgspec.json.encode(content) + b"\n"


def describe(error: Exception) -> tuple[int, str]:
    """The status and the message for an error. One that is our own fault is logged."""
    for kind, status in _STATUS:
        if isinstance(error, kind):
            return status, "; ".join(error.faults)
    if isinstance(error, HTTPException):
        return error.status_code, str(error.detail).partition("\n\n")[0]
    if isinstance(error, FlaskError):
        return error.code or 400, error.description or error.name
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return 507, "the server's disk is full; nothing was stored"
    log.error("a request failed", exc_info=error)
    return 500, "the server failed; its log tells the operator why"


def error_reply(error: Exception, *, trs: bool = False) -> Response:
    """WES's ErrorResponse, or TRS's Error."""
    status, message = describe(error)
    message = message.encode(errors="replace").decode()
    headers = _HEADERS.get(status) or getattr(error, "headers", None)
    body = {"code": status, "message": message} if trs else {"msg": message, "status_code": status}
    return JsonReply(body, status, headers)
