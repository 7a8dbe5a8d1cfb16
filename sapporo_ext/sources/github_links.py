"""GitHub's links, taken apart."""

import re
from dataclasses import dataclass

GITHUB = "https://github.com"
GITHUB_HOSTS = ("github.com", "www.github.com")
GITHUB_RAW = "https://raw.githubusercontent.com"
GITHUB_MEDIA = "https://media.githubusercontent.com/media"

_LINK = re.compile(
    r"(?i:https?)://(?P<host>[^/?#]+)/(?P<repository>[\w.-]+/[\w.-]+?)(?:\.git)?(?P<tail>/[^?#]*)?(?:[?#].*)?"
)
_PAGE = re.compile(r"/?|/(?:blob|raw|tree|commit|releases/tag)/(?P<rest>.+)")
_REFS = re.compile("^refs/(?:heads|tags)/")


@dataclass(frozen=True)
class Link:
    """`rest` is a revision and then a path, still quoted; it is empty for a repository's front page."""

    repository: str
    rest: str
    raw: bool


def parse_link(url: str, hosts: tuple[str, ...] = GITHUB_HOSTS) -> Link | None:
    """A link to a repository, or to a file or folder in one, as a page or as raw content."""
    found = _LINK.fullmatch(url)
    if not found:
        return None
    host, tail = found["host"].lower(), found["tail"] or ""
    if host == GITHUB_RAW.partition("//")[2]:
        return Link(found["repository"], _REFS.sub("", tail[1:]), raw=True)
    if host in hosts and (page := _PAGE.fullmatch(tail)):
        return Link(found["repository"], _REFS.sub("", page["rest"] or "").rstrip("/"), raw=False)
    return None


def lfs_content_url(url: str) -> str | None:
    """Where GitHub serves the content of a file whose raw link gives a Git LFS pointer."""
    link = parse_link(url)
    return f"{GITHUB_MEDIA}/{link.repository}/{link.rest}" if link and link.raw else None
