"""Keeping secrets, and the credentials in URLs, out of a crate."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sapporo_ext.base.urls import is_url, without_credentials

HIDDEN = "***"

# A shorter secret turns up in file names by chance, as `1` does in `sample1.bam`.
_TELLING_LENGTH = 6
_BLOCK = 2**20
_UNDECODED = re.compile("[\ud800-\udfff]")


class Redactor:
    """Knows each secret as it is, and as JSON, a URL and a shell write it."""

    def __init__(self, secrets: Iterable[str]) -> None:
        forms = {form for secret in secrets if secret.strip() for form in _forms(secret)}
        self._forms = sorted(forms, key=len, reverse=True)
        self._pattern = re.compile("|".join(map(re.escape, self._forms))) if forms else None

    def text(self, text: str) -> str:
        """Text that is fit to publish, and to encode: the bytes of a name that is no UTF-8 are replaced."""
        if self._pattern:
            text = self._pattern.sub(HIDDEN, text)
        if not text.isascii():
            text = _UNDECODED.sub("\ufffd", text)
        return without_credentials(text)

    def scalar(self, value: Any) -> Any:
        """A parameter's value, hidden too when it is a secret number."""
        if isinstance(value, str):
            return self.text(value)
        return HIDDEN if isinstance(value, int | float) and str(value) in self._forms else value

    def name(self, name: str) -> str:
        """A path or name that is to be part of an id."""
        for form in self._forms:
            if len(form) >= _TELLING_LENGTH:
                name = name.replace(form, HIDDEN)
        return name if name.isascii() else _UNDECODED.sub("\ufffd", name)

    def address(self, url: str | None) -> str:
        """A URL as an id can start with it, with no fragment; empty for what is no http(s) URL."""
        return quote(self.text(url).partition("#")[0], safe="%/:?=&@+,;") if url and is_url(url) else ""

    def finds_in(self, path: Path | str) -> bool:
        """Whether a file holds a secret."""
        needles = [form.encode(errors="replace") for form in self._forms]
        if not needles:
            return False
        overlap = max(map(len, needles))
        window = b""
        with Path(path).open("rb") as stream:
            while block := stream.read(_BLOCK):
                window = window[-overlap:] + block
                if any(needle in window for needle in needles):
                    return True
        return False


def _forms(secret: str) -> set[str]:
    escaped = {json.dumps(secret, ensure_ascii=plain)[1:-1] for plain in (True, False)}
    return {secret, *escaped, quote(secret, safe="", errors="replace"), secret.replace("'", "'\"'\"'")}
