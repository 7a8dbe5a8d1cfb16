"""A comparison of two crates that the server keeps, to be made in a process of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sapporo_ext.compare import Comparison, Policy, as_json, compare
from sapporo_ext.compare.comparison import compare_as_test
from sapporo_ext.crate.read import Crate, open_crate

Stored = tuple[Path, str]
"""A crate's metadata file, and the name to show in place of that path."""


def compare_stored(expected: Stored, actual: Stored, policy: Policy, *, as_test: bool = False) -> Comparison:
    """With `as_test`, it is graded as a registered version's test is."""
    with _opened(expected) as a, _opened(actual) as b:
        return (compare_as_test if as_test else compare)(a, b, policy)


def compare_stored_as_json(expected: Stored, actual: Stored, policy: Policy) -> dict[str, Any]:
    return as_json(compare_stored(expected, actual, policy))


@contextmanager
def _opened(stored: Stored) -> Iterator[Crate]:
    with open_crate(stored[0]) as crate:
        yield replace(crate, source=stored[1])
