"""Engine parameters, turned into separate arguments."""

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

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
    # Whether it reads like argparse: `--out` stands for `--outdir`, `-dX` for `-d X`, and switches take no value.
    argparse: bool = True
    # Real options that look like abbreviations of reserved ones.
    exact: frozenset[str] = frozenset()

    def objection(self, word: str) -> str | None:
        """Why an argument may not reach the engine, if it may not."""
        name = word.partition("=")[0]
        for reason, options in self.reserved.items():
            if name in options or (self.argparse and any(self._stands_for(name, option) for option in options)):
                return reason
        return None

    def _stands_for(self, name: str, option: str) -> bool:
        if name.startswith("--"):
            return option.startswith(name) and name not in self.exact
        # Short options can be bundled, as in `-kd`; a digit or a path begins a value, as in `-j4`.
        bundle = re.match(r"-([A-Za-z]*)", name)
        return bool(bundle and len(option) == 2 and option[1] in bundle[1])


@dataclass(frozen=True)
class Options:
    """The arguments for the engine, and a note on each parameter that was dropped."""

    arguments: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    values: Mapping[str, str] = field(default_factory=dict)

    def has(self, *options: str) -> bool:
        """Whether any of these options is given."""
        return any(name in self.values for name in options)


def read_options(parameters: Mapping[str, str], rules: OptionRules) -> Options:
    """Apply an engine's rules. A name without dashes gets them, and `--name=value` is taken apart."""
    arguments: list[str] = []
    notes = []
    values = {}
    for key, given in parameters.items():
        name, value = key.strip(), given
        if not value and (parts := re.fullmatch(r"([^=\s]+)[=\s]\s*(.*)", name, re.DOTALL)):
            name, value = parts[1], parts[2]
        if not name.startswith("-"):
            name = ("--" if rules.argparse and len(name) > 1 else "-") + name
        if rules.argparse and value.lower() == "false":
            continue
        words = _words(name, value, rules)
        options = [word for word in (name, *words) if word.startswith("-") and not _NEGATIVE_NUMBER.fullmatch(word)]
        if reason := next(filter(None, map(rules.objection, options)), None):
            notes.append(f"The engine parameter {key} was dropped: {reason}.")
            continue
        values[name] = value
        arguments += [name, *words]
    return Options(tuple(arguments), tuple(notes), values)


def _words(name: str, value: str, rules: OptionRules) -> list[str]:
    if not value or (rules.argparse and value.lower() == "true"):
        return []
    if name not in rules.lists:
        return [value]
    try:
        return shlex.split(value)
    except ValueError:
        return value.split()
