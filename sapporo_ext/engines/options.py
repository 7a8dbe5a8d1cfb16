"""Engine parameters, turned into separate arguments."""

import os
import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass

LEAVES_RUN = "a run's files stay in its own folder"
RUNS_NOTHING = "with it the engine would not run the workflow"
SET_BY_SERVICE = "the service sets it"

_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def names(text: str) -> frozenset[str]:
    """Names of options, written with spaces between them."""
    return frozenset(text.split())


@dataclass(frozen=True)
class OptionRules:
    """How an engine reads its command line."""

    # The options that are dropped, by the reason.
    reserved: Mapping[str, Collection[str]]
    # Options whose value is a list of words.
    lists: frozenset[str] = frozenset()
    # Options that take no value. A word after one would be read as the workflow, or as another option.
    switches: frozenset[str] = frozenset()
    # Options whose value is a place to write to. They are dropped when it is not below the engine's folder.
    places: frozenset[str] = frozenset()
    # Whether it reads like argparse: `--out` stands for `--outdir`, and `-dX` for `-d X`.
    argparse: bool = True
    # Real options that look like abbreviations of reserved ones.
    exact: frozenset[str] = frozenset()

    def objection(self, name: str, words: list[str]) -> str | None:
        """Why an option may not reach the engine, if it may not."""
        if words and name in self.switches:
            return "it takes no value; give true, false or nothing"
        if name in self.places and any(map(leads_away, words)):
            return LEAVES_RUN
        if any(map(_looks_like_option, words)) and (name in self.lists or not self.joins(name)):
            return "its value would be read as another option"
        for reason, options in self.reserved.items():
            if name in options or (self.argparse and any(self._stands_for(name, option) for option in options)):
                return reason
        return None

    def joins(self, name: str) -> bool:
        """Whether the option can be written `name=value`."""
        return name.startswith("--") or (not self.argparse and "." in name)

    def _stands_for(self, name: str, option: str) -> bool:
        if name.startswith("--"):
            return option.startswith(name) and name not in self.exact
        # Short options can be bundled, as in `-kd`; a digit or a path begins a value, as in `-j4`.
        bundle = re.match(r"-([A-Za-z]*)", name)
        return bool(bundle and len(option) == 2 and option[1] in bundle[1])


@dataclass(frozen=True)
class Options:
    """The words of each option for the engine, and a note on each parameter that was dropped."""

    values: Mapping[str, list[str]]
    notes: tuple[str, ...]
    # Further uses of an option, which are given with the value in the name: `{"-c a": "", "-c b": ""}`.
    repeats: tuple[tuple[str, list[str]], ...] = ()

    @property
    def arguments(self) -> list[str]:
        return self.without()

    def without(self, *options: str) -> list[str]:
        """The arguments, less some options that the caller deals with."""
        arguments = []
        for name, words in (*self.values.items(), *self.repeats):
            if name not in options:
                arguments += [f"{name}={words[0]}"] if words and _looks_like_option(words[0]) else [name, *words]
        return arguments

    def words(self, *options: str) -> list[str]:
        """What was given for these options."""
        return [word for name, words in (*self.values.items(), *self.repeats) if name in options for word in words]

    def has(self, *options: str) -> bool:
        """Whether any of these options is given."""
        return any(name in self.values for name in options)


def read_options(parameters: Mapping[str, str], rules: OptionRules) -> Options:
    """Apply an engine's rules. A name without dashes gets them, and `--name=value` is taken apart."""
    notes, repeats, joined = [], [], set()
    values: dict[str, list[str]] = {}
    for key, given in parameters.items():
        name, value = key.strip(), given
        if parts := re.fullmatch(r"([^=\s]+)[=\s]\s*(.*)", name, re.DOTALL):
            name, value = parts[1], f"{parts[2]} {value}" if value else parts[2]
        if not name.startswith("-"):
            name = ("--" if rules.argparse and len(name) > 1 else "-") + name
        # Where options have one dash, as in Nextflow, those with two or with a dot are the workflow's own values.
        switch = value.lower() in ("true", "false") and (rules.argparse or not rules.joins(name))
        words = [] if switch else _words(name, value, rules)
        if switch and value.lower() == "false":
            values.pop(name, None)
        elif reason := rules.objection(name, words) if name.strip("-") else "it has no name":
            notes.append(f"The engine parameter {key} was dropped: {reason}.")
        elif parts and name in joined:
            repeats.append((name, words))
        else:
            values[name] = words
            joined.update([name] if parts else [])
    return Options(values, tuple(notes), tuple(repeats))


def _looks_like_option(word: str) -> bool:
    """Nextflow reads `@file` as the arguments in that file."""
    return word.startswith(("-", "@")) and not _NEGATIVE_NUMBER.fullmatch(word)


def leads_away(place: str) -> bool:
    """Whether a place is a URL, or a path that is not below the folder that it starts from."""
    return bool(re.match(r"/|~|\.\.(/|$)", os.path.normpath(place))) or "://" in place


def _words(name: str, value: str, rules: OptionRules) -> list[str]:
    if not value:
        return []
    if name not in rules.lists:
        return [value]
    try:
        return shlex.split(value)
    except ValueError:
        return value.split()
