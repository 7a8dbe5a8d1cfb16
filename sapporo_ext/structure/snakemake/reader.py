"""The graph of a Snakemake workflow: a rule follows those whose outputs match its inputs."""

import posixpath
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sapporo_ext.base.documents import parse_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import About, Language
from sapporo_ext.graphs.model import Node
from sapporo_ext.structure.model import Definition, Parameter, Port, Structure
from sapporo_ext.structure.outline import Outline
from sapporo_ext.structure.parameters import schema_parameters
from sapporo_ext.structure.snakemake.evaluation import Evaluator
from sapporo_ext.structure.snakemake.loader import Snakefile
from sapporo_ext.structure.snakemake.patterns import Producers, normal
from sapporo_ext.structure.snakemake.rules import Rule
from sapporo_ext.structure.snakemake.symbols import (
    HOLE,
    MAX_PATH,
    WILDCARD,
    Function,
    Value,
    Wildcards,
    leaves,
    strings,
)
from sapporo_ext.structure.source_text import Sources, absolute

# How many different jobs of one rule are followed back to their inputs.
_MAX_JOBS = 40
_MAX_FUNCTION_ROUNDS = 3
_MAX_FILES_SHOWN = 8

_CONFIG_KEY = re.compile(r"""\bconfig(?:\[|\.get\()["']([\w-]+)["']""")
_VALIDATE = re.compile(r"""^\s*validate\(\s*config,\s*(?:schema\s*=\s*)?["']([^"']+)""", re.MULTILINE)


def read(sources: Sources) -> Structure:
    """The structure of a Snakefile, with every rule whether or not a target needs it."""
    outline, evaluator = Outline(sources, Language.SMK), Evaluator()
    snakefile = Snakefile(sources, evaluator, {})
    snakefile.include(sources.entry)
    _Wiring(sources, snakefile, evaluator, outline).add()
    outline.inputs = tuple(Port(evaluator.holes.shown(key)) for key in snakefile.config)
    outline.parameters = _parameters(sources, snakefile.defaults)
    outline.about = About(description=snakefile.description or None)
    return outline.structure()


def _parameters(sources: Sources, defaults: dict[str, Any]) -> tuple[Parameter, ...]:
    """The configuration with the schema that it is validated against, and the keys that only the rules name."""
    schema, named = None, dict[str, None]()
    for path in sources.paths:
        text = sources.read(path)
        named |= dict.fromkeys(_CONFIG_KEY.findall(text))
        if found := _VALIDATE.search(text):
            with suppress(InputError):
                schema = parse_document(sources.read(absolute(path.parent / found[1])), found[1])
    return tuple(schema_parameters(schema, defaults | {key: None for key in named if key not in defaults}))


