"""Which programs a process calls, found by reading its command and scripts as the shell would. Nothing is executed.

A wrong file is worse than none: after anything that may change PATH in an unknown way, such as `module load`, a
program is known by its name alone.
"""

import os
import re
from dataclasses import dataclass, field, replace

from sapporo_ext.base import shell
from sapporo_ext.base.records import TaskProcess
from sapporo_ext.base.shell import UNKNOWN
from sapporo_ext.engines.software.scripts import embedded_commands, interpreter_of, language_of, read_script

MAX_DEPTH = 6

_BUILT_IN = re.compile(
    r":|\[\[?|alias|bg|break|builtin|caller|compgen|complete|continue|declare|dirs|disown|echo|exit|export|false|fg"
    r"|getopts|hash|jobs|kill|let|local|mapfile|printf|pwd|read|readarray|readonly|return|set|shift|shopt|test|times"
    r"|trap|true|type|typeset|ulimit|umask|unalias|unset|wait"
)
# Programs that start another one: their options that take a value, and how many operands come before the command.
_WRAPPERS = {
    "env": ("-u -C --unset --chdir", 0), "exec": ("-a", 0), "command": ("", 0), "time": ("-o -f --output --format", 0),
    "nice": ("-n", 0), "ionice": ("-c -n", 0), "nohup": ("", 0), "stdbuf": ("-i -o -e", 0), "setsid": ("", 0),
    "timeout": ("-s -k", 1), "taskset": ("", 1), "xargs": ("-I -n -P -L -d -a -s -E", 0),
    "parallel": ("-j --jobs -n -N -a -I --colsep --block --tmpdir --joblog --halt", 0), "mpirun": ("-n -np", 0),
}  # fmt: skip
_SHELLS_OWN_WRAPPERS = ("exec", "command", "time")
_CODE_OPTIONS = {"shell": re.compile(r"-[a-z]*c[a-z]*"), "python": re.compile("-c"), "r": re.compile("-[ec]")}
_VALUED_OPTIONS = ("-o", "-O", "-euo", "-eo", "-W", "-X", "-I", "-cp", "-classpath")
_ASSIGNMENT = re.compile(r"(\w+)(\+?)=(.*)", re.DOTALL)
_NAME = re.compile(r"[\w./~+@-][^\0*?\n]*")
# These only define the command `conda`, whose `activate` is followed by itself.
_CONDA_HOOK = re.compile(r"\b(conda|mamba)\b.* (shell\.\w+ hook|shell hook)|/(conda|mamba)\.sh")


@dataclass(frozen=True)
class Call:
    """A program as it was named, and its file if that is known. `searched` says that PATH led to it."""

    word: str
    path: str | None = None
    searched: bool = False


@dataclass
class _Shell:
    variables: dict[str, str]
    depth: int = 0

    def child(self, **variables: str) -> "_Shell":
        return _Shell(self.variables | variables, self.depth + 1)


