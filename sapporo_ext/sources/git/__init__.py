"""Git repositories, by any of their usual names.

A name is a repository, then optionally `/PATH`, then optionally `@REVISION`. The repository is `owner/name` on
GitHub, a URL that ends in `.git` or starts with `git+`, an SSH address, or a link to a page of GitHub or GitLab.
"""

import re
from pathlib import Path
from urllib.parse import quote, unquote

from sapporo_ext.base.urls import FetchPolicy, is_url
from sapporo_ext.sources import github_links
from sapporo_ext.sources.contract import Content, Fetched, Reference, Source
from sapporo_ext.sources.git.account import check_address

_SCP = r"[\w.][\w.-]*@\w[\w.-]*:"
_START = re.compile(rf"(?i)(?P<plus>git\+)?(?P<start>(?:https?|ssh|git|file)://[^/]*|{_SCP}|(?=/))")
_DOT_GIT = re.compile(r"(?P<repository>.*?[^/]\.git)(?:/(?P<path>.*))?")
_GITLAB_PAGE = re.compile(r"(?P<repository>.+?)/-/(?:blob|tree|commit|tags)/(?P<rest>[^?]+)(?:\?ref_type=\w+)?")
_FORGE = re.compile(r"(?i)https://(?:[^/]*@)?(?:github\.com|gitlab\.com|bitbucket\.org|codeberg\.org)/[\w.-]+/[\w.-]+")
_SHORT = re.compile(r"(?P<repository>[A-Za-z0-9][A-Za-z0-9-]{0,38}/\w[\w.-]{0,99})(?:@(?P<revision>.+))?")
# What ends so is a mistyped path, and is not looked for on GitHub.
_FILE_NAME = re.compile(r"(?i)(?:\.(?:cwl|wdl|nf|smk|py|lgl|sh|json|ya?ml|txt|zip|tar|t?gz|bz2|xz)|/snakefile[^/]*)$")


def parse_short_name(text: str) -> Reference | None:
    """`owner/name[@REVISION]`. It looks like a relative path, so it counts only where no such path exists."""
    name, _, entry_point = text.partition("#")
    found = _SHORT.fullmatch(name)
    if not found or _FILE_NAME.search(found["repository"]):
        return None
    url = f"{github_links.GITHUB}/{found['repository'].removesuffix('.git')}"
    return Reference("git", url, "workflow", found["revision"] or "", entry_point=entry_point)


def as_text(reference: Reference) -> str:
    """The name that parses to a reference."""
    revision = "/".join(filter(None, (reference.revision or (reference.path and "HEAD"), reference.path)))
    return f"git+{reference.url}{revision and '@'}{quote(revision)}#{reference.entry_point}".rstrip("#")


class GitSource(Source):
    gives: tuple[Content, ...] = ("workflow",)
    variables: tuple[str, ...] = ("GIT_*", "GITHUB_TOKEN", "SSH_AUTH_SOCK", "XDG_CONFIG_HOME")

    def parse(self, text: str) -> Reference | None:
        name, _, fragment = text.partition("#")
        entry_point = "" if re.match(r"L\d", fragment) else unquote(fragment)
        if link := github_links.parse_link(name):
            # A raw link's query is its token. CWL and WDL name each file that they need, so their raw links do.
            if link.raw and ("?" in name or name.lower().endswith((".cwl", ".wdl"))):
                return None
            url = f"{github_links.GITHUB}/{link.repository}"
            return Reference("git", url, revision=unquote(link.rest), entry_point=entry_point)
        found = _START.match(name)
        if not found:
            return None
        start, rest = found["start"], name[found.end() :]
        if is_url(start) and (page := _GITLAB_PAGE.fullmatch(rest)):
            url = f"{start}{page['repository']}.git"
            return Reference("git", url, revision=unquote(page["rest"]).rstrip("/"), entry_point=entry_point)
        place, _, revision = rest.partition("@")
        place, path = place.rstrip("/"), ""
        local = not start or start.lower().startswith("file:")
        # On a disk, a folder on the way to a file may well have such a name.
        if (named := _DOT_GIT.fullmatch(place)) and (found["plus"] or not local or not named["path"]):
            place, path = named["repository"], unquote(named["path"] or "")
        elif not found["plus"] and (local or (is_url(start) and not _FORGE.fullmatch(start + place))):
            return None
        url = start + place
        if link := github_links.parse_link(url):
            url = f"{github_links.GITHUB}/{link.repository}"
        return Reference("git", url, revision=unquote(revision), path=path, entry_point=entry_point)

    def check(self, reference: Reference, policy: FetchPolicy) -> None:
        check_address(reference.url, policy)

    def fetch(self, reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
        from sapporo_ext.sources.git.export import export

        return export(reference, folder, policy)


SOURCE = GitSource()
