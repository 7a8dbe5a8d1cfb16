"""Which commit the files of a working copy on this machine come from."""

import os
from collections.abc import Iterable
from pathlib import Path

from sapporo_ext.base.records import Checkout
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.sources.git.account import ask_git


def top_of(path: Path) -> Path | None:
    """The top folder of the working copy that a path is in."""
    real = path.resolve()
    return next((folder for folder in (real, *real.parents) if os.path.exists(folder / ".git")), None)  # noqa: PTH110


def repository_of(folder: Path) -> str | None:
    """The URL that a repository on this machine was cloned from."""
    remotes = (ask_git("remote", folder=folder) or "").split()
    name = "origin" if "origin" in remotes else next(iter(remotes), None)
    url = name and ask_git("config", "--get", f"remote.{name}.url", folder=folder)
    return without_credentials(url) if url else None


def checkout_of(path: Path, files: Iterable[Path] = ()) -> Checkout | None:
    """The commit of a workflow's entry file or folder; None if git does not track it, or cannot be asked.

    It has changes if any tracked file has, or if one of the workflow's `files` in the working copy is untracked.
    Other untracked files, such as results, do not count.
    """
    top = top_of(path)
    commit = top and ask_git("rev-parse", "--verify", "HEAD", folder=top)
    if not top or not commit:
        return None
    names = (ask_git("ls-files", "-z", "--recurse-submodules", folder=top) or "").split("\0")
    tracked, real = {top / name for name in names if name}, path.resolve()
    changes = ask_git("status", "--porcelain", "--untracked-files=no", "--ignore-submodules=untracked", folder=top)
    if changes is None or not (real in tracked or any(file.is_relative_to(real) for file in tracked)):
        return None
    untracked = any(file.is_relative_to(top) and file not in tracked for file in map(Path.resolve, files))
    tag = ask_git("describe", "--tags", "--exact-match", "HEAD", folder=top)
    return Checkout(commit, repository_of(top), tag, changed=bool(changes) or untracked)
