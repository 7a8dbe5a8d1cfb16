"""A rule, as its directives declare it."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.structure.snakemake.evaluation import Evaluator
from sapporo_ext.structure.snakemake.symbols import HOLE, WILDCARD, NamedFiles, Scope, strings
from sapporo_ext.structure.snakemake.syntax import Statement, parse_python
from sapporo_ext.structure.source_text import Location, Sources

_ACTIONS = ("run", "shell", "script", "notebook", "wrapper", "template_engine", "cwl")
_DIRECTIVES = (
    *_ACTIONS, "name", "input", "output", "params", "threads", "resources", "retries", "priority", "log", "message",
    "benchmark", "conda", "singularity", "container", "containerized", "envmodules", "wildcard_constraints", "shadow",
    "group", "cache", "handover", "default_target", "localrule", "pathvars", "version",
)  # fmt: skip
_EVALUATED = ("name", "input", "output", "log", "benchmark", "container", "singularity", "wildcard_constraints")


@dataclass(frozen=True)
class Rule:
    """`after` names the rules whose outputs its input names, and `prefix` is what a module puts before its paths."""

    name: str
    place: Location
    line: int
    column: int
    directives: Mapping[str, NamedFiles] = field(default_factory=dict)
    description: str = ""
    after: frozenset[str] = frozenset()
    unknown: bool = False
    group: tuple[str, ...] = ()
    prefix: str = ""

    def __getitem__(self, directive: str) -> NamedFiles:
        return self.directives.get(directive) or NamedFiles()


@dataclass(frozen=True)
class Context:
    """The file that is being read, the names that it sees, and the lines whose syntax has been faulted already."""

    sources: Sources
    evaluator: Evaluator
    place: Location
    scope: Scope
    faulted: frozenset[int]

    def report(self, code: str, at: Statement, message: str, hint: str = "", *, sure: bool = True) -> None:
        self.sources.report(code, self.place, at.line, at.column, message, hint, "error" if sure else "warning")

    def report_syntax(self, at: Statement, error: SyntaxError) -> None:
        if not self.faulted.isdisjoint(range(at.line, at.line + at.block.count("\n") + 1)):
            return
        below = min((error.lineno or 1) - 1, at.block.count("\n"))
        column = (error.offset or 1) if below else at.column
        hint = "look for a missing comma, bracket or quote"
        self.sources.report("syntax", self.place, at.line + below, column, error.msg.partition(" (")[0], hint)

    def arguments(self, statement: Statement, *, evaluate: bool = True) -> NamedFiles:
        """What follows a keyword; nothing, with a finding, when it is not Python."""
        try:
            call = statement.arguments()
        except SyntaxError as error:
            self.report_syntax(statement, error)
            return NamedFiles()
        given = [
            *enumerate(call.args),
            *((word.arg or f"**{index}", word.value) for index, word in enumerate(call.keywords)),
        ]
        try:
            return NamedFiles({str(key): self.evaluator.value(node, self.scope) for key, node in given if evaluate})
        except RecursionError:
            return NamedFiles({"0": self.evaluator.holes.named(statement.keyword[0])})


def read_rule(context: Context, statement: Statement, base: Rule) -> Rule:
    """The rule `base` with the directives below a statement, which replace its own."""
    rule, directives, actions = base, {}, []
    for child in statement.children:
        keyword = child.keyword[0]
        if keyword in _ACTIONS:
            actions.append(child)
        if keyword == "run":
            _check_body(context, child)
        elif keyword in _DIRECTIVES:
            context.evaluator.used, context.evaluator.guessed = set(), False
            directives[keyword] = context.arguments(child, evaluate=keyword in _EVALUATED)
            if keyword == "input":
                rule = replace(rule, after=frozenset(context.evaluator.used), unknown=context.evaluator.guessed)
            elif keyword == "output":
                _check_outputs(context, child, directives[keyword])
        elif (text := docstring(child)) is not None:
            rule = replace(rule, description=rule.description or text)
        else:
            word = keyword or child.text.split()[0][:40]
            hint = did_you_mean(word, _DIRECTIVES, "a rule holds only directives such as `input:` and `shell:`")
            context.report("unknown-directive", child, f"{word} is not a directive of a rule", hint)
    for extra in actions[1:]:
        message = f"rule {rule.name} already has `{actions[0].keyword[0]}:`"
        context.report("malformed-rule", extra, message, "a rule has one of " + ", ".join(_ACTIONS))
    return replace(rule, directives={**rule.directives, **directives})


def docstring(statement: Statement) -> str | None:
    """The text of a statement that is only a string."""
    try:
        module = parse_python(statement.text)
    except SyntaxError:
        return None
    match module.body:
        case [ast.Expr(ast.Constant(str()) | ast.JoinedStr())]:
            return ast.get_docstring(module) or ""
    return None


def _check_body(context: Context, statement: Statement) -> None:
    try:
        parse_python("def _():" + statement.block.partition(":")[2])
    except SyntaxError as error:
        context.report_syntax(statement, error)


def _check_outputs(context: Context, statement: Statement, outputs: NamedFiles) -> None:
    written = [path for path in outputs.values() if isinstance(path, str) and not HOLE.search(path)]
    kinds = {frozenset(found[1] for found in WILDCARD.finditer(path)) for path in strings(written)}
    if len(kinds) > 1:
        odd = ", ".join(sorted(frozenset.union(*kinds) - frozenset.intersection(*kinds)))
        hint = "all outputs of a rule need the same wildcards, or two jobs would write one file"
        context.report("wildcard-mismatch", statement, f"only some of these outputs have the wildcard {odd}", hint)
