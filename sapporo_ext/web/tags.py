"""Tags as people type them: `project:liver batch: 3 note:"two words"`."""

import json
import re
from collections.abc import Iterator, Mapping

from sapporo_ext.base.errors import InputError

_QUOTED = r'"(?:[^"\\]|\\.)*"'
# A comma ends a value only before a space or the next key. A space after the colon is skipped unless a key follows.
_TAG = re.compile(
    rf'({_QUOTED}|[^\s,:]+)(?::(?:[ \t]+(?![^\s,:"]+:(?!//)))?({_QUOTED}|(?:[^\s,]|,(?![^\s,:]+:|\s|$))*))?'
)


def tag_words(text: str) -> Iterator[tuple[str, str | None]]:
    """Each key with its value, which is None for a word without a colon."""
    for found in _TAG.finditer(text):
        yield _unquoted(found[1]), found[2] and _unquoted(found[2])


def parse_tags(text: str) -> dict[str, str] | str:
    """The tags of a form. JSON is left for the service to read."""
    if text.lstrip().startswith("{"):
        return text
    tags: dict[str, str] = {}
    for key, given in tag_words(text):
        if tags.setdefault(key, value := given or "") != value:
            raise InputError(f"tags: {key} is given twice, and a tag has one value; write {key}:{tags[key]},{value}")
    return tags


def tags_as_text(tags: Mapping[str, str]) -> str:
    """The text that `parse_tags` reads as these tags."""
    return " ".join(_quoted(key) + (value and f":{_quoted(value)}") for key, value in tags.items())


def _quoted(text: str) -> str:
    return text if re.fullmatch(r"[\w./+@-]+", text) else json.dumps(text, ensure_ascii=False)


def _unquoted(text: str) -> str:
    try:
        return str(json.loads(text)) if text.startswith('"') else text
    except ValueError:
        return text
