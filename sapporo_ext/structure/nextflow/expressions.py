"""Groovy's expressions."""

from abc import ABC, abstractmethod

from sapporo_ext.structure.nextflow.cursor import PRIMITIVES, Cursor
from sapporo_ext.structure.nextflow.lexer import DOTS, KEYWORDS, NAME, NUMBER, STRING, Token
from sapporo_ext.structure.nextflow.syntax import (
    INDEX,
    Assign,
    Binary,
    Block,
    Chain,
    Choice,
    Function,
    Link,
    ListOf,
    Literal,
    MapOf,
    Name,
    Plain,
    Spread,
    Tree,
    add_call,
)

_LEVELS = (
    "||", "&&", "|", "^", "&", "=~ ==~", "== != <=> === !==", "< <= > >= in !in instanceof !instanceof as",
    "<< >> >>> .. ..< <.. <..<", "+ -", "* / %", "**",
)  # fmt: skip
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS, 1) for operator in operators.split()}
_ASSIGNMENTS = frozenset({"=", "+=", "-=", "*=", "/=", "%=", "**=", "&=", "|=", "^=", "<<=", ">>=", ">>>=", "?="})
_PREFIXES = frozenset({"!", "~", "-", "+", "++", "--"})
_LINK_STARTS = DOTS | {"(", "[", "{", "++", "--", "?"}
_PARAMETER_PARTS = frozenset({NAME, ",", ".", ":", "?", "<", ">", ">>", ">>>", "[", "def", "final", "...", "in", "as"})
WORD_STARTS = frozenset({NAME, NUMBER, STRING, "new", "!", "~"})


