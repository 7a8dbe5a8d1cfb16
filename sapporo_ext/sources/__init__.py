"""Where files and workflows come from: one module for each scheme.

To add a scheme, write a module here with a `SOURCE` that fits `contract.Source`, and add it to `SOURCES`:

- `parse` recognises its URLs, and `gives` says whether they can name files, folders or workflows.
- `fetch` saves under a name from `network.file_name`, connects through `network.connect` or `http.download`
  so that the policy holds, and wraps each attempt in `network.with_retries`.
- It raises `NotFoundError`, `ForbiddenError`, `LimitError` or an error of `contract`, naming `reference.shown`.

Inputs, `workflow_url`, `reproduce` and the guards then take it. Add its server to `tests/sources/test_contract.py`.
"""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, without_credentials
from sapporo_ext.sources import file, git, http, trs
from sapporo_ext.sources.contract import Content, Fetched, Reference, Source

# The first that recognises a text has it.
SOURCES: dict[str, Source] = {
    "git": git.SOURCE,
    "trs": trs.SOURCE,
    "http": http.SOURCE,
    "file": file.SOURCE,
}


def parse(text: str, content: Content = "file") -> Reference | None:
    """The reference to a file, folder or workflow; None for a relative path, and for a scheme that gives none."""
    for source in SOURCES.values():
        if content in source.gives and (reference := source.parse(text)):
            return replace(reference, content=content)
    return None


def remote(text: str, content: Content = "file") -> Reference | None:
    """As `parse`, but None too for what can be read where it lies."""
    reference = parse(text, content)
    return reference if reference and reference.scheme != "file" else None


def variables() -> list[str]:
    """The environment variables that a job needs in order to fetch; `*` matches any text."""
    return [name for source in SOURCES.values() for name in source.variables]


def check(reference: Reference, policy: FetchPolicy) -> None:
    """Refuse early what `fetch` would refuse."""
    SOURCES[reference.scheme].check(reference, policy)


def fetch(reference: Reference, folder: Path, policy: FetchPolicy = OPEN_POLICY) -> Fetched:
    """Bring what a reference names into an empty folder. A failure leaves the folder empty."""
    folder.mkdir(parents=True, exist_ok=True)
    before = set(folder.iterdir())
    try:
        return SOURCES[reference.scheme].fetch(reference, folder, policy)
    except BaseException:
        for path in set(folder.iterdir()) - before:
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
        raise


def save(url: str, target: Path, policy: FetchPolicy = OPEN_POLICY, content: Content = "file") -> None:
    """Download a file or folder under a name of the caller's choice."""
    reference = remote(url, content)
    if reference is None:
        raise InputError(f"{without_credentials(url)!r} is no URL that a {content} can be downloaded from")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".download-", dir=target.parent) as scratch:
        fetch(reference, Path(scratch), policy).path.replace(target)
