"""Splitting shell code into commands and words, without running or expanding any of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

MAX_NESTING = 50

_BETWEEN = re.compile(r"(?:[ \t\r]|\\\n)*(?:#[^\n]*)?")
_OPERATOR = re.compile(r"\d*(?:<<<|<<-?|&>>?|[<>]&|>>|>\||<>|[<>](?!\())|;;&?|&&|\|[|&]?|[;&\n)]|\((?!\()")
_PLAIN = re.compile(r"""[^\s;&|<>()'"`$\\]+|\\.|\$'(?:[^'\\]|\\.)*'|'[^']*'""", re.DOTALL)
_QUOTED = re.compile(r"""[^"`$\\]+|\\.""", re.DOTALL)
_BACKTICKS = re.compile(r"`((?:[^`\\]|\\.)*)`", re.DOTALL)
_BRACKETS = {"(": re.compile("[()]"), "{": re.compile("[{}]")}
_UNQUOTE = re.compile(r"""'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^'"\\]+)""", re.DOTALL)
_VARIABLE = re.compile(r"\\([$`\"\\])|\$(\w+)|\$\{(\w+)\}|\$\{(\w+):\+:\$\{?\4\}?\}|[$`]")

UNKNOWN = "\0"
"""Stands in a word's value for what only running the code would tell."""


@dataclass
class Command:
    """A simple command. Its words are as written, less the redirections. `stdin` is its here-document."""

    words: list[str] = field(default_factory=list)
    stdin: str | None = None
    # The operator that follows it, such as `|`, `&&` or `)`.
    end: str = ""


def commands(code: str) -> list[Command]:
    """Every simple command in order, those of a substitution before the command that holds it."""
    return _Lexer(code).read().commands


def words(code: str) -> list[str]:
    """The words and operators as written. A quoted text or a substitution is part of one word."""
    return _Lexer(code).read().tokens


def value(word: str, variables: dict[str, str]) -> str:
    """A word without its quotes, and with the variables that are known put in."""

    def expand(found: re.Match[str]) -> str:
        if found[4]:
            return f":{variables.get(found[4], UNKNOWN)}"
        return found[1] or variables.get(found[2] or found[3], UNKNOWN)

    parts = _UNQUOTE.findall(word)
    return "".join(
        single + escaped.strip("\n") + _VARIABLE.sub(expand, double + bare) for single, double, escaped, bare in parts
    )


class _Lexer:
    def __init__(self, code: str, depth: int = 0) -> None:
        self._code, self._at, self._depth = code, 0, depth
        self.commands: list[Command] = []
        self.tokens: list[str] = []
        self._documents: list[tuple[Command, str]] = []

    def read(self, *, inner: bool = False) -> "_Lexer":
        """Read to the end, or with `inner` to the bracket that closes a substitution."""
        command, redirection, open_brackets = Command(), "", 0
        while (start := self._skip(_BETWEEN)) < len(self._code):
            operator = _OPERATOR.match(self._code, start)
            self._at = operator.end() if operator else self._end_of_word(start)
            token = self._code[start : self._at]
            if not inner and token != "\n":
                self.tokens.append(token)
            if not operator:
                if redirection.lstrip("0123456789") in ("<<", "<<-"):
                    self._documents.append((command, value(token, {})))
                elif not redirection:
                    command.words.append(token)
                redirection = ""
            elif "<" in token or ">" in token:
                redirection = token
            else:
                command.end = token
                self.commands.append(command)
                command = Command()
                open_brackets += (token == "(") - (token == ")")
                if token == "\n":
                    self._read_documents(listed=not inner)
                elif inner and open_brackets < 0:
                    self.commands[-1].end = ";"
                    return self
        self.commands.append(command)
        return self

    def _skip(self, pattern: re.Pattern[str]) -> int:
        if found := pattern.match(self._code, self._at):
            self._at = found.end()
        return self._at

    def _read_documents(self, *, listed: bool) -> None:
        for command, delimiter in self._documents:
            end = re.compile(rf"^[ \t]*{re.escape(delimiter)}[ \t\r]*$", re.MULTILINE).search(self._code, self._at)
            command.stdin = self._code[self._at : end.start() if end else None]
            self.tokens += command.stdin.split() if listed else ()
            self._at = end.end() if end else len(self._code)
        self._documents.clear()

    def _end_of_word(self, start: int) -> int:
        code, quoted = self._code, False
        while (at := self._at) < len(code):
            if self._skip(_QUOTED if quoted else _PLAIN) > at:
                continue
            if code[at] == '"':
                quoted, self._at = not quoted, at + 1
            elif code.startswith(("$((", "${"), at):
                self._skip_brackets(at + 1)
            elif code[at] == "(" and (at == start or code[at - 1] in "=?*+@!"):
                self._skip_brackets(at)
            elif code.startswith(("$(", "<(", ">("), at) and self._depth < MAX_NESTING:
                self._at, self._depth = at + 2, self._depth + 1
                self.read(inner=True)
                self._depth -= 1
            elif (found := _BACKTICKS.match(code, at)) and self._depth < MAX_NESTING:
                self.commands += _Lexer(found[1], self._depth + 1).read().commands
                self._at = found.end()
            elif code[at] in "$`'\\" or at == start:
                self._at = at + 1
            else:
                break
        return self._at

    def _skip_brackets(self, start: int) -> None:
        depth, self._at = 0, len(self._code)
        for bracket in _BRACKETS[self._code[start]].finditer(self._code, start):
            depth += 1 if bracket[0] == self._code[start] else -1
            if not depth:
                self._at = bracket.end()
                return


def without_keywords(found: list[Command]) -> Iterator[tuple[Command, bool]]:
    """The commands less the words of `if`, loops, `case` and functions, each with whether it may not be reached."""
    depth, cases, in_pattern, functions, before = 0, 0, False, set[str](), ""
    for at, command in enumerate(found):
        rest = command.words
        while rest and rest[0] in _KEYWORDS:
            depth = max(0, depth + _KEYWORDS[rest[0]])
            cases += (rest[0] == "case") - (rest[0] == "esac")
            in_pattern = cases > 0 and ((in_pattern and rest[0] != "esac") or rest[0] == "case")
            functions.update(rest[1:2] if rest[0] == "function" else ())
            rest = rest[2:] if rest[0] == "function" else [] if rest[0] in ("for", "select", "case") else rest[1:]
        defines = len(rest) == 1 and command.end == "(" and not found[at + 1].words
        functions.update(rest if defines else ())
        if rest and not in_pattern and rest[0] not in functions:
            yield Command(rest, command.stdin, command.end), depth > 0 or before == "||"
        in_pattern = cases > 0 and (command.end.startswith(";;") or (in_pattern and command.end != ")"))
        before = command.end


# How each reserved word changes the depth of blocks.
_KEYWORDS = {
    **dict.fromkeys(("if", "while", "until", "for", "select", "case", "{"), 1),
    **dict.fromkeys(("then", "else", "elif", "do", "!", "function"), 0),
    **dict.fromkeys(("fi", "done", "esac", "}"), -1),
}
