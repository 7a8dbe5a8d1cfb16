"""GitHub's links, made raw and fixed to a commit."""

import json
import os
import re
from typing import Any
from urllib.parse import unquote, urlsplit

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.sources.github_links import GITHUB_RAW, parse_link
from sapporo_ext.sources.http import read_url

GIST_RAW = "https://gist.githubusercontent.com"
_COMMIT = re.compile(r"[0-9a-f]{40}")
_GIST = re.compile(
    r"gist\.github(?:usercontent)?\.com/(?:([^/]+)/)?([0-9a-f]{5,32})(?:/raw)?(?:/([0-9a-f]{40}))?(?:/([^/]+))?/?"
)
_MAX_REF_PARTS = 5


class Pinner:
    """Asks once for each branch, so that all the files of a workflow come from one commit.

    `pinned` has the raw form of each link, and `unpinned` says why a link had to be left on its branch.
    """

    def __init__(self, policy: FetchPolicy, *, offline: bool = False) -> None:
        self._policy = policy
        self._down = "the network is not used" if offline else ""
        self._answers: dict[str, Any] = {}
        self.pinned: dict[str, str] = {}
        self.unpinned: dict[str, str] = {}

    def pin(self, url: str) -> str:
        """Any other URL is left alone."""
        parts = urlsplit(url)
        if (link := parse_link(url)) and "/" in link.rest:
            at_commit = self._at_commit(url, link.repository, link.rest.split("/"))
            self.pinned[url] = f"{GITHUB_RAW}/{link.repository}/{at_commit}"
        elif found := _GIST.fullmatch(parts.netloc.lower() + parts.path):
            self.pinned[url] = self._gist(url, *found.groups())
        return self.pinned.get(url, url)

    def _at_commit(self, url: str, repository: str, parts: list[str]) -> str:
        if not _COMMIT.fullmatch(parts[0]):
            # A branch's name may hold slashes, and the link does not say where it ends.
            for end in range(1, min(len(parts), _MAX_REF_PARTS + 1)):
                commit = self._ask(f"repos/{repository}/commits/{'/'.join(parts[:end])}?per_page=1").get("sha")
                if isinstance(commit, str) and _COMMIT.fullmatch(commit):
                    return "/".join((commit, *parts[end:]))
            self.unpinned[url] = self._down or f"GitHub knows no branch or tag {parts[0]!r} of {repository}"
        return "/".join(parts)

    def _gist(self, url: str, owner: str | None, gist: str, revision: str | None, name: str | None) -> str:
        if not (owner and revision and name):
            files = self._ask("/".join(filter(None, ("gists", gist, revision)))).get("files") or {}
            if not name and len(files) > 1:
                raise InputError(f"the gist has {len(files)} files; end the link in /raw/ and one of their names")
            if file := files.get(unquote(name)) if name else next(iter(files.values()), None):
                return str(file["raw_url"])
            self.unpinned[url] = self._down or "GitHub knows no such file of a gist"
        return "/".join(filter(None, (GIST_RAW, owner, gist, "raw", revision, name)))

    def _ask(self, path: str) -> Any:
        if path not in self._answers and not self._down:
            api = os.environ.get("GITHUB_API_URL", "https://api.github.com").rstrip("/")
            # A server does not lend its own token to its users.
            token = self._policy.allow_private and os.environ.get("GITHUB_TOKEN")
            headers = {"Authorization": f"Bearer {token}"} if token else None
            try:
                self._answers[path] = dict(json.loads(read_url(f"{api}/{path}", self._policy, headers=headers)))
            except (InputError, TypeError, ValueError) as error:
                if isinstance(error, NotFoundError) or getattr(error, "status", None) == 422:
                    self._answers[path] = {}
                else:
                    self._down = str(error)
        return self._answers.get(path, {})
