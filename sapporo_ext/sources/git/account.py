"""What this account's own git knows, and when it may be used. Fetching itself needs no git program."""

import os
import shutil
import subprocess
from base64 import b64encode
from pathlib import Path

from sapporo_ext.base.errors import ForbiddenError
from sapporo_ext.base.urls import FetchPolicy, is_url, without_credentials
from sapporo_ext.sources.github_links import GITHUB
from sapporo_ext.sources.network import check_host

_SECONDS = 120


def ask_git(*arguments: str, folder: Path = Path("/"), given: str = "") -> str | None:
    """What a git command prints; None if it fails, or git is not installed. It prompts for and changes nothing."""
    if not (git := shutil.which("git")):
        return None
    # Inside a git hook, these would name another repository than the folder's.
    env = {
        name: value for name, value in os.environ.items() if name not in ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")
    }
    env |= {"GIT_TERMINAL_PROMPT": "0", "GIT_OPTIONAL_LOCKS": "0"}
    command = [git, "-c", "core.fsmonitor=false", *arguments]
    try:
        done = subprocess.run(
            command, cwd=folder, env=env, input=given.encode(), capture_output=True, check=True, timeout=_SECONDS
        )
    except (OSError, ValueError, subprocess.SubprocessError):
        return None
    return os.fsdecode(done.stdout).rstrip("\n")


def check_address(url: str, policy: FetchPolicy) -> None:
    """SSH would use this account's keys, and neither it nor `git://` can be held to the checked address."""
    if is_url(url):
        check_host(url, policy)
    elif not policy.allow_private:
        raise ForbiddenError(f"{without_credentials(url)}: this server fetches repositories only over http(s)")


def mirrored(url: str, policy: FetchPolicy) -> str:
    """A URL as `url.<base>.insteadOf` of git's settings rewrites it."""
    return (policy.allow_private and ask_git("ls-remote", "--get-url", "--", url)) or url


def ssh_command() -> str | None:
    """What git would run in the place of `ssh`."""
    return os.environ.get("GIT_SSH_COMMAND") or ask_git("config", "--get", "core.sshCommand")


def authorization(url: str, policy: FetchPolicy) -> str | None:
    """The header for a server that asks who we are, from `GITHUB_TOKEN` or git's credential helpers."""
    if not policy.allow_private or not url.isprintable():
        return None
    if url.startswith(f"{GITHUB}/") and (token := os.environ.get("GITHUB_TOKEN")):
        known = {"username": "x-access-token", "password": token}
    else:
        lines = ask_git("credential", "fill", given=f"url={url}\n\n") or ""
        known = dict(line.partition("=")[::2] for line in lines.splitlines())
    pair = f"{known.get('username', '')}:{known.get('password', '')}"
    return f"Basic {b64encode(pair.encode()).decode()}" if known.get("password") else None
