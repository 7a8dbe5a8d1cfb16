"""Scripts that tasks call: their language, and the commands that Python, R and Perl code hands to a shell."""

import os
import re
import stat
from functools import lru_cache

MAX_SCRIPT_BYTES = 2**18

_LANGUAGES = re.compile(
    r"(?P<shell>(?:ba|da|k|z)?sh)|(?P<python>(?:python|pypy)[\d.]*)|(?P<r>Rscript)|(?P<perl>perl[\d.]*)"
    r"|(?P<other>java|ruby|julia|node)"
)
_SHEBANG = re.compile(r"#![ \t]*(?:\S*/env[ \t]+(?:-\S+[ \t]+)*)?(\S+)")
_STRING = r"""\s*(?:[a-zA-Z]{0,2})(?P<quote>\"{3}|'{3}|["'])(?P<text>(?:[^\\]|\\.){0,5000}?)(?P=quote)"""
_STARTS = {
    "python": r"(?:\b(?:subprocess|sp)\.(?:run|call)|\b(?:check_call|check_output|Popen|getoutput|os\.system|os\.popen)"
    r"|(?<![\w.])shell)\(\s*(?:shlex\.split\(|\[)?",
    "r": r"\b(?:system2?|pipe)\(\s*(?:(?:paste0?|sprintf|glue)\()?",
    "perl": r"\b(?:system|exec)\s*\(?",
}
_EMBEDDED = {language: re.compile(start + _STRING, re.DOTALL) for language, start in _STARTS.items()}


def language_of(program: str) -> str | None:
    """What an interpreter reads: `shell`, `python`, `r`, `perl` or `other`. None for any other program."""
    found = _LANGUAGES.fullmatch(program)
    return found.lastgroup if found else None


def interpreter_of(script: str) -> str | None:
    """The program in a script's first line."""
    found = _SHEBANG.match(script)
    return found[1] if found else None


def read_script(path: str) -> str | None:
    """The text of a regular file, unless it is binary or too long for a script."""
    try:
        status = os.stat(path)  # noqa: PTH116
        is_small = stat.S_ISREG(status.st_mode) and status.st_size <= MAX_SCRIPT_BYTES
        return _read(path, status.st_ino, status.st_ctime_ns) if is_small else None
    except (OSError, ValueError):
        return None


@lru_cache(256)
def _read(path: str, *_version: int) -> str | None:
    with open(path, "rb") as stream:  # noqa: PTH123
        data = stream.read(MAX_SCRIPT_BYTES)
    return None if b"\0" in data else data.decode(errors="replace")


@lru_cache(256)
def embedded_commands(language: str, code: str) -> tuple[str, ...]:
    """The commands that are written out where a script starts a process. One that it computes is not found."""
    if language not in _EMBEDDED:
        return ()
    code = re.sub(r"(?m)^[ \t]*#.*", "", code)
    return tuple(found["text"] for found in _EMBEDDED[language].finditer(code))
