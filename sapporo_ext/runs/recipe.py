"""`run-request.json`, the file in a run's crate from which the run can be made again."""

from dataclasses import dataclass, field
from typing import Any

from sapporo_ext.base.records import About
from sapporo_ext.runs.request import LaunchRequest, RunRequest

RECIPE_NAME = "run-request.json"
RECIPE_VERSION = 2


@dataclass(frozen=True)
class Recipe:
    """Paths are relative to the crate's root, but for inputs of the host that were not packed.

    `params` are the parameters as the engine got them, with every file as an object that has a `path`.
    `workflow` is None when the run ended before its workflow could be fetched. In the crate of a run that was
    `imported`, any file of `files/` and `inputs/` may be missing, or may not be the one that the run had.
    """

    format_version: int
    request: RunRequest
    base: str
    workflow: str | None
    params: dict[str, Any]
    entry_point: str = ""
    about: About = field(default_factory=About)
    imported: bool = False
    # Its places are all the files that the run read, by their paths in the crate. `params` then keep their strings.
    launch: LaunchRequest | None = None
    # The path of each conda environment's lock file, by the digest of its specification.
    lock_files: dict[str, str] = field(default_factory=dict)
    # The file object for each URL that a parameter or a sheet names in plain text.
    urls: dict[str, Any] = field(default_factory=dict)
