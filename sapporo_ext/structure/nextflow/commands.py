"""Groovy's calls without brackets, in which directives and DSL1's inputs and outputs are written."""

from abc import ABC

from sapporo_ext.structure.nextflow.expressions import WORD_STARTS, ExpressionParser
from sapporo_ext.structure.nextflow.lexer import KEYWORDS, NAME, STRING
from sapporo_ext.structure.nextflow.syntax import Chain, Link, Name, Tree, add_call


class CommandParser(ExpressionParser, ABC):
    """Reads `file x from a, b` as `file(x).from(a, b)`."""

    def command(self, start: Tree) -> Tree:
        if not isinstance(start, Name | Chain) or not (self.token.kind == "," or self.argument_follows()):
            return start
        head, links = (start.head, list(start.links)) if isinstance(start, Chain) else (start, [])
        if not links or links[-1].arguments is None:
            if not self.argument_follows():
                return start
            add_call(links, self.token.at, self.arguments())
        while self._continue(links):
            pass
        return Chain(start.at, head, tuple(links))

    def argument_follows(self) -> bool:
        token = self.token
        is_key = token.kind in KEYWORDS and token.kind != "default" and self.peek().kind == ":"
        return not token.starts_line and (token.kind in WORD_STARTS or is_key)

    def _continue(self, links: list[Link]) -> bool:
        """Take the next word with its arguments, if there is one."""
        at = self.token.at
        # In `path ("a"), emit: b` the brackets belong to the first argument.
        if self.accept(",") or (self.argument_follows() and self.peek().kind == ":"):
            add_call(links, at, self.arguments(), trailing=True)
            return True
        if not self.argument_follows() or self.token.kind not in (NAME, STRING):
            return False
        links.append(Link(at, self.take().text))
        if self.argument_follows() or (self.token.kind in ("[", "-") and not self.token.starts_line):
            add_call(links, at, self.arguments())
        else:
            self.read_links(links)
        return True
