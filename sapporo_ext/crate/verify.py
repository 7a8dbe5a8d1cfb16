"""Check a crate's files against the sizes and checksums that it records."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from sapporo_ext.base.errors import CheckFailedError, InputError, NotFoundError
from sapporo_ext.crate.read import Crate, CrateFile, open_crate
from sapporo_ext.crate.read.content import checked_blocks

__all__ = ["Check", "Outcome", "Verification", "verify_crate"]


class Outcome(StrEnum):
    """What came of one file. UNCHECKED is there but has no checksum; UNPACKED is only described."""

    INTACT = "intact"
    CHANGED = "changed"
    MISSING = "missing"
    UNREADABLE = "unreadable"
    UNCHECKED = "unchecked"
    UNPACKED = "unpacked"
    UNLISTED = "unlisted"


_FAULTS = (Outcome.CHANGED, Outcome.MISSING, Outcome.UNREADABLE)


@dataclass(frozen=True, slots=True)
class Check:
    """One file, by its path in the crate."""

    name: str
    outcome: Outcome
    detail: str = ""


@dataclass(frozen=True)
class Verification:
    """Every file that a crate describes, and those in its `outputs/` that it does not."""

    source: str
    checks: tuple[Check, ...]

    def having(self, *outcomes: Outcome) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check.outcome in outcomes)

    @property
    def faults(self) -> tuple[Check, ...]:
        return self.having(*_FAULTS)

    @property
    def passed(self) -> bool:
        """Whether some checksum was checked, and no file is at fault."""
        return not self.faults and bool(self.having(Outcome.INTACT))


def verify_crate(
    source: str | os.PathLike[str] | Crate,
    *,
    token: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Read every packed file of a crate's folder or zip. `progress` gets the bytes done and in all."""
    with open_crate(source, token=token) as crate:
        files = crate.files.values()
        described = {file.path for file in files}
        unlisted = [Check(path, Outcome.UNLISTED) for path in crate.store.paths("outputs") if path not in described]
        done, total = 0, sum(file.size or 0 for file in files if file.path and file.checksums)

        def advance(size: int) -> None:
            nonlocal done
            done += size
            if progress:
                progress(done, max(done, total))

        return Verification(crate.source, (*(_check(crate, file, advance) for file in files), *unlisted))


def _check(crate: Crate, file: CrateFile, advance: Callable[[int], None]) -> Check:
    if file.path is None:
        return Check(file.name, Outcome.UNPACKED)
    try:
        blocks = checked_blocks(crate, file)
        if not file.checksums:
            return Check(file.path, Outcome.UNCHECKED)
        for block in blocks:
            advance(len(block))
    except NotFoundError:
        return Check(file.path, Outcome.MISSING)
    except CheckFailedError as error:
        return Check(file.path, Outcome.CHANGED, str(error).removeprefix(f"{file.name}: "))
    except InputError as error:
        return Check(file.path, Outcome.UNREADABLE, str(error).removeprefix(f"{file.path}: "))
    except OSError as error:
        return Check(file.path, Outcome.UNREADABLE, error.strerror or str(error))
    return Check(file.path, Outcome.INTACT)
