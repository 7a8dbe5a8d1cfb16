"""Keep secret parameters, secrets from `pass_env` and the credentials in URLs out of all that is stored or sent."""

import dataclasses
import json
import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from sapporo_ext.base.documents import read_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import replacing
from sapporo_ext.base.urls import credentials_in, without_credentials
from sapporo_ext.base.values import iter_files, iter_texts
from sapporo_ext.runs.request import RunRequest

T = TypeVar("T")
HIDDEN = "***"
# A shorter one cannot be told from the ordinary text of a log.
MIN_LENGTH = 4
_MIN_UNNAMED_LENGTH = 8
_SECRET_NAME = re.compile(
    r"(?i)token|secret|passw|passphrase|credential|webhook|key(?![a-z])|(?:^|_)(?:pass|pat|pin|auth)(?:_|$)"
)
_PLAIN_NAME = re.compile(r"LANG|LANGUAGE|LC_\w+|TZ|TERM|USER|LOGNAME|HOSTNAME|\w*(?:REGION|PROFILE|VERSION|_VER|_OPTS)")
_PLACE = re.compile(r"[.~]{0,2}/|[a-z][a-z0-9+]*://")
_BLOCK = 2**20


def with_declared_secrets(request: RunRequest, workflow: Path) -> RunRequest:
    """The request with the parameters that its workflow marks as secret added to `secret_params`."""
    declared = (name for name in _declared_secrets(workflow) if name in request.workflow_params)
    return dataclasses.replace(request, secret_params=tuple(dict.fromkeys((*request.secret_params, *declared))))


def _declared_secrets(workflow: Path) -> tuple[str, ...]:
    """The inputs that a CWL document marks with cwltool's `Secrets` hint."""
    try:
        document = read_document(workflow) if b"Secrets" in workflow.read_bytes() else None
    except (InputError, OSError):
        return ()
    hints = document.get("hints") if isinstance(document, dict) else None
    if isinstance(hints, list):
        hints = {hint.get("class"): hint for hint in hints if isinstance(hint, dict)}
    for name, hint in hints.items() if isinstance(hints, dict) else ():
        if str(name).endswith("Secrets") and isinstance(hint, dict):
            return tuple(text.lstrip("#") for text in iter_texts(hint.get("secrets")))
    return ()


def secret_faults(request: RunRequest) -> Iterator[str]:
    """What keeps the parameters that are marked secret from being hidden."""
    for name in request.secret_params:
        value = request.workflow_params.get(name)
        texts = list(iter_texts(value))
        if name not in request.workflow_params:
            yield f"secret_params names {name!r}, which is not in workflow_params"
        elif any(iter_files(value)):
            yield f"the secret parameter {name!r} is a file; only text can be kept out of the crate"
        elif not texts or min(map(len, texts)) < MIN_LENGTH:
            yield f"the secret parameter {name!r} must be text of at least {MIN_LENGTH} characters"


def passed_secrets(variables: Mapping[str, str]) -> list[str]:
    """The values of `pass_env` that may be secret. Hiding a path or a short word would only garble the crate."""
    found = []
    for name, value in variables.items():
        found += credentials_in(value)
        if _SECRET_NAME.search(name):
            secret = not (value.startswith("/") and os.path.exists(value)) and value.lower() not in ("true", "false")  # noqa: PTH110
        else:
            secret = len(value) >= _MIN_UNNAMED_LENGTH and not _PLAIN_NAME.fullmatch(name) and not _PLACE.match(value)
        found += [value] * secret
    return [value for value in found if len(value.strip()) >= MIN_LENGTH]


def public_request(request: RunRequest) -> RunRequest:
    """The request as it may be stored and shown."""
    params = request.workflow_params | dict.fromkeys(request.secret_params, HIDDEN)
    hidden = Secrets(request).hide(dataclasses.replace(request, workflow_params=params), RunRequest)
    names = ("workflow_type", "workflow_type_version", "workflow_engine", "secret_params")
    return dataclasses.replace(hidden, **{name: getattr(request, name) for name in names})


class Secrets:
    """The texts of one request that must not be seen, and those `passed` to its engine in the environment."""

    def __init__(self, request: RunRequest, passed: Iterable[str] = ()) -> None:
        found = {text for name in request.secret_params for text in iter_texts(request.workflow_params.get(name))}
        found.update(passed)
        found.update(secret for text in iter_texts(msgspec.to_builtins(request)) for secret in credentials_in(text))
        self.values = tuple(sorted(text for text in found if len(text) >= MIN_LENGTH))
        # Engines log a value as JSON, as Python or quoted for a shell.
        spellings = {
            spelling
            for text in self.values
            for spelling in (text, json.dumps(text)[1:-1], repr(text)[1:-1], shlex.quote(text).strip("'"))
        }
        self._spellings = sorted(filter(None, spellings), key=len, reverse=True)

    def hide(self, value: T, kind: Any) -> T:
        """A copy of a value of the type `kind`, with the secrets gone from every text in it."""
        hidden: T = msgspec.convert(self._hide(msgspec.to_builtins(value)), kind)
        return hidden

    def hide_text(self, text: str) -> str:
        text = without_credentials(text)
        for spelling in self._spellings:
            text = text.replace(spelling, HIDDEN)
        return text

    def read_hidden(self, path: Path) -> Iterator[bytes]:
        """A file's bytes without the secrets, in blocks that end with a line."""
        spellings = [spelling.encode() for spelling in self._spellings]
        # A secret of several lines could span two blocks, so its longer lines are hidden one by one too.
        spellings += [line for text in spellings if b"\n" in text for line in text.splitlines() if len(line) >= 16]
        with path.open("rb") as stream:
            while block := stream.read(_BLOCK) + stream.readline(_BLOCK):
                for spelling in spellings:
                    block = block.replace(spelling, HIDDEN.encode())
                yield block

    def found_in(self, path: Path) -> bool:
        """Whether a file of the size of a settings file holds a secret."""
        if not self.values or path.stat().st_size > 16 * _BLOCK:
            return False
        content = path.read_bytes()
        return any(spelling.encode() in content for spelling in self._spellings)

    def scrub(self, path: Path) -> None:
        """Rewrite a file without the secrets."""
        if self.values and path.is_file():
            with replacing(path) as stream:
                stream.writelines(self.read_hidden(path))

    def _hide(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._hide(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._hide(item) for item in value]
        return self.hide_text(value) if isinstance(value, str) else value
