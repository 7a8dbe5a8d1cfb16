"""What a Python expression may stand for, as far as that can be told without running it.

What is not known is a *hole*: one private character for each piece of source text, so that it can sit inside
a path, and so that the same expression in two rules is seen to be the same.
"""

import ast
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from dataclasses import dataclass
from itertools import islice, product
from typing import Any, TypeAlias, Union

# More alternatives than this are further samples, which add no edge.
MAX_ALTERNATIVES = 300
MAX_PATH = 1000
HOLE = re.compile("[\U000f0000-\U000ffffd]")
WILDCARD = re.compile(r"\{\s*(\w+)\s*(?:,\s*((?>(?:[^{}]|\{\d+(?:,\d*)?\})*)))?\}")

_FIELD = re.compile(r"\{\{|\}\}|\{(\w*)([^{}]*)\}")
_FIRST_HOLE, _HOLES = 0xF0000, 0xFFFE

Value: TypeAlias = Union[str, list[Any], dict[str, Any], "Function", "Wildcards"]
Scope: TypeAlias = MutableMapping[str, Value]


class Either(list[Any]):
    """One of several values, as after the branches of an `if`."""


class NamedFiles(dict[str, Any]):
    """A rule's inputs or outputs, by name, or by position where they have none."""


class Wildcards:
    """The argument of an input function."""


@dataclass(frozen=True, eq=False)
class Function:
    """A `def` or a `lambda`, with the names that it sees."""

    node: ast.FunctionDef | ast.Lambda
    scope: Scope


class Holes:
    """The holes of one workflow."""

    def __init__(self) -> None:
        self._characters: dict[str, str] = {}
        self._texts: dict[str, str] = {}

    def named(self, text: str) -> str:
        """The hole for a piece of source text."""
        if text not in self._characters:
            self._characters[text] = chr(_FIRST_HOLE + len(self._characters) % _HOLES)
            self._texts[self._characters[text]] = text
        return self._characters[text]

    def shown(self, path: str) -> str:
        """A path with each hole written like a wildcard."""
        return HOLE.sub(lambda hole: "{" + self._texts.get(hole[0], "?") + "}", path)


def leaves(value: Value) -> list[Value]:
    """The strings and functions in a value, each once."""
    found: dict[Any, None] = {}
    pending, seen = [value], set()
    while pending and len(found) < MAX_ALTERNATIVES:
        item = pending.pop()
        if not isinstance(item, list | dict):
            found[item] = None
        elif id(item) not in seen:
            seen.add(id(item))
            pending.extend(reversed(item.values() if isinstance(item, dict) else item))
    return list(found)


def strings(value: Value) -> list[str]:
    """The strings in a value, each once."""
    return [leaf for leaf in leaves(value) if isinstance(leaf, str)]


def options(value: Value) -> list[Value]:
    """The values that one may be."""
    return list(value) if isinstance(value, Either) else [value]


def either(values: Iterable[Value]) -> Value:
    """A value that may be any of these."""
    flat = (option for value in values for option in options(value))
    unique = {option if isinstance(option, str) else id(option): option for option in islice(flat, MAX_ALTERNATIVES)}
    return next(iter(unique.values())) if len(unique) == 1 else Either(unique.values())


def members(value: Value) -> list[Value]:
    """What a loop over a value gives. A string stands for itself, since it is most often a hole."""
    found: list[Value] = []
    for option in options(value):
        found += (
            option.values()
            if isinstance(option, NamedFiles)
            else option
            if isinstance(option, list | dict)
            else [option]
        )
    return found[:MAX_ALTERNATIVES]


def combine(parts: Iterable[Value], build: Callable[[tuple[str, ...]], str] = "".join) -> Value:
    """The strings that can be built from one string of each part. Of very many, a few for each part are kept."""
    choices = [strings(part) for part in parts]
    return either(build(chosen)[:MAX_PATH] for chosen in _combinations(choices))


def fill(pattern: str, given: Mapping[str, Value], missing: Callable[[str], str]) -> Value:
    """What `str.format` and `expand` make of a pattern. Positions count as names."""
    parts: list[Value] = []
    done = position = 0
    for field in _FIELD.finditer(pattern):
        parts.append(pattern[done : field.start()])
        done, name = field.end(), field[1]
        if name == "":
            name, position = str(position), position + 1
        if name is None:
            parts.append(field[0][0])
        elif isinstance(given.get(name), Wildcards):
            parts.append("{" + field[2].lstrip(".") + "}")
        else:
            known = name in given and not field[2].startswith((".", "[")) and strings(given[name])
            parts.append(known or missing(name + field[2]))
    return combine([*parts, pattern[done:]])


def _combinations(choices: list[list[str]]) -> Iterator[tuple[str, ...]]:
    count = 1
    for choice in choices:
        count *= len(choice)
    if count <= MAX_ALTERNATIVES:
        return product(*choices)
    return (tuple(choice[index % len(choice)] for choice in choices) for index in range(max(map(len, choices))))