class ExpressionParser(Cursor, ABC):
    """Reads expressions by precedence."""

    @abstractmethod
    def statements(self, stop: int) -> Block:
        """The statements up to the token with the index `stop`, which is passed too."""

    @abstractmethod
    def command(self, start: Tree) -> Tree:
        """An expression that has been read, with the arguments and words that follow it without brackets."""

    def expression(self) -> Tree:
        self.descend()
        tree = self._binary(1)
        if self.token.kind in ("?", "?:"):
            tree = self._ternary(tree)
        if self.token.kind in _ASSIGNMENTS:
            operator = self.take().kind[:-1]
            value = self.expression() if self.bracketed else self.command(self.expression())
            targets = tree.items if isinstance(tree, ListOf) else (tree,)
            value = Binary(tree.at, tree, ((operator, value),)) if operator else value
            tree = Assign(tree.at, targets, value, unpacks=isinstance(tree, ListOf))
        self.depth -= 1
        return tree

    def arguments(self, closer: str = "", *, grouping: bool = False) -> Block:
        """Values between commas, up to `closer` if there is one. Named ones come first, as one map."""
        at = self.token.at
        values: list[Tree] = []
        named: list[tuple[str, Tree]] = []
        while self.token.kind != closer:
            token = self.token
            if self.peek().kind == ":" and (token.kind in (NAME, STRING, NUMBER, "*") or token.kind in KEYWORDS):
                self.go(self.index + 2)
                named.append((_literal(token).text, self.expression()))
            else:
                value = Spread(token.at, self.expression()) if self.accept("*") else self.expression()
                if closer and self.accept(":"):
                    named.append(("", self.expression()))
                else:
                    values.append(self.command(value) if grouping and self.token.kind in WORD_STARTS else value)
            if not self.accept(","):
                break
        return (MapOf(at, tuple(named)), *values) if named else tuple(values)

    def enclosed(self, *, grouping: bool = False) -> Block:
        """The values in the ( ) or [ ] that comes next. Brackets that are only `grouping` may hold a command."""
        closer = ")" if self.take().kind == "(" else "]"
        outer, self.bracketed = self.bracketed, True
        values = self.arguments(closer, grouping=grouping)
        if not self.accept(closer):
            raise self.unexpected(f"',' or '{closer}'")
        self.bracketed = outer
        return values

    def closure(self) -> Function:
        stop = self.partners[self.index]
        arrow = self.parameters_end()
        at = self.take().at
        names = self.parameters(arrow)[0] if arrow else ("it",)
        return Function(at, "", names, self.statements(stop))

    def parameters_end(self) -> int | None:
        """The index of the `->` of the closure that comes next, if it has one."""
        stop, arrow = self.partners[self.index], self.index + 1
        while self.tokens[arrow].kind in _PARAMETER_PARTS:
            arrow = self.partners.get(arrow, arrow) + 1
        if self.tokens[arrow].kind == "=" and self.peek().kind != "def":
            while arrow < stop and self.tokens[arrow].kind != "->" and not self._starts_new_line(arrow):
                arrow = self.partners.get(arrow, arrow) + 1
        return arrow if self.tokens[arrow].kind == "->" else None

    def _starts_new_line(self, index: int) -> bool:
        return self.tokens[index].starts_line and self.tokens[index - 1].kind != ","

    def _ternary(self, first: Tree) -> Tree:
        conditions: list[Tree] = []
        arms: list[Block] = []
        last = first
        while self.token.kind in ("?", "?:"):
            if self.take().kind == "?:":
                arms.append((last,))
            else:
                conditions.append(last)
                arms.append((self.expression(),))
                self.expect(":")
            last = self._binary(1)
        return Choice(first.at, tuple(conditions), (*arms, (last,)))

    def _binary(self, lowest: int) -> Tree:
        first = self._unary()
        rest: list[tuple[str, Tree]] = []
        while (level := _PRECEDENCE.get(self.token.kind, 0)) >= lowest:
            if not self.on_same_line() and (self.token.kind in ("+", "-") or self.peek().kind in ("=", ".")):
                break
            operator = self.take().kind
            if operator in ("as", "instanceof", "!instanceof"):
                self.read_type()
                if operator != "as":
                    rest.append((operator, Plain(first.at)))
            else:
                self.descend()
                rest.append((operator, self._binary(level + 1)))
                self.depth -= 1
        return Binary(first.at, first, tuple(rest)) if rest else first

    def _unary(self) -> Tree:
        at, prefixed = self.token.at, False
        while self.token.kind in _PREFIXES or (self.token.kind == "(" and self._is_cast()):
            prefixed = prefixed or self.token.kind != "("
            self.skip()
        tree = self._primary()
        if self.token.kind in _LINK_STARTS:
            links: list[Link] = []
            self.read_links(links, takes_closure=isinstance(tree, Name) or self.peek(-1).kind == STRING)
            tree = Chain(tree.at, tree, tuple(links)) if links else tree
        return Plain(at, (tree,)) if prefixed else tree

    def _is_cast(self) -> bool:
        closer = self.partners[self.index]
        after = self.tokens[closer + 1]
        if self.type_end(self.index + 1) != closer or after.starts_line:
            return False
        return after.kind in WORD_STARTS or after.kind == "(" or self.peek().text in PRIMITIVES

    def read_links(self, links: list[Link], *, takes_closure: bool = True) -> None:
        """Add the properties, calls and indexes that come next."""
        while (kind := self.token.kind) in _LINK_STARTS:
            at = self.token.at
            if kind in DOTS:
                self.take()
                links.append(self._member())
            elif kind == "{" and (links or takes_closure):
                add_call(links, at, (self.closure(),), trailing=True)
            elif kind == "{" or not self.on_same_line():
                break
            elif kind == "(":
                add_call(links, at, self.enclosed())
            elif kind == "[":
                links.append(Link(at, INDEX, self.enclosed()))
            elif kind != "?" or self._is_safe_index():
                self.take()
            else:
                break

    def _is_safe_index(self) -> bool:
        if self.peek().kind != "[" or self.peek().at != self.token.at + 1:
            return False
        return self.tokens[self.partners[self.index + 1] + 1].kind != ":"

    def _member(self) -> Link:
        token = self.token
        if token.kind == "(":
            self.skip()
        elif token.kind in (NAME, STRING):
            self.take()
        else:
            raise self.unexpected("a name after the dot")
        return Link(token.at, _literal(token).text)

    def _primary(self) -> Tree:
        token = self.token
        kind = token.kind
        if kind == NAME or kind in ("in", "as"):
            self.take()
            return self._lambda(token.at, (token.text,)) if self.token.kind == "->" else Name(token.at, token.text)
        if kind in (STRING, NUMBER):
            return _literal(self.take())
        if kind == "{":
            return self.closure()
        if kind == "[":
            return self._collection()
        if kind == "(":
            return self._parenthesized()
        if self.accept("new"):
            self.read_type()
            parts = self.enclosed() if self.token.kind in ("(", "[") else ()
            if self.token.kind == "{" and self.on_same_line():
                self.skip()
            return Plain(token.at, parts)
        if kind == "switch" or (kind == "." and self.peek().kind == NUMBER):
            return self._passed()
        raise self.unexpected("a value")

    def _passed(self) -> Tree:
        """`.5`, or a `switch` that is used as a value."""
        token = self.take()
        self.skip()
        if token.kind == "switch":
            self.skip()
        return Plain(token.at)

    def _collection(self) -> Tree:
        at = self.token.at
        if self.peek().kind == ":" and self.peek(2).kind == "]":
            self.skip()
            return MapOf(at, ())
        named = self.peek().kind != "["
        values = self.enclosed()
        return values[0] if named and len(values) == 1 and isinstance(values[0], MapOf) else ListOf(at, values)

    def _parenthesized(self) -> Tree:
        at, closer = self.token.at, self.partners[self.index]
        after = self.tokens[closer + 1].kind
        if after == "->":
            self.take()
            return self._lambda(at, self.parameters(closer)[0])
        values = self.enclosed(grouping=True)
        return values[0] if len(values) == 1 and after != "=" else ListOf(at, values)

    def _lambda(self, at: int, names: tuple[str, ...]) -> Tree:
        self.expect("->")
        return Function(at, "", names, self.closure().body if self.token.kind == "{" else (self.expression(),))


def _literal(token: Token) -> Literal:
    text = token.text
    if token.kind != STRING:
        return Literal(token.at, text)
    quotes = 3 if text.startswith(('"""', "'''")) else 2 if text[0] == "$" else 1
    return Literal(token.at, text[quotes:-quotes], text[0] != "'" and "$" in text)
