"""One source file: its syntax tree, what it defines, and the way in which findings in it are reported."""

import re
from bisect import bisect_right
from functools import cached_property
from pathlib import Path

from sapporo_ext.structure.nextflow.parser import parse
from sapporo_ext.structure.nextflow.scope import Scope
from sapporo_ext.structure.nextflow.symbols import Value
from sapporo_ext.structure.nextflow.syntax import Block
from sapporo_ext.structure.source_text import Sources


class Module:
    """`definitions` holds its processes, workflows and functions, both its own and the included ones.

    It is `incomplete` when a part of it could not be read, so that a name which is missing may well be there.
    """

    def __init__(self, sources: Sources, path: Path) -> None:
        self._sources = sources
        self._text = sources.read(path)
        self.path = path
        self.name = sources.name(path)
        self.script = parse(self._text)
        self.definitions: dict[str, Value] = {}
        self.scope = Scope()
        self.outputs: Block = ()
        self.incomplete = bool(self.script.too_deep)

    def report_syntax(self) -> None:
        for code, faults in (("syntax", self.script.faults), ("too-deep", self.script.too_deep)):
            for fault in faults:
                self.report(code, fault.at, fault.message, fault.hint, sure=fault.certain)

    def report(self, code: str, at: int, message: str, hint: str, *, sure: bool = True) -> None:
        """Record an error at an offset, or a warning when it is not `sure`."""
        self._sources.report(code, self.path, *self.position(at), message, hint, "error" if sure else "warning")

    def position(self, at: int) -> tuple[int, int]:
        """The line and column of an offset."""
        line = bisect_right(self._line_starts, at)
        return line, at - self._line_starts[line - 1] + 1

    def may_define(self, name: str) -> bool:
        """Whether a name could get its meaning from code that was not followed."""
        if self.incomplete or name in self.script.assigned:
            return True
        return any(name in self._words_of_line(fault.at) for fault in self.script.faults[:100])

    def _words_of_line(self, at: int) -> list[str]:
        start = self._line_starts[self.position(at)[0] - 1]
        return re.findall(r"\w+", self._text[start : start + 1000].partition("\n")[0])

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(found.end() for found in re.finditer("\n", self._text))]
