"""From the link that a person copies to the URLs at which a workflow's entry file may be."""

import re
from urllib.parse import SplitResult, quote, unquote, urlsplit

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import is_loopback, without_credentials
from sapporo_ext.sources.github import GITHUB_RAW
from sapporo_ext.structure.sources.entry import USUAL_NAMES
from sapporo_ext.structure.sources.languages import language_of_name

GITHUB_HOSTS = ("github.com", "www.github.com")

_GITHUB = re.compile(r"/(?P<repository>[^/]+/[^/]+?)(?:\.git)?(?:/(?:blob|raw|tree)/(?P<rest>.+)|/)?")
_TRS_VERSION = re.compile(r".*/tools/[^/]+/versions/[^/]+/?")
_WHOLE_VERSION = re.compile(r"(.*/tools/[^/]+/versions/[^/]+)(?:/[\w-]+/descriptor)?/?")
# The standard's own path, and Dockstore's.
_TRS_PATHS = ("/ga4gh/trs/v2", "/api/ga4gh/trs/v2")


def trs_versions(url: str) -> list[str]:
    """The URLs at which the TRS version that a link names may be; none if it names something else.

    `trs://host/id/version` means https, but for this machine itself.
    """
    parts = _split(url)
    if parts.scheme != "trs":
        found = parts.scheme in ("http", "https") and not parts.query and _WHOLE_VERSION.fullmatch(parts.path)
        return [parts._replace(path=found[1]).geturl()] if found else []
    tool, _, version = (quote(unquote(part), safe="") for part in parts.path.strip("/").rpartition("/"))
    if not (parts.hostname and tool and version):
        raise InputError(f"{without_credentials(url)!r} must be trs://HOST/ID/VERSION, with `#` in an id written %23")
    scheme = "http" if is_loopback(parts.hostname) else "https"
    return [f"{scheme}://{parts.netloc}{path}/tools/{tool}/versions/{version}" for path in _TRS_PATHS]


def entry_urls(url: str, language: Language | None) -> list[str]:
    """The URLs to try, in order: the link's own raw content, then the usual names of an entry file below it."""
    parts = _split(url)
    if parts.scheme == "trs":
        return [found for version in trs_versions(url) for found in entry_urls(version, language)]
    if parts.netloc.lower() in GITHUB_HOSTS and (page := _GITHUB.fullmatch(parts.path)):
        parts = urlsplit(f"{GITHUB_RAW}/{page['repository']}/{page['rest'] or 'HEAD'}")
    parts = parts._replace(path=re.sub("/-/(?:blob|tree)/", "/-/raw/", parts.path, count=1))
    folder = parts.path.rstrip("/")
    if _TRS_VERSION.fullmatch(parts.path):
        paths = [f"{folder}/{kind}/descriptor" for kind in ([language] if language else Language)]
    elif language_of_name(parts.path) or parts.path.endswith((".py", "/descriptor")):
        paths = [parts.path]
    else:
        paths = [
            parts.path,
            *(f"{folder}/{name}" for name in USUAL_NAMES if language in (None, language_of_name(name))),
        ]
    return [parts._replace(path=path).geturl() for path in paths]


def is_web_page(data: bytes) -> bool:
    """Whether a server answered with a page about a file, and not with the file."""
    return re.match(rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html)", data) is not None


def _split(url: str) -> SplitResult:
    try:
        return urlsplit(url)._replace(fragment="")
    except ValueError as error:
        raise InputError(f"cannot download {without_credentials(url)}: {error}") from None
