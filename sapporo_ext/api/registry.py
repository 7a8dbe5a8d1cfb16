"""Handlers that add to the registry. Tests can take hours, so each registration has a thread of its own."""

import json
import threading
import uuid
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import anyio
import flask
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from sapporo_ext.api.errors import JsonReply, describe
from sapporo_ext.api.trs import base_url
from sapporo_ext.base.errors import BusyError, InputError, NotFoundError, SapporoError
from sapporo_ext.registry import Version, trs
from sapporo_ext.runs.admission.fields import FieldReader
from sapporo_ext.runs.storage.store import remove_tree
from sapporo_ext.web.call import Call, current

_MAX_GOING = 16
_MAX_KEPT = 200
_Work = Callable[[Callable[[str], None]], Version]


@dataclass
class _Registration:
    """`result` is the reply, once there is one: the new version, or an error."""

    owner: str
    progress: list[str] = field(default_factory=list)
    result: tuple[int, dict[str, Any]] | None = None

    def carry_out(self, work: _Work, base: str, clean_up: Callable[[], None]) -> None:
        try:
            result = 201, _added(work(self.progress.append), base)
        except Exception as error:
            status, message = describe(error)
            faults = error.faults if isinstance(error, SapporoError) else (message,)
            result = status, {"code": status, "message": _text(message), "faults": list(map(_text, faults))}
        clean_up()
        self.result = result


class _WhenDone(Response):
    """Waits on the event loop, and so holds none of the threads that answer requests."""

    def __init__(self, registration: _Registration) -> None:
        super().__init__()
        self._registration = registration

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        while not (result := self._registration.result):
            await anyio.sleep(0.05)
        status, body = result
        await JsonReply(body, status, {"Location": body["url"]} if "url" in body else None)(scope, receive, send)


_registrations: dict[str, _Registration] = {}
_starting = threading.Lock()


def add_version(wait: bool) -> Any:
    from sapporo_ext.registry.add import check_may_register

    call = current()
    check_may_register(call.service, call.user)
    work = _work_for(call)
    key, registration = str(uuid.uuid4()), _Registration(call.user.name)
    with _starting:
        ended = [name for name, one in _registrations.items() if one.result]
        if len(_registrations) - len(ended) >= _MAX_GOING:
            raise BusyError(f"{_MAX_GOING} registrations are going on, which is the limit; try later")
        for name in ended[:-_MAX_KEPT]:
            del _registrations[name]
        _registrations[key] = registration
    # The uploads must outlive the request.
    uploads, call.scratch = call.scratch_folder(), None
    arguments = (work, base_url(), lambda: remove_tree(uploads))
    threading.Thread(target=registration.carry_out, args=arguments, name="registration", daemon=True).start()
    if wait:
        return call.send(_WhenDone(registration))
    return {"registration_id": key}, 202, {"Location": f"{base_url()}registrations/{key}"}


def get_registration(registration_id: str) -> flask.Response:
    user, found = current().user, _registrations.get(registration_id)
    if not found or not user.may_see(found.owner):
        raise NotFoundError(f"there is no registration {registration_id[:100]!r}; a restart forgets them")
    result = found.result
    outcome = {"version" if result[0] == 201 else "error": result[1]} if result else {}
    return flask.jsonify({"done": bool(result), "progress": list(map(_text, found.progress))} | outcome)


def _work_for(call: Call) -> _Work:
    from sapporo_ext.registry import add
    from sapporo_ext.registry.from_run import register_run
    from sapporo_ext.registry.metadata.origin import Origin, open_url
    from sapporo_ext.sources.yevis.problems import Problems

    service, user, settings = call.service, call.user, call.service.settings_for(call.user)
    fields = FieldReader(call.submission.fields, settings.document_limits)
    given, url, run_id = call.submission.fields.get("metadata"), fields.text("metadata_url"), fields.text("run_id")
    about = fields.about()
    if sum(map(bool, (given, url, run_id))) != 1:
        fields.faults.append("give exactly one of the fields metadata, metadata_url and run_id")
    if fields.faults:
        raise InputError(*fields.faults)

    def from_metadata(say: Callable[[str], None]) -> Version:
        if url:
            text, name, origin = open_url(url, settings)
        else:
            text = given if isinstance(given, str) else json.dumps(given, indent=2, ensure_ascii=False)
            name, origin = "metadata", Origin(settings, uploads=call.submission.attachments)
        client = add.ServerClient(service, user, call.service_url)
        return add.add_version(call.registry, text, Problems(name), origin, lambda _: nullcontext(client), user, say)

    return (lambda _: register_run(service, run_id, about, user)) if run_id else from_metadata


def _added(version: Version, base: str) -> dict[str, Any]:
    return trs.tool_version(version, base) | version.summary()


def _text(text: str) -> str:
    return text.encode(errors="replace").decode()
