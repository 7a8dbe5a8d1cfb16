"""Where files and workflows come from: one module for each scheme.

To add a scheme, write a module here with a `SOURCE` made from `contract.Source`, and name it in `_MODULES`:

- `parse` recognises its URLs, and `gives` says whether they can name files, folders or workflows.
- `fetch` saves under a name from `network.file_name`, connects through `network.connect` or `http.download`
  so that the policy holds, and wraps each attempt in `network.with_retries`.
- `settings` declares its own settings, and `variables` the environment variables that a job needs for it.
- It raises `NotFoundError`, `ForbiddenError`, `LimitError` or an error of `contract`, naming `reference.shown`.

Inputs, `workflow_url`, `reproduce` and the guards then take it. Add its server to `tests/sources/test_contract.py`.
"""

import shutil
import tempfile
from dataclasses import fields, replace
from importlib import import_module
from pathlib import Path

from sapporo_ext.base.errors import ForbiddenError, InputError, NotFoundError
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, without_credentials
from sapporo_ext.sources.contract import Content, Destination, Fetched, Reference, RefusedError, Source

# The first that recognises a text has it.
_MODULES = (
    "git",
    "trs",
    "http",
    "s3",
    "drs",
    "ftp",
    "file",
)
SOURCES: dict[str, Source] = {name: import_module(f"{__name__}.{name}").SOURCE for name in _MODULES}
SETTINGS = {one.name: one for source in SOURCES.values() if source.settings for one in fields(source.settings)}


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


def engine_variables(policy: FetchPolicy) -> dict[str, str]:
    """The environment variables that hold the engines' own clients to the sources' settings."""
    return {name: value for source in SOURCES.values() for name, value in source.engine_variables(policy).items()}


def check_for_engine(url: str, policy: FetchPolicy) -> None:
    """Refuse a URL that is handed to an engine as it is, if the engine could pass the guards with it."""
    if policy.allow_private:
        return
    if not (reference := remote(url)):
        raise ForbiddenError(
            f"{without_credentials(url)[:300]}: with auth on, this server takes only the schemes that it can check"
        )
    SOURCES[reference.scheme].check_for_engine(reference, policy)


def check(reference: Reference, policy: FetchPolicy) -> None:
    """Refuse early what `fetch` would refuse."""
    SOURCES[reference.scheme].check(reference, _with_settings(reference, policy))


def fetch(reference: Reference, folder: Path, policy: FetchPolicy = OPEN_POLICY) -> Fetched:
    """Bring what a reference names into an empty folder. A failure leaves the folder empty."""
    folder.mkdir(parents=True, exist_ok=True)
    before = set(folder.iterdir())
    try:
        return SOURCES[reference.scheme].fetch(reference, folder, _with_settings(reference, policy))
    except BaseException:
        for path in set(folder.iterdir()) - before:
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
        raise


def fetch_either(reference: Reference, folder: Path, policy: FetchPolicy = OPEN_POLICY) -> Fetched:
    """As `fetch`, where the URL does not tell a file from a folder."""
    try:
        return fetch(replace(reference, content="file"), folder, policy)
    except NotFoundError as missing:
        if "folder" not in SOURCES[reference.scheme].gives:
            raise
        try:
            return fetch(replace(reference, content="folder"), folder, policy)
        except (NotFoundError, RefusedError) as error:
            raise (error if reference.url.endswith("/") else missing) from None


def destination(reference: Reference) -> tuple[Destination, FetchPolicy]:
    """The source that writes to a URL on this account's behalf, and the policy for that."""
    source = SOURCES[reference.scheme]
    if not isinstance(source, Destination):
        raise InputError(f"{reference.shown}: nothing can be written to a URL of this kind")
    return source, _with_settings(reference, OPEN_POLICY)


def save(url: str, target: Path, policy: FetchPolicy = OPEN_POLICY, content: Content = "file") -> None:
    """Download a file or folder under a name of the caller's choice."""
    reference = remote(url, content)
    if reference is None:
        raise InputError(f"{without_credentials(url)!r} is no URL that a {content} can be downloaded from")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".download-", dir=target.parent) as scratch:
        fetch(reference, Path(scratch), policy).path.replace(target)


def _with_settings(reference: Reference, policy: FetchPolicy) -> FetchPolicy:
    """A command or a caller in Python that has loaded no settings still gets those of the variables and the file."""
    if policy.settings is not None or not SOURCES[reference.scheme].settings:
        return policy
    from sapporo_ext.base.settings_sources import FIELDS, load_settings

    return replace(policy, settings=load_settings(fields=FIELDS | SETTINGS).plugins)
