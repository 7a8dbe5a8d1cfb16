"""Walking a Snakefile from top to bottom, with its includes, its configuration and its modules."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from sapporo_ext.base.documents import parse_document
from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.structure.outline import MAX_CALL_DEPTH, MAX_PARTS
from sapporo_ext.structure.snakemake import syntax
from sapporo_ext.structure.snakemake.evaluation import Evaluator
from sapporo_ext.structure.snakemake.rules import Context, Rule, docstring, read_rule
from sapporo_ext.structure.snakemake.symbols import HOLE, NamedFiles, Value, strings
from sapporo_ext.structure.snakemake.syntax import Statement
from sapporo_ext.structure.source_text import Location, Sources
from sapporo_ext.structure.sources.reference import work_folders

# These say nothing of the graph, and what follows them is not always Python.
_PASSED_OVER = (
    "envvars", "workdir", "pathvars", "pepfile", "pepschema", "report", "localrules", "onsuccess", "onerror", "onstart",
    "singularity", "container", "containerized", "conda", "scattergather", "inputflags", "outputflags", "storage",
    "resource_scopes", "subworkflow",
)  # fmt: skip
_KEYWORDS = (
    *_PASSED_OVER,
    "rule",
    "checkpoint",
    "include",
    "configfile",
    "ruleorder",
    "module",
    "wildcard_constraints",
)
_BRANCH = re.compile(r"(?:if|elif|else|for|while|with|try|except|finally|match|case)\b")
_USE = re.compile(
    r"use rule (?P<names>\*|\w+(?: ?, ?\w+)*)(?: from (?P<module>\w+))?(?: exclude (?P<excluded>\w+(?: ?, ?\w+)*))?"
    r"(?: as (?P<alias>[\w*]+))?(?: with ?:)?"
)


class Snakefile:
    """The rules of a workflow or of one module. A rule that is defined in two branches is listed twice."""

    def __init__(
        self, sources: Sources, evaluator: Evaluator, config: Value, importers: tuple[Location, ...] = ()
    ) -> None:
        self.rules: list[Rule] = []
        self.config: dict[str, Value] = dict(config) if isinstance(config, dict) else {}
        # The configuration as its files have it.
        self.defaults: dict[str, Any] = {}
        self.constraints: dict[str, Value] = {}
        self.orders: list[list[str]] = []
        self.description = ""
        self._sources, self._evaluator = sources, evaluator
        self._named: dict[str, Value] = {}
        self._scope: dict[str, Value] = {"config": self.config, "rules": self._named, "checkpoints": self._named}
        self._certain: set[str] = set()
        self._modules: dict[str, tuple[Snakefile | None, str]] = {}
        self._open = list(importers)
        self._included: set[Location] = set()
        self._is_module = bool(importers)

    def include(self, place: Location, certain: bool = True) -> None:
        """Read a file, unless that has been done."""
        if place in self._included:
            return
        self._included.add(place)
        text = self._sources.read(place)
        self._evaluator.count_source(len(text))
        statements, faults = syntax.parse(text)
        for fault in faults:
            self._sources.report("syntax", place, fault.line, fault.column, fault.message, "close it, or remove it")
        if statements and len(self._included) == 1:
            self.description = docstring(statements[0]) or ""
        self._open.append(place)
        faulted = frozenset(fault.line for fault in faults)
        self._walk(Context(self._sources, self._evaluator, place, self._scope, faulted), statements, certain)
        self._open.pop()

    def _walk(self, context: Context, statements: list[Statement], certain: bool) -> None:
        for statement in statements:
            keyword, name = statement.keyword
            if keyword in ("rule", "checkpoint"):
                base = Rule(name or str(len(self.rules) + 1), context.place, statement.line, statement.column)
                self._add(context, statement, read_rule(context, statement, base), certain)
            elif keyword == "include":
                for written in strings(context.arguments(statement)):
                    if place := self._follow(context, statement, written, certain):
                        self.include(place, certain)
            elif keyword == "configfile":
                self._configure(context, statement)
            elif keyword == "wildcard_constraints":
                self.constraints |= context.arguments(statement)
            elif keyword == "ruleorder":
                self.orders.append(re.findall(r"\w+", re.sub("#.*", "", statement.block))[1:])
            elif keyword == "module":
                self._define_module(context, statement, name, certain)
            elif re.match(r"use\s+rule\b", statement.text):
                self._use(context, statement)
            elif keyword not in _PASSED_OVER:
                self._python(context, statement, certain)

    def _python(self, context: Context, statement: Statement, certain: bool) -> None:
        text = statement.text
        not_python = any(inner.keyword[0] in _KEYWORDS for inner in syntax.walk(statement.children))
        if statement.children and (_BRANCH.match(text) or (not_python and text.startswith(("def ", "class ")))):
            if text.startswith(("if", "elif", "for", "while", "with")):
                self._run(context, statement, text.removeprefix("el") + " pass", False)
            self._walk(context, statement.children, False)
        elif not_python:
            self._run(context, statement, text, certain)
            self._walk(context, statement.children, certain)
        elif not text.startswith("@") and not _BRANCH.match(text):
            self._run(context, statement, statement.block, certain)

    def _run(self, context: Context, statement: Statement, text: str, certain: bool) -> None:
        try:
            self._evaluator.run(syntax.parse_python(text).body, self._scope, certain)
        except SyntaxError as error:
            context.report_syntax(statement, error)
        except RecursionError:
            context.report("too-deep", statement, "this is nested too deeply to be followed", sure=False)

    def _add(self, context: Context, statement: Statement, rule: Rule, certain: bool) -> None:
        names = [name for name in strings(rule["name"]) if not HOLE.search(name)]
        if len(names) == 1:
            rule = replace(rule, name=names[0])
        elif rule["name"]:
            shown = (
                self._evaluator.holes.shown(strings(rule["name"])[0]) if len(strings(rule["name"])) == 1 else rule.name
            )
            rule = replace(rule, name=shown, unknown=True)
        if certain and rule.name in self._certain:
            context.report("duplicate-name", statement, f"there is already a rule {rule.name}", "rename one of them")
        if len(self.rules) >= MAX_PARTS:
            raise LimitError(f"{self._sources.entry.name}: more than the limit of {MAX_PARTS:,} rules")
        self._certain.update([rule.name] * certain)
        self.rules.append(rule)
        self._named[rule.name] = {"name": rule.name, **{key: rule[key] for key in ("input", "output", "log")}}

    def _follow(self, context: Context, statement: Statement, written: str, certain: bool) -> Location | None:
        if HOLE.match(written) and isinstance(context.place, Path):
            # What is not known at the start of a path is nearly always the workflow's own folder.
            paths = (folder / written[1:].lstrip("/") for folder in (context.place.parent, self._sources.entry.parent))
            written = next((str(path) for path in paths if self._sources.is_file(path)), written)
        if HOLE.search(written):
            message = f"{self._evaluator.holes.shown(written)} is known only when the workflow runs"
            context.report("import-not-read", statement, message, "the graph lacks what is in it", sure=False)
        elif len(self._open) >= MAX_CALL_DEPTH:
            context.report("too-deep", statement, f"files include each other beyond {MAX_CALL_DEPTH} levels")
        else:
            return self._sources.follow(written, context.place, statement.line, statement.column, needed=certain)
        return None

    def _configure(self, context: Context, statement: Statement) -> None:
        if self._is_module and self.config:
            return  # The configuration that a module is given takes the place of its own.
        for written in (text for text in strings(context.arguments(statement)) if not HOLE.search(text)):
            paths = (Path(folder / written) for folder in work_folders(PurePosixPath(self._sources.entry)))
            try:
                path = next((path for path in paths if self._sources.is_file(path)), None)
                if path is None:
                    hint = "unless it is in the folder that the workflow runs in, pass the configuration as parameters"
                    context.report("missing-file", statement, f"{written} does not exist", hint, sure=False)
                elif isinstance(data := parse_document(self._sources.read(path), self._sources.name(path)), dict):
                    _merge(self.config, data)
                    self.defaults |= data
            except InputError as error:
                context.report("unreadable-file", statement, str(error), "paths from it are left unknown", sure=False)

    def _define_module(self, context: Context, statement: Statement, name: str, certain: bool) -> None:
        said = {
            child.keyword[0]: context.arguments(child).get("0", []) for child in statement.children if child.keyword[0]
        }
        module = None
        for written in strings(said.get("snakefile", []))[:1]:
            place = self._follow(context, statement, written, certain)
            if place in self._open:
                context.report("circular-import", statement, f"{written} uses this file, directly or through others")
            elif place:
                module = Snakefile(self._sources, self._evaluator, said.get("config", []), tuple(self._open))
                module.include(place)
        for known in [name] if name else strings(said.get("name", [])):
            self._modules[known] = module, "".join(strings(said.get("prefix", []))[:1])

    def _use(self, context: Context, statement: Statement) -> None:
        use = _USE.fullmatch(" ".join(statement.text.replace("\\\n", " ").split()))
        if use is None:
            hint = "write `use rule NAME from MODULE as NEW_NAME with:`; `from`, `as` and `with` may be left out"
            context.report("syntax", statement, "this `use rule` cannot be read", hint)
            return
        alias, origin = use["alias"] or "*", use["module"]
        for rule in self._chosen(context, statement, use):
            name = alias.replace("*", rule.name)
            rule = replace(rule, name=name, directives={**rule.directives, "name": NamedFiles()})
            if origin:
                module, prefix = self._modules.get(origin, (None, ""))
                after = frozenset(alias.replace("*", other) for other in rule.after if "*" in alias)
                rule = replace(rule, group=(origin, *rule.group), after=after, prefix=rule.prefix or prefix)
                self.constraints = (module.constraints if module else {}) | self.constraints
                if name in self._named:
                    self.rules = [other for other in self.rules if other.name != name]
            if statement.children:
                rule = replace(rule, place=context.place, line=statement.line, column=statement.column)
            self._add(context, statement, read_rule(context, statement, rule), False)

    def _chosen(self, context: Context, statement: Statement, use: re.Match[str]) -> list[Rule]:
        """The rules that a `use` names. For those that cannot be seen there are stand-ins, marked unknown."""
        module = self._modules.get(use["module"], (None, ""))[0] if use["module"] else self
        rules = {rule.name: rule for rule in module.rules} if module else {}
        if use["names"] == "*" and module:
            return [rule for name, rule in rules.items() if name not in re.findall(r"\w+", use["excluded"] or "")]
        names = re.findall(r"\w+", use["names"]) or [f"{use['module']} (all rules)"]
        for name in (name for name in names if module and name not in rules):
            context.report(
                "unknown-name", statement, f"no rule {name} was found", did_you_mean(name, rules), sure=False
            )
        return [
            rules.get(name) or Rule(name, context.place, statement.line, statement.column, unknown=True)
            for name in names
        ]


def _merge(config: dict[str, Value], data: dict[str, Any]) -> None:
    for key, item in data.items():
        if isinstance(item, dict) and isinstance(held := config.get(key), dict):
            _merge(held, item)
        else:
            config[key] = _as_value(item)


def _as_value(data: Any) -> Value:
    if isinstance(data, dict):
        return {key: _as_value(item) for key, item in data.items()}
    return (
        [_as_value(item) for item in data]
        if isinstance(data, list)
        else []
        if data is None or isinstance(data, bool)
        else str(data)
    )
