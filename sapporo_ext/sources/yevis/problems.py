"""What is wrong with a metadata file, each with its place."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from sapporo_ext.base.errors import ForbiddenError, InputError

Severity = Literal["error", "warning"]


@dataclass(frozen=True)
class Problem:
    """`key` is a path in the metadata, such as `authors[0].orcid`; it is empty for a finding in the workflow."""

    severity: Severity
    file: str
    line: int | None
    column: int | None
    key: str
    message: str

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}" if self.line else self.file
        return ": ".join(filter(None, (place, self.key, self.message)))


class Problems:
    """Gathers every finding, so that one pass can name them all. `places` has the line and column of each key."""

    def __init__(self, source: str = "") -> None:
        self.source = source
        self.places: dict[str, tuple[int, int]] = {}
        self._found: list[Problem] = []
        self._faulty: set[str] = set()
        self._forbidden = False

    def fault(self, key: str, message: str) -> None:
        """A key gets one fault: what follows from it would only hide the others."""
        if self.sound(key):
            self._faulty.add(key)
            self._note("error", key, message)

    def warn(self, key: str, message: str) -> None:
        self._note("warning", key, message)

    def add(self, finding: Problem) -> None:
        self._found.append(finding)

    def sound(self, key: str) -> bool:
        """Whether neither a key nor one that holds it has a fault."""
        return self._faulty.isdisjoint(_upwards(key))

    @contextmanager
    def gathering(self, key: str) -> Iterator[None]:
        """Make an input error in the block a fault of a key."""
        try:
            yield
        except InputError as error:
            self._forbidden |= isinstance(error, ForbiddenError)
            self.fault(key, "; ".join(error.faults))

    def all(self) -> list[Problem]:
        """Those in the metadata first, in the order of their places."""
        return sorted(self._found, key=lambda one: (one.file != self.source, one.file, one.line or 0, one.column or 0))

    def of(self, severity: Severity) -> list[Problem]:
        return [one for one in self.all() if one.severity == severity]

    def check(self) -> None:
        """Raise the faults, if there are any."""
        if faults := self.of("error"):
            raise (ForbiddenError if self._forbidden else InputError)(*map(str, faults))

    def _note(self, severity: Severity, key: str, message: str) -> None:
        line, column = next((self.places[up] for up in _upwards(key) if up in self.places), (None, None))
        self.add(Problem(severity, self.source, line, column, key, message))


def _upwards(key: str) -> Iterator[str]:
    yield key
    yield from (key[:at] for at in reversed(range(len(key))) if key[at] in ".[")
    yield ""
