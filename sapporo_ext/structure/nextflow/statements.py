"""Groovy's statements. One that cannot be read is reported and passed, and the next one is read."""

from sapporo_ext.structure.nextflow.commands import CommandParser
from sapporo_ext.structure.nextflow.cursor import ParseError, TooDeepError
from sapporo_ext.structure.nextflow.expressions import WORD_STARTS
from sapporo_ext.structure.nextflow.lexer import END, NAME, STRING, Fault
from sapporo_ext.structure.nextflow.syntax import (
    Assign,
    Block,
    Broken,
    Choice,
    Declaration,
    Function,
    Jump,
    Label,
    Loop,
    Name,
    Plain,
    Tree,
    flattened,
)

_MODIFIERS = frozenset({"def", "final", "static", "private", "protected", "public"})
_TYPE_KEYWORDS = ("class", "enum", "interface", "record", "trait")
_STATEMENT_ENDS = frozenset({";", "}", END, "else", "case", "default"})
# A case without `break` is followed by the statements of the next, which must not grow with the square of the cases.
_LONGEST_FALL = 20


class StatementParser(CommandParser):
    """Reads statements. `too_deep` holds the places where nesting went beyond the limit."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.too_deep: list[Fault] = []

    def statements(self, stop: int) -> Block:
        outer, self.bracketed = self.bracketed, False
        self.descend()
        depth = self.depth
        block: list[Tree] = []
        while self.index < stop:
            if self.accept(";"):
                continue
            start = self.index
            try:
                block.append(self.statement())
                if not (self.at_end() or isinstance(block[-1], Label) or self.peek(-1).kind in ("}", ";")):
                    raise self.unexpected("the end of the statement")
            except ParseError as error:
                (self.too_deep if isinstance(error, TooDeepError) else self.faults).append(error.fault)
                block.append(Broken(self.tokens[start].at))
                self.bracketed, self.depth = False, depth
                self._recover(start, stop)
        self.go(stop)
        self.take()
        self.bracketed, self.depth = outer, depth - 1
        return tuple(block)

    def at_end(self) -> bool:
        return self.token.starts_line or self.token.kind in _STATEMENT_ENDS

    def block(self) -> Block:
        """Statements in braces, or a single one without."""
        if self.token.kind == "{":
            stop = self.partners[self.index]
            self.take()
            return self.statements(stop)
        self.descend()
        block: list[Tree] = []
        while not self.accept(";"):
            block.append(self.statement())
            if not isinstance(block[-1], Label):
                break
        self.depth -= 1
        return tuple(block)

    def statement(self) -> Tree:
        token = self.token
        if token.kind == NAME and self.peek().kind == ":":
            self.go(self.index + 2)
            return Label(token.at, token.text)
        match token.kind:
            case "if":
                return self._if()
            case "for" | "while" | "do":
                return self._loop()
            case "switch":
                return self._switch()
            case "try":
                return self._try()
            case "return" | "throw" | "break" | "continue":
                self.take()
                return Jump(token.at, token.kind, None if self.at_end() else self.command(self.expression()))
            case "case" | "default":
                return self._case()
            case "assert" | "import" | "package" | "@":
                return self._aside()
            case "{" if self._is_bare_block():
                return Choice(token.at, (), (self.block(),))
        return self._declaration() or self.command(self.expression())

    def _is_bare_block(self) -> bool:
        """Braces at the start of a statement, as in `case 1: {`, are run unless they are plainly a closure."""
        after = self.tokens[self.partners[self.index] + 1]
        return after.kind not in (".", "(") and self.parameters_end() is None

    def _recover(self, start: int, stop: int) -> None:
        failed = self.index
        self.go(start)
        self.skip()
        while self.index < stop and not (
            self.index >= failed and (self.token.kind == ";" or (self.token.starts_line and self._starts_statement()))
        ):
            self.skip()

    def _starts_statement(self) -> bool:
        return self.token.kind in WORD_STARTS or (
            self.token.text.isalpha() and self.token.kind not in ("else", "catch")
        )

    def _condition(self) -> Block:
        if self.token.kind != "(":
            raise self.unexpected("'('")
        return self.enclosed(grouping=True)

    def _accept_after_block(self, keyword: str) -> bool:
        if self.token.kind == ";" and self.peek().kind == keyword:
            self.take()
        return self.accept(keyword)

    def _if(self) -> Tree:
        at = self.token.at
        conditions: list[Tree] = []
        arms: list[Block] = []
        while self.accept("if"):
            conditions += self._condition()
            arms.append(self.block())
            if not self._accept_after_block("else"):
                return Choice(at, tuple(conditions), (*arms, ()))
        return Choice(at, tuple(conditions), (*arms, self.block()))

    def _loop(self) -> Tree:
        token = self.take()
        if token.kind == "do":
            body = self.block()
            self.expect("while")
            return Loop(token.at, "", Plain(token.at, self._condition()), body)
        closer = self.partners.get(self.index, 0)
        self.expect("(")
        while self.index < closer and self.token.kind not in ("in", ":", ";", "="):
            self.skip()
        variable = ""
        over: Tree = Plain(token.at)
        if token.kind == "for" and self.token.kind in ("in", ":"):
            variable = self.peek(-1).text
            self.take()
            self.bracketed = True
            over = self.expression()
            self.bracketed = False
        self.go(closer + 1)
        return Loop(token.at, variable, over, self.block())

    def _switch(self) -> Tree:
        at = self.take().at
        conditions = self._condition()
        cases: list[tuple[str, list[Tree]]] = []
        for statement in self.block():
            if isinstance(statement, Label) and statement.name.removesuffix("->") in ("case", "default"):
                cases.append((statement.name, []))
            elif cases:
                cases[-1][1].append(statement)
        arms: list[Block] = []
        for label, statements in reversed(cases):
            own = tuple(statements)
            leaves = label.endswith("->") or any(isinstance(one, Jump) for one in flattened(own))
            if leaves or not arms or len(arms[-1]) > _LONGEST_FALL:
                arms.append(own)
            elif own:
                arms.append(own + arms[-1])
        has_default = any(label.startswith("default") for label, _ in cases)
        return Choice(at, conditions, (*reversed(arms), *[()] * (not has_default)))

    def _case(self) -> Tree:
        token = self.take()
        ternaries = 0
        while ternaries or self.token.kind not in (":", "->"):
            if self.token.kind in ("}", END):
                raise self.unexpected("':'")
            ternaries += {"?": 1, ":": -1}.get(self.token.kind, 0)
            self.skip()
        return Label(token.at, token.kind + self.take().kind.strip(":"))

    def _try(self) -> Tree:
        at = self.take().at
        if self.token.kind == "(":
            self.skip()
        arms = [self.block()]
        while self.accept("catch"):
            if self.token.kind == "(":
                self.skip()
            arms.append(self.block())
        choice = Choice(at, (), tuple(arms))
        return Choice(at, (), ((choice, *self.block()),)) if self.accept("finally") else choice

    def _aside(self) -> Tree:
        """An assertion, an import or an annotation."""
        token = self.take()
        if token.kind == "assert":
            self.expression()
            if self.accept(":") or self.accept(","):
                self.expression()
            return Plain(token.at)
        if token.kind == "@":
            self.read_type()
            if self.token.kind == "(" and not self.token.starts_line:
                self.skip()
            return Plain(token.at) if self.at_end() else Choice(token.at, (), (self.block(),))
        while not self.at_end():
            self.skip()
        return Declaration(token.at, "import", self.peek(-1).text, ())

    def _declaration(self) -> Tree | None:
        """A variable, function or type that is declared here."""
        at, declared = self.token.at, False
        while self.token.kind in _MODIFIERS or (self.token.text in ("var", "abstract") and self._name_follows()):
            declared = bool(self.take())
        if self.token.text in _TYPE_KEYWORDS and self._name_follows():
            return self._type()
        end = self.type_end(self.index)
        if end and self.tokens[end].kind == NAME and not self.tokens[end].starts_line:
            if declared or self.tokens[end + 1].kind not in ("(", ".") or self._is_function(end):
                self.go(end)
                declared = True
        elif declared and self.token.kind == NAME and self._name_follows():
            self.take()
        if not declared:
            return None
        if self.token.kind in (NAME, STRING) and self.peek().kind == "(" and not self.peek().starts_line:
            return self._function()
        return self._variables(at)

    def _name_follows(self) -> bool:
        return self.peek().kind == NAME and not self.peek().starts_line

    def _is_function(self, name: int) -> bool:
        after = self.tokens[self.partners.get(name + 1, name) + 1]
        return after.kind == "{" or after.text == "throws"

    def _type(self) -> Tree:
        keyword, name = self.take(), self.take()
        while self.token.kind not in ("{", "}", END) and (
            not self.at_end() or self.token.text in ("extends", "implements")
        ):
            self.skip()
        if self.token.kind == "{":
            self.skip()
        return Declaration(name.at, keyword.text, name.text, ())

    def _function(self) -> Tree:
        name = self.take()
        stop = self.partners[self.index]
        self.take()
        parameters, required, variadic = self.parameters(stop)
        while self.token.kind in ("->", ",") or self.token.text == "throws":
            self.take()
            self.read_type()
            self.accept("?")
        if self.token.kind != "{":
            raise self.unexpected("'{'")
        return Function(name.at, name.text, parameters, self.block(), required, variadic)

    def _variables(self, at: int) -> Tree:
        if self.token.kind == "(":
            stop = self.partners[self.index]
            self.take()
            targets = tuple(Name(at, name) for name in self.parameters(stop)[0])
            return Assign(
                at, targets, self.command(self.expression()) if self.accept("=") else None, declares=True, unpacks=True
            )
        assignments: list[Tree] = []
        while not assignments or self.accept(","):
            name = self.take() if self.token.kind in ("in", "as") else self.expect(NAME)
            self.read_annotation()
            value = self.expression() if self.accept("=") else None
            if value and self.argument_follows():
                value = self.command(value)
            assignments.append(Assign(at, (Name(name.at, name.text),), value, declares=True))
        return assignments[0] if len(assignments) == 1 else Choice(at, (), (tuple(assignments),))
