"""The words after `--`, taken apart into what a request holds. Each engine knows how many values its options take."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.values import lay_over

if TYPE_CHECKING:
    from argparse import ArgumentParser

MANY = 2**31
_CONVERTERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("int", "long"), int),
    **dict.fromkeys(("float", "double"), float),
    "boolean": {"true": True, "false": False}.__getitem__,
}
Option = tuple[str, list[str]]
"""An option with its values. Words that belong to no option have an empty name."""


@dataclass
class Arguments:
    """`folder` is where the engine is told to work, when that is not the current folder."""

    engine_parameters: dict[str, str] = field(default_factory=dict)
    params: dict[str, Any] = field(default_factory=dict)
    params_file: Path | None = None
    folder: Path | None = None

    def add(self, name: str, values: list[str], *, is_list: bool = False, repeats: bool = False) -> None:
        """Add an engine parameter. Unless the option `repeats`, its last use holds."""
        if not name or (len(values) > 1 and not is_list):
            raise InputError(f"the engine's argument {values[-1]!r} belongs to no option")
        value = shlex.join(values) if is_list else "".join(values)
        if repeats and name in self.engine_parameters:
            self.engine_parameters[f"{name} {self.engine_parameters.pop(name)}"] = ""
        if repeats and any(key.startswith(f"{name} ") for key in self.engine_parameters):
            name, value = f"{name} {value}", ""
        self.engine_parameters[name] = value

    def set(self, path: Sequence[str], value: Any) -> None:
        """Set a parameter, or one that is nested in others."""
        for key in reversed(path):
            value = {key: value}
        self.params = lay_over(self.params, value)


def split_options(words: Sequence[str], most_values: Callable[[str], int]) -> Iterator[Option]:
    """Group words by option. `most_values` says how many an option can take."""
    at = 0
    while at < len(words):
        word, at = words[at], at + 1
        if word == "--":
            yield from (("", [rest]) for rest in words[at:])
            return
        name, joined, value = word.partition("=")
        if not _is_option(word):
            yield "", [word]
        elif joined:
            yield name, [value]
        else:
            start, room = at, most_values(word)
            while at < len(words) and at - start < room and not _is_option(words[at]):
                at += 1
            yield word, list(words[start:at])


def split_by_parser(words: Sequence[str], parser: "ArgumentParser") -> Iterator[Option]:
    """Group words as an engine's own parser would. An option that it knows gets its long name."""
    actions = parser._option_string_actions

    def full(name: str) -> str:
        begun = {actions[option] for option in actions if name.startswith("--") and option.startswith(name)}
        action = actions.get(name) or (begun.pop() if len(begun) == 1 and len(name) > 4 else None)
        long = [option for option in action.option_strings if option.startswith("--")] if action else []
        return name if name in long or not long else long[0]

    def most_values(name: str) -> int:
        count = actions[full(name)].nargs if full(name) in actions else None
        return count if isinstance(count, int) else MANY if count in ("*", "+") else 1

    def unbundled(word: str) -> list[str]:
        """`-kj4` is `-k -j=4`."""
        if len(word) < 3 or word in actions or word[:2] not in actions or word[2] == "=":
            return [word]
        return [f"{word[:2]}={word[2:]}"] if most_values(word[:2]) else [word[:2], *unbundled(f"-{word[2:]}")]

    for name, values in split_options([part for word in words for part in unbundled(word)], most_values):
        yield full(name), values


def repeats(parser: "ArgumentParser", name: str) -> bool:
    """Whether each use of an option adds to the earlier ones."""
    return "Append" in type(parser._option_string_actions.get(name)).__name__


def typed_value(name: str, text: str, kinds: Sequence[str]) -> Any:
    """The value of a declared input. `kinds` name its type, in CWL's or WDL's words."""
    kind = next((kind.lower() for kind in kinds if kind not in ("null", "array")), "string")
    if kind in ("file", "directory"):
        return {"class": kind.capitalize(), "location": text if "://" in text else Path(text).absolute().as_uri()}
    try:
        return _CONVERTERS.get(kind, str)(text)
    except (KeyError, ValueError):
        raise InputError(f"the input {name} is of the type {kind}, which {text!r} is not") from None


def read_plain_arguments(words: Sequence[str], _workflow: Path | None = None) -> Arguments:
    """For an engine whose options are not known: each takes the word after it, unless that is an option too."""
    arguments = Arguments()
    for name, values in split_options(words, lambda _: 1):
        arguments.add(name, values, repeats=True)
    return arguments


def _is_option(word: str) -> bool:
    return word.startswith("-") and len(word) > 1 and not word[1:].replace(".", "", 1).isdecimal()
