"""The parser's place among the tokens, and the small steps that every rule takes."""

from sapporo_ext.structure.nextflow.brackets import tokenize
from sapporo_ext.structure.nextflow.lexer import END, NAME, Fault, Token

MAX_DEPTH = 100
PRIMITIVES = frozenset({"boolean", "byte", "char", "double", "float", "int", "long", "short", "void"})
_TYPE_PARTS = frozenset({NAME, ".", ",", "?", "[", "]", "&"})
_ANGLES = {"<": 1, ">": -1, ">>": -2, ">>>": -3}
_LONGEST_TYPE = 80


class ParseError(Exception):
    """Ends the statement that is being read."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault


class TooDeepError(ParseError):
    """The source is nested beyond MAX_DEPTH."""


class Cursor:
    """`token` is the next one. While `bracketed`, that is inside ( ) or [ ], a line break ends nothing."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens, self.partners, self.faults = tokenize(text)
        self.index = 0
        self.token = self.tokens[0]
        self.bracketed = False
        self.depth = 0

    def go(self, index: int) -> None:
        self.index = index
        self.token = self.tokens[index]

    def take(self) -> Token:
        token = self.token
        if token.kind != END:
            self.index += 1
            self.token = self.tokens[self.index]
        return token

    def peek(self, ahead: int = 1) -> Token:
        return self.token_at(self.index + ahead)

    def token_at(self, index: int) -> Token:
        return self.tokens[index if index < len(self.tokens) else -1]

    def accept(self, kind: str) -> bool:
        if self.token.kind != kind:
            return False
        self.take()
        return True

    def expect(self, kind: str) -> Token:
        if self.token.kind != kind:
            raise self.unexpected(kind if kind == NAME else f"'{kind}'")
        return self.take()

    def skip(self) -> None:
        """Pass one token, or a bracket with all that it holds."""
        self.go(self.partners.get(self.index, self.index))
        self.take()

    def on_same_line(self) -> bool:
        return self.bracketed or not self.token.starts_line

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            message = f"the code is nested deeper than the limit of {MAX_DEPTH} levels"
            raise TooDeepError(Fault(self.token.at, message, "move the inner part into a variable or a function"))

    def unexpected(self, wanted: str, *, certain: bool = True) -> ParseError:
        token = self.token
        found = f"'{token.text[:40]}'" if token.kind in (NAME, token.text) else token.kind
        hint = "look for a missing or extra comma, operator or quote just before this place"
        return ParseError(Fault(token.at, f"expected {wanted}, but found {found}", hint, certain))

    def type_end(self, index: int) -> int | None:
        """The index after a type such as `java.util.Map<String, Path>[]`, if one starts at `index`."""
        if self.token_at(index).kind != NAME:
            return None
        while self.tokens[index + 1].kind == "." and self.tokens[index + 2].kind == NAME:
            index += 2
        name = self.tokens[index].text
        if not name[0].isupper() and name not in PRIMITIVES:
            return None
        index += 1
        if self.tokens[index].kind == "<":
            index = self._after_angles(index)
        while self.tokens[index].kind == "[" and self.tokens[index + 1].kind == "]":
            index += 2
        return index

    def read_type(self) -> str:
        """Pass a type, and return it as it is written."""
        start = self.token.at
        if end := self.type_end(self.index):
            self.go(end)
        else:
            self.expect(NAME)
            while self.accept("."):
                self.expect(NAME)
        last = self.peek(-1)
        return self.text[start : last.at + len(last.text)]

    def read_annotation(self) -> str:
        """Pass the `: Type` that may follow a name in the typed syntax."""
        if not self.accept(":"):
            return ""
        return self.read_type() + ("?" if self.accept("?") else "")

    def parameters(self, stop: int) -> tuple[tuple[str, ...], int, bool]:
        """The names before the token at `stop`, how many have no default, and whether the last takes many."""
        names: list[str] = []
        required, variadic = 0, False
        while self.index < stop:
            while self.token.kind in ("def", "final"):
                self.take()
            end = self.type_end(self.index)
            if end and self.tokens[end].kind in (NAME, "..."):
                self.go(end)
            variadic = self.accept("...") or self.peek(-1).kind == "]"
            names.append(self.token.text)
            required += not variadic
            # What is left of a parameter is its type in the typed syntax, and its default.
            while self.index < stop and not self.accept(","):
                required -= self.token.kind == "="
                self.go(self.type_end(self.index) or self.partners.get(self.index, self.index) + 1)
        self.go(stop + 1)
        return tuple(names), required, variadic

    def _after_angles(self, start: int) -> int:
        depth = 0
        for index, token in enumerate(self.tokens[start : start + _LONGEST_TYPE], start):
            if token.kind not in _ANGLES and token.kind not in _TYPE_PARTS:
                break
            depth += _ANGLES.get(token.kind, 0)
            if depth == 0:
                return index + 1
        return start
