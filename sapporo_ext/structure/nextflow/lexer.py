"""Groovy source as tokens. Comments are dropped, and a string is one token, whatever it interpolates."""

import re
from typing import NamedTuple

NAME, NUMBER, STRING, END = "a name", "a number", "a string", "the end of the file"
MAX_FAULTS = 20
_MAX_STRING_DEPTH = 30

KEYWORDS = frozenset(
    {
        "as", "assert", "break", "case", "catch", "class", "continue", "def", "default", "do", "else", "enum",
        "final", "finally", "for", "if", "import", "in", "instanceof", "interface", "new", "package", "private",
        "protected", "public", "return", "static", "switch", "throw", "try", "while",
    }
)  # fmt: skip
DOTS = frozenset({".", "?.", "*.", ".&", ".@", "::", "??."})
_VALUE_ENDS = frozenset({NAME, NUMBER, STRING, ")", "]", "}", "++", "--"})

_BLANK = r"[^\S\n]+|\\[ \t]*\n|//[^\n]*|/\*.*?\*/|\A\s*\#![^\n]*|\ufeff"
_TOKEN = re.compile(
    rf"""(?>(?:{_BLANK})*)(\n(?>(?:\s+|{_BLANK}|(?<=\n)\#![^\n]*)*))?(?:
     ((?:[^\W\d]|\$(?!/))[\w$]*)
    |(\d(?:[xX]\w*|[\d_]*(?:\.\d[\d_]*)?(?:[eE][-+]?\d+)?\w*))
    |('''|\"\"\"|['"]|\$/|/\*?)
    |([(){{}}\[\],;@]|\.\.<|<\.\.<?|\.\.\.?|\.[&@]?|\?\??\.(?!\d)|\?[:=]|\*\.(?!\d)|::|->|<=>|==[=~]?|=~|!==?|&&|\|\|
       |\+\+|--|!in(?:stanceof)?\b|(?:\*\*|<<|>>>?|[-+*%&|^<>])=?|[=!~?:])
    |(.)|\Z)""",
    re.VERBOSE | re.DOTALL,
)
# Each pattern stops at the closing quote, or at an interpolation that needs the lexer to find its end.
_PLAIN = r"""\$\{[^{}"'/\n]*\}|\$(?!\{)"""
_STRING_BODIES = {
    "'": re.compile(r"(?>(?:[^'\\\n]+|\\.)*)", re.DOTALL),
    "'''": re.compile(r"(?>(?:[^'\\]+|\\.|'(?!'')|'(?='''))*)", re.DOTALL),
    '"': re.compile(rf'(?>(?:[^"\\$\n]+|\\.|{_PLAIN})*)', re.DOTALL),
    '"""': re.compile(rf'(?>(?:[^"\\$]+|\\.|"(?!"")|"(?=""")|{_PLAIN})*)', re.DOTALL),
    "/": re.compile(rf"(?>(?:[^/\\$]+|\\/?|{_PLAIN})*)"),
    "$/": re.compile(r"(?>(?:[^/$]+|\$[$/]?|/(?!\$))*)"),
}


class Token(NamedTuple):
    """`kind` is NAME, NUMBER, STRING or END, or else the keyword or sign itself. `at` is an offset in the text."""

    kind: str
    text: str
    at: int
    starts_line: bool


class Fault(NamedTuple):
    """Something that could not be read. It is `certain` when no Groovy at all could be written so."""

    at: int
    message: str
    hint: str
    certain: bool = True


class Lexer:
    """The tokens of one stretch of a text. `cut` says that a string or comment ran on to its end."""

    def __init__(self, text: str, start: int, stop: int) -> None:
        self._text = text
        self._stop = stop
        self.faults: list[Fault] = []
        self.tokens: list[Token] = []
        self.cut = False
        self._scan(start, self.tokens, 0)

    def _scan(self, at: int, tokens: list[Token], depth: int) -> int | None:
        """Add tokens up to the end or, inside a string, up to the brace that ends the interpolation."""
        text, stop, match = self._text, self._stop, _TOKEN.match
        previous, braces = "", 0
        while (found := match(text, at, stop)) and (group := found.lastindex or 0) > 1:
            word, start, at = found[group], found.start(group), found.end()
            starts_line = found[1] is not None or not previous
            kind = word
            if group == 2:
                kind = word if word in KEYWORDS and previous not in DOTS else NAME
            elif group == 3:
                kind = NUMBER
            elif group == 4:
                kind, at = self._quoted(word, at, previous in _VALUE_ENDS and self._divides(found), depth)
                word = text[start:at]
            elif group == 6:
                self.faults.append(Fault(start, f"unexpected character {word!r}", _character_hint(word)))
                kind = ""
            elif depth and word in "{}":
                braces += 1 if word == "{" else -1
                if braces < 0:
                    return at
            if kind:
                tokens.append(Token(kind, word, start, starts_line))
                previous = kind
            if len(self.faults) >= MAX_FAULTS:
                self.cut = True
                break
        return None

    def _divides(self, slash: re.Match[str]) -> bool:
        """Whether a slash after a value divides it. At the start of a line, only `/ x` does."""
        return slash[1] is None or self._text.startswith(" ", slash.end())

    def _quoted(self, quote: str, at: int, divides: bool, depth: int) -> tuple[str, int]:
        """The kind and the end of what starts with a quote or a slash."""
        text, start = self._text, at - len(quote)
        if quote == "/" and divides:
            return ("/=", at + 1) if text.startswith("=", at) else ("/", at)
        known = len(self.faults)
        if quote != "/*" and (end := self._string_end(quote, at, depth)):
            return STRING, end
        del self.faults[known:]
        if depth:
            return "", self._stop
        what, closer = ("comment", "*/") if quote == "/*" else ("string", quote[::-1])
        self.faults.append(Fault(start, f"this {what} is never closed", f"end it with {closer}"))
        if len(quote) == 1 and (line_end := text.find("\n", at, self._stop)) >= 0:
            return STRING, line_end
        self.cut = True
        return "" if quote == "/*" else STRING, self._stop

    def _string_end(self, quote: str, at: int | None, depth: int) -> int | None:
        text, body = self._text, _STRING_BODIES[quote]
        while at is not None and (found := body.match(text, at, self._stop)):
            at = found.end()
            if text.startswith(quote[::-1], at, self._stop):
                return at + len(quote)
            if depth >= _MAX_STRING_DEPTH or not text.startswith("${", at, self._stop):
                break
            at = self._scan(at + 2, [], depth + 1)
        return None


def _character_hint(character: str) -> str:
    if character == "#":
        return "a comment starts with //"
    if character == "\\":
        return "a backslash that continues a line must be the last character on it"
    return "remove it, or put it in a string between plain quotes"
