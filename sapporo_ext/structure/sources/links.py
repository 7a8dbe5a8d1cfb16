"""From the link that a person copies to the URLs at which a workflow's entry file may be."""

import re
from urllib.parse import SplitResult, urlsplit

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.sources.github_links import GITHUB_HOSTS, GITHUB_RAW, parse_link
from sapporo_ext.structure.sources.entry import USUAL_NAMES
from sapporo_ext.structure.sources.languages import language_of_name


def entry_urls(url: str, language: Language | None) -> list[str]:
    """The URLs to try, in order: the link's own raw content, then the usual names of an entry file below it."""
    parts = _split(url)
    if (link := parse_link(url, GITHUB_HOSTS)) and not link.raw:
        parts = urlsplit(f"{GITHUB_RAW}/{link.repository}/{link.rest or 'HEAD'}")
    parts = parts._replace(path=re.sub("/-/(?:blob|tree)/", "/-/raw/", parts.path, count=1))
    folder = parts.path.rstrip("/")
    if names_source(parts.path):
        paths = [parts.path]
    else:
        paths = [
            parts.path,
            *(f"{folder}/{name}" for name in USUAL_NAMES if language in (None, language_of_name(name))),
        ]
    return [parts._replace(path=path).geturl() for path in paths]


def names_source(path: str) -> bool:
    """Whether a path ends in the name of a workflow's source file."""
    return bool(language_of_name(path)) or path.endswith(".py")


def is_page(url: str) -> bool:
    """Whether a link to a repository has raw files behind it, for when git cannot be used."""
    return bool(parse_link(url, GITHUB_HOSTS) or re.search("/-/(?:blob|tree)/", url))


def is_web_page(data: bytes) -> bool:
    """Whether a server answered with a page about a file, and not with the file."""
    return re.match(rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html)", data) is not None


def _split(url: str) -> SplitResult:
    try:
        return urlsplit(url)._replace(fragment="")
    except ValueError as error:
        raise InputError(f"cannot download {without_credentials(url)}: {error}") from None
