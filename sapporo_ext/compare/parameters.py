"""Parameters and outputs that are values: each leaf of their nesting, under a name such as `samples[0].depth`."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from sapporo_ext.base.records import Language
from sapporo_ext.base.values import is_file_object
from sapporo_ext.compare.measures import relative
from sapporo_ext.compare.model import Level, ValueGrade
from sapporo_ext.compare.policy import Policy
from sapporo_ext.crate.read import Crate
from sapporo_ext.crate.read.entities import is_number
from sapporo_ext.features.masks import mask


def leaves(values: Mapping[str, Any]) -> dict[str, Any]:
    """The scalars, files, folders and empty collections in some values. One that is null is not set."""
    return dict(leaf for name, value in values.items() for leaf in _leaves(name, value))


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if is_file_object(value):
        yield name, value
        yield from _leaves(f"{name}.secondaryFiles", value.get("secondaryFiles") or None)
    elif isinstance(value, dict) and value:
        for key, item in value.items():
            yield from _leaves(f"{name}.{key}", item)
    elif isinstance(value, list) and value:
        for position, item in enumerate(value):
            yield from _leaves(f"{name}[{position}]", item)
    elif value is not None:
        yield name, value


def as_text(value: Any, crate: Crate) -> str | None:
    """A leaf as it is compared and shown. A path that leads into the run's own folder is the same in every run."""
    if value is None:
        return None
    if is_file_object(value):
        return str(value.get("basename") or value.get("location") or value.get("path") or value["class"])
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    text = json.dumps(int(value) if whole else value, ensure_ascii=False)
    return text.replace(f"/{crate.run_id}/", "/<run>/") if crate.run_id else text


def grade_values(expected: Crate, actual: Crate, policy: Policy) -> tuple[ValueGrade, ...]:
    """The outputs that are no files. A crate that records none at all, as a plain folder, has not lost them."""
    if not expected.output_values or not (actual.output_values or actual.failed):
        return ()
    # WDL puts the workflow's name before each output's, and other languages do not.
    a, b = (_values(crate, bare=expected.language != actual.language) for crate in (expected, actual))
    grades = []
    for name in sorted(a | b):
        x, y = a.get(name), b.get(name)
        texts = as_text(x, expected), as_text(y, actual)
        if (limits := policy.limits(name)).ignore:
            continue
        if x is None or y is None:
            level = Level.NOT_REPRODUCED
        elif texts[0] == texts[1]:
            level = Level.FULLY_REPRODUCED
        elif _alike(x, y, name, 0 if limits.exact else limits.threshold):
            level = Level.ACCEPTABLE_DIFFERENCES
        else:
            level = Level.UNACCEPTABLE_DIFFERENCES
        grades.append(ValueGrade(name, level, *texts))
    return tuple(grades)


def _alike(expected: Any, actual: Any, name: str, threshold: float) -> bool:
    """Whether two numbers are near enough, or two texts the same but for dates, times and work folders."""
    if is_number(expected) and is_number(actual):
        return (relative(expected, actual) or 0) <= threshold
    return isinstance(expected, str) and isinstance(actual, str) and mask(expected, name) == mask(actual, name)


def _values(crate: Crate, *, bare: bool) -> dict[str, Any]:
    named = crate.output_values
    if bare and crate.language == Language.WDL:
        named = {name.partition(".")[2] or name: value for name, value in named.items()}
    return {name: value for name, value in leaves(named).items() if value != [] and not is_file_object(value)}