@dataclass
class Calls:
    """What the processes of one task call, and the conda environments that they activate."""

    # Shared between tasks, like a shell's hash table.
    searches: dict[tuple[str, str], str | None]
    found: dict[Call, None] = field(default_factory=dict)
    activated: dict[str, None] = field(default_factory=dict)
    _followed: set[str] = field(default_factory=set)

    def add(self, process: TaskProcess, engine_path: str) -> None:
        path = engine_path if process.path is None else process.path
        state = _Shell({"PATH": path or UNKNOWN, "PWD": process.folder or UNKNOWN})
        if process.setup:
            replace(self, found={})._read_shell(process.setup, state)
        self._run(list(process.command), None, state)

    def _read_shell(self, code: str, state: _Shell, *, doubtful: bool = False) -> None:
        if state.depth > MAX_DEPTH:
            return
        for command, conditional in shell.without_keywords(shell.commands(code)):
            written = command.words
            exports = written[0] in ("export", "declare", "local", "readonly")
            assigned: dict[str, str] = {}
            while written[exports:] and (found := _ASSIGNMENT.fullmatch(written[exports])):
                before = state.variables.get(found[1], UNKNOWN) if found[2] else ""
                assigned[found[1]] = before + shell.value(found[3], state.variables | assigned)
                written = written[1:]
            words = [] if exports else [shell.value(word, state.variables) for word in written]
            changes = self._effect(words, " ".join(written), state) if words else assigned
            if changes is None:
                self._run(words, command.stdin, replace(state, variables=state.variables | assigned))
            else:
                state.variables |= dict.fromkeys(changes, UNKNOWN) if conditional or doubtful else changes

    def _effect(self, words: list[str], written: str, state: _Shell) -> dict[str, str] | None:
        """The variables that a command of the shell itself sets; None for a command that starts a program."""
        name, operands = words[0], [word for word in words[1:] if not word.startswith("-")]
        if _BUILT_IN.fullmatch(name) or words[:2] in (["command", "-v"], ["command", "-V"]):
            return {}
        if name in ("cd", "pushd", "popd"):
            return {"PWD": _absolute(operands[0], state) if operands else UNKNOWN}
        sources = name in ("source", ".") and bool(operands)
        if (sources or name == "eval") and _CONDA_HOOK.search(written):
            return {}
        if operands and (sources or name.endswith(("conda", "mamba"))) and operands[0].endswith("activate"):
            return self._activate(operands, state)
        if sources and (code := read_script(_absolute(operands[0], state))) is not None:
            inner = state.child()
            self._read_shell(code, inner)
            return {key: text for key, text in inner.variables.items() if text != state.variables.get(key)}
        if name == "eval" and UNKNOWN not in (code := " ".join(words[1:])):
            self._read_shell(code, _Shell(state.variables, state.depth + 1))
            return {}
        return {"PATH": UNKNOWN} if sources or name in ("eval", "module", "ml", "spack", "nxf_module_load") else None

    def _activate(self, operands: list[str], state: _Shell) -> dict[str, str]:
        """Conda's `activate` is given the environment, and that of a Python environment lies in it."""
        named = operands[1] if operands[1:] else operands[0].removesuffix("/bin/activate")
        prefix = _absolute(named, state) if "/" in named or not operands[1:] else UNKNOWN
        if UNKNOWN in prefix or not os.path.isdir(prefix):  # noqa: PTH112
            return {"PATH": UNKNOWN}
        self.activated[prefix] = None
        return {"PATH": f"{prefix}/bin:{state.variables['PATH']}"}

    def _run(self, words: list[str], stdin: str | None, state: _Shell) -> None:
        if not words or not _NAME.fullmatch(words[0]) or state.depth > MAX_DEPTH:
            return
        name = words[0].rpartition("/")[2]
        language = language_of(name)
        call = self._resolve(words[0], state)
        # The shell that an engine wraps a command in is no program of the task.
        if language != "shell" and words[0] not in _SHELLS_OWN_WRAPPERS:
            self.found[call] = None
        if name in _WRAPPERS:
            self._run_wrapped(name, words[1:], stdin, state)
        elif name == "find":
            starts = (at + 1 for at, word in enumerate(words) if word in ("-exec", "-execdir"))
            for start in starts:
                self._run(words[start:], None, state.child())
        elif language:
            self._interpret(language, words[1:], stdin, state.child())
        elif call.path:
            self._follow(call.path, None, state.child())

    def _run_wrapped(self, wrapper: str, words: list[str], stdin: str | None, state: _Shell) -> None:
        valued, operands = _WRAPPERS[wrapper]
        at, variables = 0, dict[str, str]()
        while at < len(words) and ((found := _ASSIGNMENT.fullmatch(words[at])) or words[at].startswith("-")):
            variables |= (
                {found[1]: found[3]} if found else {"PATH": UNKNOWN} if (wrapper, words[at]) == ("env", "-i") else {}
            )
            at += 1 + (words[at] in valued.split())
        if wrapper == "parallel":
            self._read_shell(" ".join(words[at:]), state.child())
        else:
            self._run(
                words[at + operands :], stdin, _Shell(state.variables | variables, state.depth + (wrapper != "exec"))
            )

    def _interpret(self, language: str, words: list[str], stdin: str | None, state: _Shell) -> None:
        for at, word in enumerate(words):
            if _CODE_OPTIONS.get(language, _CODE_OPTIONS["python"]).fullmatch(word):
                stdin = "".join(words[at + 1 : at + 2])
                break
            if word in ("-m", "-e", "-ne", "-pe", "-"):
                break
            if not word.startswith("-") and (not at or words[at - 1] not in _VALUED_OPTIONS):
                if _is_file(script := _absolute(word, state)):
                    self.found[Call(word, script)] = None
                    self._follow(script, language, state)
                return
        self._read(language, stdin or "", state)

    def _follow(self, path: str, language: str | None, state: _Shell) -> None:
        """Read a script. One that was called by itself names its interpreter in its first line."""
        if path in self._followed or (code := read_script(path)) is None:
            return
        self._followed.add(path)
        if not language and (interpreter := interpreter_of(code)):
            language = language_of(interpreter.rpartition("/")[2])
            if language != "shell":
                self.found[self._resolve(interpreter, state)] = None
        self._read(language or "", code, state)

    def _read(self, language: str, code: str, state: _Shell) -> None:
        for line in [code] if language == "shell" else embedded_commands(language, code):
            self._read_shell(line, state.child() if language != "shell" else state)

    def _resolve(self, word: str, state: _Shell) -> Call:
        if "/" in word:
            return Call(word, path if _is_file(path := _absolute(word, state)) else None)
        search = state.variables["PATH"]
        if search.startswith(("/", UNKNOWN)) and not re.search(r":(?![/\0])", search):
            if (word, search) not in self.searches:
                self.searches[word, search] = _search(word, search, state)
            return Call(word, self.searches[word, search], searched=True)
        return Call(word, _search(word, search, state), searched=True)


def _search(name: str, search: str, state: _Shell) -> str | None:
    for folder in search.split(":"):
        if UNKNOWN in (path := _absolute(f"{folder or '.'}/{name}", state)):
            return None
        if _is_file(path) and os.access(path, os.X_OK):
            return path
    return None


def _absolute(word: str, state: _Shell) -> str:
    if word.startswith(("~", UNKNOWN)):
        return UNKNOWN
    return word if word.startswith("/") else f"{state.variables['PWD']}/{word.removeprefix('./')}"


def _is_file(path: str) -> bool:
    return UNKNOWN not in path and os.path.isfile(path)  # noqa: PTH113
