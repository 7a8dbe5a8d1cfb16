"""Nextflow's own statements, on top of Groovy's."""

from itertools import pairwise
from typing import NamedTuple

from sapporo_ext.structure.nextflow.lexer import KEYWORDS, NAME, STRING, Fault, Token
from sapporo_ext.structure.nextflow.statements import StatementParser
from sapporo_ext.structure.nextflow.syntax import Assign, Block, Declaration, Include, Label, Literal, Name, Tree

SECTIONS = {
    "process": ("input", "stage", "output", "topic", "when", "script", "shell", "exec", "stub"),
    "agent": ("input", "output", "prompt"),
    "workflow": ("take", "get", "main", "emit", "publish", "onComplete", "onError"),
}
# Where `name: Type` declares something. Anywhere else it is a label.
_TYPED = ("params", "input", "output", "take", "emit", "publish")
_BINDERS = ("set", "tap", "into")


class Script(NamedTuple):
    """A parsed file. `assigned` are the names that some statement in it, wherever that is, may give a value."""

    body: Block
    faults: list[Fault]
    too_deep: list[Fault]
    includes: list[Include]
    assigned: frozenset[str]


def parse(text: str) -> Script:
    """Read a script or a configuration file. What cannot be read is left out and listed."""
    parser = _ScriptParser(text)
    body = parser.statements(len(parser.tokens) - 1)
    tokens = parser.tokens
    assigned = {tokens[index - 1].text for index, token in enumerate(tokens) if token.kind == "="}
    for start, stop in parser.partners.items():
        if tokens[start - 1].text in _BINDERS or tokens[stop + 1].kind == "=":
            assigned.update(token.text for token in tokens[start : min(stop, start + 100)])
    return Script(body, parser.faults, parser.too_deep, parser.includes, frozenset(assigned))


def references(text: str) -> list[str]:
    """The path of each `include` in a script, as it is written."""
    return [found.path.text for found in parse(text).includes if isinstance(found.path, Literal)]


class _ScriptParser(StatementParser):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.includes: list[Include] = []
        self._sections: tuple[str, ...] = ()
        self._section = ""
        self._section_depth = -1

    def statement(self) -> Tree:
        token, following = self.token, self.peek()
        if token.kind == "(" and self._section == "input" and self.tokens[self.partners[self.index] + 1].kind == ":":
            names = ", ".join(name.text for name in self._bracket() if name.kind == NAME)
            return Assign(token.at, (Name(token.at, names),), None, type=self.read_annotation())
        if token.kind != NAME:
            return super().statement()
        if following.kind == ":" and self.depth == self._section_depth:
            if self._section in _TYPED and self._is_typed_name():
                return self._typed_name()
            self._section = token.text
        elif self._section == "input" and self._has_typed_fields():
            self.take()
            fields = (name.text for name, colon in pairwise(self._bracket()) if colon.kind == ":")
            return Assign(token.at, (Name(token.at, ", ".join(fields)),), None, type=token.text)
        elif token.text == "include" and following.kind in ("{", NAME, STRING):
            return self._include()
        elif token.text in SECTIONS and self._is_definition():
            return self._definition()
        elif token.text in ("params", "output") and following.kind == "{" and self.depth == 1:
            self.take()
            return Declaration(token.at, token.text, "", self._body((), token.text))
        return super().statement()

    def _is_definition(self) -> bool:
        following = self.peek()
        if following.kind == "{":
            return True
        named = following.kind in (NAME, STRING) or following.kind in KEYWORDS
        return named and not following.starts_line and self.peek(2).kind in ("{", "(")

    def _definition(self) -> Tree:
        keyword = self.take()
        name = keyword._replace(text="") if self.token.kind == "{" else self.take()
        takes: Block = ()
        if self.token.kind == "(" and (taken := self.enclosed()) and keyword.text == "workflow":
            takes = (Label(name.at, "take"), *taken, Label(name.at, "main"))
        if self.token.kind != "{":
            raise self.unexpected("'{'")
        body = self._body(SECTIONS[keyword.text], "")
        return Declaration(name.at, keyword.text, name.text.strip("'\""), takes + body)

    def _body(self, sections: tuple[str, ...], section: str) -> Block:
        outer = self._sections, self._section, self._section_depth
        self._sections, self._section, self._section_depth = sections, section, self.depth + 1
        try:
            return self.block()
        finally:
            self._sections, self._section, self._section_depth = outer

    def _is_typed_name(self) -> bool:
        end = self.type_end(self.index + 2)
        if not end or self.peek(2).starts_line:
            return False
        after = self.tokens[end]
        if self.token.text in self._sections:
            # `input: Path` declares an input of that name, while `main: FOO(x)` starts a section.
            return after.kind in ("?", "=") or (self._section in ("input", "take") and after.starts_line)
        return after.starts_line or after.kind in ("?", "=", ";", "{", "}")

    def _has_typed_fields(self) -> bool:
        """Whether `record(id: String, ...)` or the same with `tuple` comes next."""
        return self.token.text in ("record", "tuple") and self.peek().kind == "(" and self.peek(3).kind == ":"

    def _bracket(self) -> list[Token]:
        start = self.index
        self.skip()
        return self.tokens[start : self.index]

    def _typed_name(self) -> Tree:
        name = self.take()
        written = self.read_annotation()
        if self.token.kind == "{":
            self.skip()
        value = self.command(self.expression()) if self.accept("=") else None
        return Assign(name.at, (Name(name.at, name.text),), value, type=written)

    def _include(self) -> Tree:
        at = self.take().at
        names: list[tuple[Name, str]] = []
        everything = self.token.kind == STRING
        if self.accept("{"):
            while not self.accept("}"):
                if not self.accept(";"):
                    names.append(self._included_name())
        elif not everything:
            names.append(self._included_name())
        if not everything:
            if self.token.text != "from":
                raise self.unexpected("'from'")
            self.take()
        self.includes.append(Include(at, None if everything else tuple(names), self.expression()))
        while self.token.kind == NAME and self.peek().kind == "(" and not self.token.starts_line:
            self.take()
            self.skip()
        return self.includes[-1]

    def _included_name(self) -> tuple[Name, str]:
        name = self.expect(NAME)
        return Name(name.at, name.text), self.expect(NAME).text if self.accept("as") else name.text
