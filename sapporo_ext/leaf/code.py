"""What a function says, apart from its comments, spacing and docstrings."""

import ast
import dis
import linecache
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from sapporo_ext.base.errors import InputError
from sapporo_ext.leaf.modules import compile_quietly, source_text
from sapporo_ext.leaf.source import parse_python

_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_JUMPS = frozenset((*dis.hasjrel, *dis.hasjabs))


class FunctionCode(NamedTuple):
    """`meaning` changes only with the code. `source` is as it was written, and empty where Python has not kept it."""

    meaning: str
    source: str
    global_names: tuple[str, ...]
    all_names: tuple[str, ...]
    imports: tuple[str, ...]


# Kept by identity, with the code to hold its id: the file may be edited while the old function is still in use.
_readings: dict[int, tuple[CodeType, FunctionCode]] = {}


def read_code(code: CodeType) -> FunctionCode:
    """The syntax tree is used where the source is at hand and is what was compiled; the bytecode otherwise."""
    if id(code) not in _readings:
        inner = list(_nested(code))
        instructions = [found for part in inner for found in dis.get_instructions(part)]

        def operands(*operations: str) -> tuple[str, ...]:
            return tuple(sorted({found.argval for found in instructions if found.opname in operations}))

        functions, compiled = _functions(_text_of(code.co_filename))
        meaning, source = functions.get((code.co_name, code.co_firstlineno), ("", ""))
        if not meaning or code not in compiled:
            meaning = _instructions(code)
        names = tuple(sorted({name for found in inner for name in found.co_names}))
        reading = FunctionCode(meaning, source, operands("LOAD_GLOBAL", "LOAD_NAME"), names, operands("IMPORT_NAME"))
        _readings[id(code)] = code, reading
    return _readings[id(code)][1]


def file_meaning(path: Path) -> str:
    """All that a source file says, apart from comments and spacing; empty if there is none that parses."""
    try:
        return ast.unparse(parse_python(source_text(path)))
    except (InputError, SyntaxError, ValueError):
        return ""


def _text_of(filename: str) -> str:
    try:
        return source_text(Path(filename))
    except InputError:
        # A notebook keeps its cells here.
        return "".join(linecache.getlines(filename))


@lru_cache(maxsize=32)
def _functions(text: str) -> tuple[dict[tuple[str, int], tuple[str, str]], frozenset[CodeType]]:
    """The meaning and source of each function in a text by name and first line, and all that the text compiles to."""
    try:
        tree, compiled = parse_python(text), frozenset(_nested(compile_quietly(text, "")))
    except (SyntaxError, ValueError):
        return {}, frozenset()
    scopes = [node for node in ast.walk(tree) if isinstance(node, _SCOPES)]
    for scope in scopes:
        if ast.get_docstring(scope) is not None:
            del scope.body[0]
    lines = text.split("\n")
    functions = {}
    for scope in scopes:
        first = min(node.lineno for node in [scope, *scope.decorator_list] if isinstance(node, ast.stmt | ast.expr))
        functions[scope.name, first] = ast.unparse(scope), "\n".join(lines[first - 1 : scope.end_lineno])
    return functions, compiled


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> str:
    """The bytecode without the padding that only marks lines. Jumps count instructions, not bytes."""
    bytecode = dis.Bytecode(code)
    kept = [found for found in bytecode if found.opname not in ("NOP", "EXTENDED_ARG")]

    def position(offset: int) -> int:
        return sum(found.offset < offset for found in kept)

    def operand(found: dis.Instruction) -> object:
        if found.opcode in _JUMPS:
            return position(found.argval)
        value = code.co_consts[found.arg or 0] if found.opcode in dis.hasconst else found.argval
        if isinstance(value, CodeType):
            return _instructions(value)
        return sorted(map(repr, value)) if isinstance(value, frozenset) else value

    guarded = [list(map(position, entry[:3])) for entry in getattr(bytecode, "exception_entries", ())]
    shape = code.co_argcount, code.co_kwonlyargcount, code.co_varnames
    return repr((shape, [(found.opname, operand(found)) for found in kept], guarded))
