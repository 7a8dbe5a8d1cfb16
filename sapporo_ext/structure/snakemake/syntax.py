"""A Snakefile as a tree of statements, by indentation. The expressions in them are Python's to parse."""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

MAX_DEPTH = 100

# Since Python 3.12 the fields of an f-string may hold its own kind of quote, and line breaks.
_FIELD = r"\{[^{}]{0,500}+\}"
_F_STRING = "|".join(
    rf"(?:[fF][rR]?|[rR][fF]){quote}(?!{quote * 2})(?>(?:[^{quote}{{\\\n]|\\.|\{{\{{|{_FIELD})*){quote}"
    for quote in "\"'"
)
_TOKEN = re.compile(
    r'''(?P<text>"""(?>(?:[^"\\]|\\.|"(?!""))*)"""|\'\'\'(?>(?:[^'\\]|\\.|'(?!''))*)\'\'\')'''
    rf"|(?P<formatted>{_F_STRING})"
    r'''|(?P<endless>""".*|\'\'\'.*)'''
    r"""|(?P<short>"(?>(?:[^"\\\n]|\\.)*)"|'(?>(?:[^'\\\n]|\\.)*)')"""
    r"""|(?P<unclosed>["'][^\n]*)"""
    r"|(?P<skip>\#[^\n]*|\\\n|[ \t\f]+)|(?P<open>[(\[{])|(?P<close>[)\]}])|(?P<newline>\n)"
    r"""|\w+|.""",
    re.DOTALL,
)
_RULE_START = re.compile(r"[ \t]*(?:rule|checkpoint)[ \t]+\w+[ \t]*:")
_KEYWORD = re.compile(r"(\w+)(?:[ \t]+(\w+))?[ \t]*:(?!=)")


@dataclass
class Statement:
    """One logical line, with the statements that are indented below it."""

    source: str = field(repr=False)
    start: int
    end: int
    line: int
    column: int
    children: list["Statement"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]

    @property
    def keyword(self) -> tuple[str, str]:
        """The words before the colon of `keyword:` or `keyword name:`; empty for any other statement."""
        found = _KEYWORD.match(self.source, self.start, self.end)
        return (found[1], found[2] or "") if found else ("", "")

    @property
    def block(self) -> str:
        """The statement with everything below it."""
        last = self
        while last.children:
            last = last.children[-1]
        return self.source[self.start : last.end]

    def arguments(self) -> ast.Call:
        """What follows the keyword, as the arguments of a call whose first line is the keyword's."""
        call = parse_python(f"_({self.block.partition(':')[2]}\n)").body[0]
        if not isinstance(call, ast.Expr) or not isinstance(call.value, ast.Call):
            raise SyntaxError("invalid syntax")
        return call.value


@dataclass(frozen=True)
class Fault:
    """A place where the text cannot be split into statements."""

    line: int
    column: int
    message: str


def parse_python(text: str) -> ast.Module:
    """Python's own syntax tree. Whatever stops the parser is raised as a SyntaxError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            try:
                return ast.parse(text)
            except SyntaxError:
                return ast.parse(_TOKEN.sub(_for_older_python, text))
    except (MemoryError, RecursionError, ValueError):
        raise SyntaxError("this is nested too deeply, or is not text") from None


def parse(text: str) -> tuple[list[Statement], list[Fault]]:
    """The top-level statements, and the faults that were stepped over."""
    faults: list[Fault] = []
    top: list[Statement] = []
    above: list[Statement] = []
    for statement in _logical_lines(text, faults):
        while above and above[-1].column >= statement.column:
            above.pop()
        (above[-1].children if above else top).append(statement)
        if len(above) < MAX_DEPTH:
            above.append(statement)
        else:
            faults.append(Fault(statement.line, statement.column, f"nested deeper than {MAX_DEPTH} levels"))
    return top, faults


def walk(statements: Iterable[Statement]) -> Iterator[Statement]:
    """The statements and all those below them, in the order of the text."""
    for statement in statements:
        yield statement
        yield from walk(statement.children)


def _for_older_python(token: re.Match[str]) -> str:
    if token.lastgroup != "formatted":
        return token[0]
    quote = token[0][-1]
    other = "'" if quote == '"' else '"'
    return re.sub(_FIELD, lambda field: " ".join(field[0].replace(quote, other).split()), token[0])


def _logical_lines(text: str, faults: list[Fault]) -> Iterator[Statement]:
    current: Statement | None = None
    brackets: list[Fault] = []
    line, line_start = 1, 0
    for token in _TOKEN.finditer(text):
        kind, column = token.lastgroup, token.start() - line_start + 1
        if kind == "newline":
            # A rule cannot start inside brackets, so an unclosed one costs only the rule that it is in.
            if current and (not brackets or _RULE_START.match(text, token.end())):
                faults.extend(brackets[-1:])
                yield current
                current, brackets = None, []
        elif kind != "skip":
            current = current or Statement(text, token.start(), token.end(), line, column)
            current.end = token.end()
            if kind == "open":
                brackets.append(Fault(line, column, f"this {token[0]!r} is never closed"))
            elif kind == "close" and brackets:
                brackets.pop()
            elif kind in ("endless", "unclosed"):
                faults.append(Fault(line, column, "this string is never closed"))
                brackets = []
        if "\n" in token[0]:
            line += token[0].count("\n")
            line_start = token.start() + token[0].rindex("\n") + 1
    faults.extend(brackets[-1:])
    if current:
        yield current