class _Wiring:
    def __init__(self, sources: Sources, snakefile: Snakefile, evaluator: Evaluator, outline: Outline) -> None:
        self._sources, self._evaluator, self._outline = sources, evaluator, outline
        self._orders = snakefile.orders
        self._rules: list[Rule] = []
        self._inputs: list[list[str]] = []
        self._producers = Producers()
        self._makers: dict[tuple[int, str], list[tuple[int, dict[str, str]]]] = {}
        for number, rule in enumerate(snakefile.rules):
            self._resolve(rule)
            constraints = snakefile.constraints | rule["wildcard_constraints"]
            known = {name: text for name, text in constraints.items() if isinstance(text, str)}
            for output in strings([rule["output"], rule["log"], rule["benchmark"]]):
                self._producers.add(number, posixpath.join(rule.prefix, output), known)

    def add(self) -> None:
        unmatched = self._follow_jobs()
        for number, rule in enumerate(self._rules):
            unknown = rule.unknown or any(HOLE.fullmatch(path) for path in strings(rule["output"]))
            files = []
            for path in unmatched[number]:
                others = [other for other in self._producers.perhaps_of(self._concrete(path, {})) if other != number]
                self._outline.join((self._rules[other].name for other in others), rule.name)
                unknown = unknown or bool(others) or bool(HOLE.fullmatch(path[-1]))
                files += [self._evaluator.holes.shown(path)] * (not others and not HOLE.fullmatch(path))
            file = self._sources.name(rule.place)
            self._outline.add(Node(rule.name, rule.name, "process", rule.group, file, rule.line, unknown))
            self._outline.define(self._definition(rule), rule.name)
            self._outline.join(sorted(rule.after - {rule.name}), rule.name)
            # What a function seems to return is too uncertain to be shown as an input of the workflow.
            for name in () if rule.unknown else files[:_MAX_FILES_SHOWN]:
                self._outline.join([self._outline.add_port("input", name)], rule.name)
            self._check_wildcards(rule)

    def _resolve(self, rule: Rule) -> None:
        """Look into the rule's input functions, now that all the names which they use are bound."""
        evaluator = self._evaluator
        evaluator.used, evaluator.guessed = set(rule.after), rule.unknown
        found = leaves(rule["input"])
        for _ in range(_MAX_FUNCTION_ROUNDS):
            found = leaves([self._returned(leaf) if isinstance(leaf, Function) else leaf for leaf in found])
        self._inputs.append([posixpath.join(rule.prefix, path) for path in strings(found) if path])
        self._rules.append(replace(rule, after=frozenset(evaluator.used), unknown=evaluator.guessed))

    def _returned(self, function: Function) -> Value:
        try:
            return self._evaluator.call(function, [Wildcards()], {})
        except RecursionError:
            return []

    def _follow_jobs(self) -> list[list[str]]:
        """Join rules as Snakemake does, from what is asked for back to what makes it. Returns the inputs left over.

        Handing the wildcards on is what ties a general rule, such as one for `{name}.bai`, to the right others.
        """
        jobs: list[tuple[int, dict[str, str]]] = [(number, {}) for number in range(len(self._rules))]
        seen, counts = set(), Counter[int]()
        matched = set()
        for number, values in jobs:
            for written in self._inputs[number]:
                for maker, its_values in self._made_by(number, self._concrete(written, values)):
                    matched.add((number, written))
                    self._outline.join([self._rules[maker].name], self._rules[number].name)
                    if its_values and (key := (maker, *its_values.items())) not in seen and counts[maker] < _MAX_JOBS:
                        seen.add(key)
                        counts[maker] += 1
                        jobs.append((maker, its_values))
        return [[path for path in paths if (number, path) not in matched] for number, paths in enumerate(self._inputs)]

    def _concrete(self, path: str, values: dict[str, str]) -> str:
        filled = WILDCARD.sub(lambda found: values.get(found[1]) or self._evaluator.holes.named(found[1]), path)
        return normal(filled)[:MAX_PATH]

    def _made_by(self, consumer: int, path: str) -> list[tuple[int, dict[str, str]]]:
        """The rules that fit a path best, and those that a `ruleorder` puts before them."""
        if (consumer, path) not in self._makers:
            name = self._rules[consumer].name
            found = [match for match in self._producers.of(path) if self._rules[match[0]].name != name]
            most = max((fit for _, fit, _ in found), default=0)
            best = {self._rules[rule].name for rule, fit, _ in found if fit == most}
            for order in self._orders:
                best.update(order[: max((index for index, one in enumerate(order) if one in best), default=0)])
            self._makers[consumer, path] = [
                (rule, values) for rule, _, values in found if self._rules[rule].name in best
            ]
        return self._makers[consumer, path]

    def _definition(self, rule: Rule) -> Definition:
        shown = self._evaluator.holes.shown
        inputs, outputs = (
            tuple(Port(key, "File", ", ".join(map(shown, strings(value)[:3]))) for key, value in rule[side].items())
            for side in ("input", "output")
        )
        images = [image for image in strings([rule["container"], rule["singularity"]]) if not HOLE.search(image)]
        container = images[0].removeprefix("docker://") if len(images) == 1 else None
        file = self._sources.name(rule.place)
        return Definition(rule.name, "process", file, rule.line, rule.description, inputs, outputs, container)

    def _check_wildcards(self, rule: Rule) -> None:
        """This stops Snakemake only when a target needs the rule, so it is a warning."""
        outputs = "".join(strings([rule["output"], rule["log"], rule["benchmark"]]))
        inputs = "".join(path for path in rule["input"].values() if isinstance(path, str))
        stray = {found[1] for found in WILDCARD.finditer(inputs)} - {found[1] for found in WILDCARD.finditer(outputs)}
        if stray and not rule.unknown and not HOLE.search(outputs):
            message = f"the wildcard {', '.join(sorted(stray))} in the input of {rule.name} is in none of its outputs"
            hint = "wildcards get their values from the outputs; use `expand` to list files"
            self._sources.report("wildcard-mismatch", rule.place, rule.line, rule.column, message, hint, "warning")
