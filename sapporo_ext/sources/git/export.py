"""The files of one commit, with those of its submodules and of Git LFS."""

import difflib
import io
import os
import posixpath
import re
import stat
from contextlib import ExitStack
from pathlib import Path

from dulwich.config import ConfigFile, parse_submodules
from dulwich.object_store import iter_tree_contents
from dulwich.objects import S_ISGITLINK, Commit

from sapporo_ext.base.errors import ForbiddenError, InputError, LimitError, NotFoundError
from sapporo_ext.base.files import is_inside
from sapporo_ext.base.records import Checkout
from sapporo_ext.base.urls import FetchPolicy, is_url
from sapporo_ext.sources import lfs_pointer
from sapporo_ext.sources.contract import Fetched, Reference
from sapporo_ext.sources.file import host_path
from sapporo_ext.sources.git.checkout import repository_of
from sapporo_ext.sources.git.lfs import fetch_contents, web_address
from sapporo_ext.sources.git.remote import Remote
from sapporo_ext.sources.tree import Tree

MAX_SUBMODULES = 200
_TAGS = "refs/tags/"


def export(reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
    """Write the revision's files into a folder. No hook, filter or setting of the repository is run."""
    with ExitStack() as stack:
        remote = Remote(reference.url, policy, stack)
        name, commit, path = _find_revision(remote, reference.revision or "HEAD")
        tree = Tree(folder, reference.shown, policy)
        pending = [("", remote, commit)]
        for prefix, holder, state in pending:
            for place, url, sha in _write_commit(holder, state, prefix, tree, policy):
                if len(pending) > MAX_SUBMODULES:
                    raise LimitError(f"{remote.shown} has more than the limit of {MAX_SUBMODULES} submodules")
                pending.append((f"{prefix}{place}/", *_open_submodule(holder, place, url, sha, policy, stack)))
        tree.finish()
    path = posixpath.normpath(posixpath.join(path, reference.path))
    if "\0" in path or not is_inside(folder / path, folder) or not os.path.exists(folder / path):  # noqa: PTH110
        raise NotFoundError(f"{remote.shown} has no {path} at {name}")
    tags = [ref.removeprefix(_TAGS) for ref, sha in remote.refs.items() if ref.startswith(_TAGS) and sha == commit.id]
    tag = name if name in tags else next(iter(tags), None)
    repository = (remote.local and repository_of(remote.local)) or remote.shown
    return Fetched(folder / path, Checkout(commit.id.decode(), repository, tag))


def _find_revision(remote: Remote, revision: str) -> tuple[str, Commit, str]:
    """The revision's name, its commit, and the path that follows it. A tag wins over a branch, as in git."""
    parts = revision.strip("/").split("/")
    for end in range(len(parts), 0, -1):
        name = "/".join(parts[:end])
        spellings = (name, f"refs/{name}", _TAGS + name, f"refs/heads/{name}", f"refs/remotes/{name}")
        sha = next((remote.refs[ref].decode() for ref in spellings if ref in remote.refs), None)
        if not sha and end == 1 and re.fullmatch("[0-9a-fA-F]{4,40}", name):
            sha = name
        if sha and (commit := remote.commit(sha)):
            return name, commit, "/".join(parts[end:])
    names = [re.sub("^refs/(?:tags|heads)/", "", ref) for ref in remote.refs if ref.startswith((_TAGS, "refs/heads/"))]
    if not names:
        raise NotFoundError(f"{remote.shown} is an empty repository")
    known = ", ".join(difflib.get_close_matches(revision[:100], names, n=8, cutoff=0))
    missing = "default branch" if revision == "HEAD" else f"tag, branch or commit {revision!r}"
    raise NotFoundError(f"{remote.shown} has no {missing}; it has {known}{', ...' if len(names) > 8 else ''}")


def _write_commit(
    remote: Remote, commit: Commit, prefix: str, tree: Tree, policy: FetchPolicy
) -> list[tuple[str, str, str]]:
    """Returns the place, URL and commit of each submodule."""
    links, pointers, settings = {}, {}, {}
    with remote.reading():
        for entry in iter_tree_contents(remote.repo.object_store, commit.tree):
            name = os.fsdecode(entry.path)
            if {".git", ".."} & set(name.lower().split("/")):
                raise InputError(f"{remote.shown} holds {name!r}, which git itself would refuse")
            if S_ISGITLINK(entry.mode):
                links[name] = entry.sha.decode()
                tree.add_folder(prefix + name)
                continue
            data = remote.repo[entry.sha].as_raw_string()
            if stat.S_ISLNK(entry.mode):
                tree.add_link(prefix + name, os.fsdecode(data).replace("\0", ""))
                continue
            path = tree.add_file(prefix + name, [data], executable=bool(entry.mode & 0o100))
            if pointer := lfs_pointer.parse(data):
                tree.reserve(pointer.size)
                pointers[path] = pointer
            elif name in (".gitmodules", ".lfsconfig"):
                settings[name] = ConfigFile.from_file(io.BytesIO(data))
        lfs = settings.get(".lfsconfig", ConfigFile())
        endpoint = os.fsdecode(dict(lfs.items((b"lfs",))).get(b"url", b""))
        modules = list(parse_submodules(settings.get(".gitmodules", ConfigFile())))
    if pointers:
        fetch_contents(pointers, remote, endpoint, tree.root, policy)
    # As in git, a commit that .gitmodules does not name stays an empty folder.
    urls = {os.fsdecode(place).rstrip("/"): os.fsdecode(url) for place, url, _ in modules}
    return [(place, urls[place], sha) for place, sha in links.items() if place in urls]


def _open_submodule(
    parent: Remote, place: str, url: str, sha: str, policy: FetchPolicy, stack: ExitStack
) -> tuple[Remote, Commit]:
    try:
        if parent.local and (parent.local / place / ".git").exists():
            at_hand = Remote(str(parent.local / place), policy, stack)
            if commit := at_hand.commit(sha):
                return at_hand, commit
        if url.startswith(("./", "../")):
            url = _beside((parent.local and repository_of(parent.local)) or parent.url, url)
        if host_path(url) and not parent.local:
            raise ForbiddenError(f"a remote repository may not name {url}, which is on this machine")
        if not re.match(r"/|file:|(?:https?|ssh|git)://\w|\w[\w.-]*@\w", url):
            raise InputError(f"{url!r} is not the URL of a repository")
        remote = Remote(url if policy.allow_private or is_url(url) else web_address(url) or url, policy, stack)
        if commit := remote.commit(sha):
            return remote, commit
        raise NotFoundError(f"{remote.shown} has no commit {sha}")
    except InputError as error:
        error.faults = tuple(f"the submodule {place} of {parent.shown}: {fault}" for fault in error.faults)
        raise


def _beside(url: str, relative: str) -> str:
    """A relative URL starts from the repository as a folder, and stays on its server."""
    start = found[0] if (found := re.match(r"\w+://[^/]*|[^/:]*:", url)) else ""
    return start + posixpath.normpath(posixpath.join(url.removeprefix(start), relative))
