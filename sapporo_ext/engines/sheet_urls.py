"""The URLs that are whole cells of a sample sheet or values of a config, and putting paths in their place."""

import re
from collections.abc import Iterator, Mapping

from sapporo_ext.base.urls import without_credentials

SCHEME = r"[a-zA-Z][a-zA-Z0-9+.-]{1,20}://"
_LINE = re.compile(r"(?m)^(?![ \t\ufeff]*#)(?=.*://).*")
_DELIMITED = re.compile(r"""[,;\t"']|: |^\s*- """)
_CELL = re.compile(r"""[^,;\t"'\[\]|\r]+""")
_WORD = re.compile(r"\S+")
_VALUE = re.compile(
    rf"[ \ufeff]*+(?:- ++)?(?:[\w.-]++ *+(?:: |=) *+)?(?P<url>{SCHEME}[^ ]*+(?>(?: ++[^ #][^ ]*+)*))(?: .*)?"
)
_KEY = re.compile(r"""[\s\ufeff]*+(?:- ++)?["']?([\w.-]++)["']? *+[:=](?!//)""")


def urls_in(text: str) -> Iterator[tuple[str, str]]:
    """Each URL, after the key of its line in a config; in a sheet the key is empty."""
    return ((key, found["url"]) for key, found in _values(text))


def with_paths(text: str, paths: Mapping[str, str]) -> str:
    """The text with a path for each URL that has one. `paths` knows a URL without its credentials."""
    if not paths or "://" not in text:
        return text
    pieces, end = [], 0
    for _, found in _values(text):
        if path := paths.get(without_credentials(found["url"])):
            pieces += [text[end : found.start("url")], path + "/" * found["url"].endswith("/")]
            end = found.end("url")
    return "".join((*pieces, text[end:]))


def _values(text: str) -> Iterator[tuple[str, re.Match[str]]]:
    """Spaces part the cells only of a line that has no other separator, since a key in S3 may hold one."""
    for line in _LINE.finditer(text):
        key = _KEY.match(line[0])
        for cell in (_CELL if _DELIMITED.search(line[0]) else _WORD).finditer(text, *line.span()):
            if found := _VALUE.fullmatch(text, *cell.span()):
                yield key[1] if key else "", found
