"""One file's mention of another."""

from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Literal

# A candidate that starts with one of these is not relative to the file that mentions it.
ENTRY_FOLDER = "\0entry/"
WORK_FOLDER = "\0work/"


@dataclass(frozen=True)
class Reference:
    """`candidates` are the paths that it may mean, of which the first that exists counts.

    A `source` is read for references of its own. `written` is empty for a file that only a convention
    or a guess brings in. A workflow cannot be loaded without one that is `required`.
    """

    written: str
    candidates: tuple[str, ...]
    kind: Literal["source", "file", "folder"] = "file"
    required: bool = False

    def paths(self, origin: PurePosixPath, entry: PurePosixPath) -> list[PurePosixPath]:
        """The candidates, which may still hold `..`, for a mention in the file `origin`. URLs are left out."""
        found = []
        for candidate in self.candidates:
            if candidate.startswith(ENTRY_FOLDER):
                found.append(entry.parent / candidate.removeprefix(ENTRY_FOLDER))
            elif candidate.startswith(WORK_FOLDER):
                found.extend(folder / candidate.removeprefix(WORK_FOLDER) for folder in work_folders(entry))
            elif "://" not in candidate:
                found.append(origin.parent / candidate)
        return [path for path in found if "\0" not in str(path)]


def work_folders(entry: PurePosixPath) -> list[PurePosixPath]:
    """Where a Snakefile may be run from: by convention `workflow/Snakefile` runs from the folder above."""
    return [entry.parent.parent, entry.parent] if entry.parent.name == "workflow" else [entry.parent]
