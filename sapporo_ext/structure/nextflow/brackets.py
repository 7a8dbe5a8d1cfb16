"""Tokens whose brackets pair up. Those of a broken source are mended, so that the rest of it can be read."""

import re
from bisect import bisect_right
from collections import Counter
from itertools import pairwise

from sapporo_ext.structure.nextflow.lexer import END, MAX_FAULTS, Fault, Lexer, Token

CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPENERS = {closer: opener for opener, closer in CLOSERS.items()}
_DEFINITION = re.compile(
    r"^[ \t]*/\*.*?(?:\*/|\Z)|^(process[ \t]+\w+\s*\{|workflow(?:[ \t]+\w+)?\s*\{|include[ \t]*\{)", re.M | re.S
)


def tokenize(text: str) -> tuple[list[Token], dict[int, int], list[Fault]]:
    """The tokens, ending in END; the index of the closer of each opening bracket; and what had to be mended."""
    whole = Lexer(text, 0, len(text))
    tokens, faults = whole.tokens, list[Fault]()
    partners, stuck = _pair(tokens)
    if whole.faults or stuck is not None:
        # Each definition is read by itself, so that an open quote or bracket spoils only the one that holds it.
        starts = [found.start() for found in _DEFINITION.finditer(text) if found[1]]
        mender = _Mender(text)
        tokens = [token for span in pairwise([0, *starts, len(text)]) for token in mender.mend(*span)]
        partners, faults = _pair(tokens)[0], mender.faults or whole.faults
    return [*tokens, Token(END, "", len(text.rstrip()), True)], partners, faults


def _pair(tokens: list[Token]) -> tuple[dict[int, int], tuple[int | None, int | None] | None]:
    """The pairs up to the first fault, and there the innermost open bracket and the closer that does not fit."""
    partners: dict[int, int] = {}
    opened: list[int] = []
    for index, (kind, _, _, _) in enumerate(tokens):
        if kind in CLOSERS:
            opened.append(index)
        elif kind in _OPENERS:
            if not opened or tokens[opened[-1]].kind != _OPENERS[kind]:
                return partners, (opened[-1] if opened else None, index)
            partners[opened.pop()] = index
    return partners, (opened[-1], None) if opened else None


class _Mender:
    """Adds or drops one bracket at a time. Indentation tells which one the author meant."""

    def __init__(self, text: str) -> None:
        self._text = text
        lines = list(re.finditer(r"^[ \t]*", text, re.M))
        self._starts = [line.start() for line in lines]
        self._indents = [len(line[0].expandtabs(4)) for line in lines]
        self.faults: list[Fault] = []

    def mend(self, start: int, stop: int) -> list[Token]:
        lexer = Lexer(self._text, start, stop)
        tokens = lexer.tokens
        self.faults += lexer.faults
        for _ in range(MAX_FAULTS):
            partners, stuck = _pair(tokens)
            if stuck is None:
                return tokens
            fault = self._mend_one(tokens, partners, *stuck)
            # A broken string takes brackets with it, which is no second fault.
            if not lexer.faults:
                self.faults.append(fault)
        return []

    def _mend_one(self, tokens: list[Token], partners: dict[int, int], opener: int | None, closer: int | None) -> Fault:
        counts = Counter(token.kind for token in tokens)
        if opener is None:
            return self._drop(tokens, partners, closer or 0)
        kind = tokens[opener].kind
        if closer is None:
            return self._close(tokens, partners, opener, len(tokens))
        found = tokens[closer]
        if counts[kind] <= counts[CLOSERS[kind]]:
            return self._drop(tokens, partners, closer)
        if counts[found.kind] <= counts[_OPENERS[found.kind]]:
            return self._close(tokens, partners, opener, closer)
        tokens[closer] = found._replace(kind=CLOSERS[kind])
        message = f"'{found.kind}' does not match the '{kind}' on line {self._line(tokens[opener])}"
        return Fault(found.at, message, f"write '{CLOSERS[kind]}' here")

    def _drop(self, tokens: list[Token], partners: dict[int, int], closer: int) -> Fault:
        early = (
            end
            for start, end in partners.items()
            if tokens[end].kind == tokens[closer].kind == "}"
            and self._indent(tokens[end]) > self._indent(tokens[start])
        )
        if tokens[closer].starts_line:
            closer = max(early, default=closer)
        stray = tokens.pop(closer)
        hint = f"remove it, or add the '{_OPENERS[stray.kind]}' that it should close"
        return Fault(stray.at, f"'{stray.kind}' closes nothing", hint)

    def _close(self, tokens: list[Token], partners: dict[int, int], opener: int, limit: int) -> Fault:
        late = (
            start
            for start, end in partners.items()
            if start > opener
            and tokens[start].kind == tokens[opener].kind
            and self._indent(tokens[end]) < self._indent(tokens[start])
        )
        opener = next(late, opener)
        opening, limit = tokens[opener], partners.get(opener, limit)
        index = opener + 1
        while index < limit and not self._is_outside(tokens, index, opening):
            index = partners.get(index, index) + 1
        closer = CLOSERS[opening.kind]
        tokens.insert(index, Token(closer, "", tokens[index - 1].at, False))
        return Fault(opening.at, f"'{opening.kind}' is never closed", f"add the missing '{closer}'")

    def _is_outside(self, tokens: list[Token], index: int, opening: Token) -> bool:
        token = tokens[index]
        if opening.kind == "(" and token.kind == "{" and tokens[index - 1].kind not in ("(", ","):
            return True
        if opening.kind == "{" and not self._indent(opening):
            return False  # The body of a definition need not be indented.
        return token.starts_line and self._indent(token) <= self._indent(opening)

    def _line(self, token: Token) -> int:
        return bisect_right(self._starts, token.at)

    def _indent(self, token: Token) -> int:
        return self._indents[self._line(token) - 1]
