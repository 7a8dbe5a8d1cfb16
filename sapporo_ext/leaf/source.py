"""A pipeline as its source text tells it. Nothing is imported or executed."""

import ast
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from inspect import Parameter, Signature

from sapporo_ext.leaf import names
from sapporo_ext.leaf.lgl import LglError, LglGraph, LglNode, parse_lgl

__all__ = ["Pipeline", "PipelineNode", "Problem", "RootParameter", "read_pipeline"]

_LITERAL = re.compile(r"""#[^\n]*|(?P<prefix>\w*)(?P<quote>\"{3}|'{3}|["'])(?P<body>(?:\\.|[^\\])*?)(?P=quote)""", re.S)
_CHARACTER = re.compile(r"\\(?:[\n\\'\"abfnrtv]|[0-7]{1,3}|x..|u.{4}|U.{8}|N\{.*?\})|.", re.S)
_Function = ast.FunctionDef | ast.AsyncFunctionDef


@dataclass(frozen=True)
class Problem:
    """Why a pipeline cannot run. `code` is `syntax`, `no-graph`, `undefined`, `arguments` or `cycle`.

    It is not `certain` when importing the module may settle it.
    """

    code: str
    line: int
    column: int
    message: str
    certain: bool = True


@dataclass(frozen=True)
class PipelineNode:
    """`id` is a task's `name` and `name` its `step`; they differ for a copy. `inputs` are ids in argument order.

    `line` and `column` are its place in the drawing. `function` is the module's name for its function or value,
    which is defined at `function_line`.
    """

    id: str
    name: str
    inputs: tuple[str, ...]
    flags: tuple[str, ...]
    is_file: bool
    line: int
    column: int
    function: str
    function_line: int | None
    doc: str


@dataclass(frozen=True)
class RootParameter:
    """A name by which a run can give a value to the root `node`. `default` is Python source; None if it needs one."""

    name: str
    node: str
    type: str = ""
    default: str | None = None


@dataclass(frozen=True)
class Pipeline:
    """`variable` holds the graph. Lines and columns count from 1, in the file."""

    variable: str | None = None
    description: str = ""
    nodes: tuple[PipelineNode, ...] = ()
    edges: tuple[tuple[str, str], ...] = ()
    parameters: tuple[RootParameter, ...] = ()
    problems: tuple[Problem, ...] = ()


def read_pipeline(text: str, variable: str | None = None) -> Pipeline:
    """The pipeline in a module's text, whose lines end in `\\n`. What is wrong with it is in `problems`."""
    try:
        module = _Module(text)
    except SyntaxError as error:
        return Pipeline(problems=(Problem("syntax", error.lineno or 1, error.offset or 1, error.msg),))
    except (ValueError, RecursionError, MemoryError) as error:
        return Pipeline(problems=(Problem("syntax", 1, 1, f"not readable as Python: {error}"),))
    strings = {name: "".join(str(part.value) for part in parts) for name, parts in module.strings.items()}
    named = [name for name in ([variable] if variable else names.VARIABLES) if name in module.definitions]
    found = named[:1] or names.candidates(strings, module.signatures)
    if len(found) != 1:
        return Pipeline(problems=(Problem("no-graph", 1, 1, names.no_single_graph(found)),))
    if found[0] not in strings:
        message = f"{found[0]} is not a plain string, so its graph is known only when the module runs"
        return Pipeline(problems=(Problem("no-graph", module.definitions[found[0]].lineno, 1, message, certain=False),))
    places = module.places(found[0])
    try:
        graph = names.fold_copies(parse_lgl(strings[found[0]]), module.signatures)
    except LglError as error:
        return Pipeline(found[0], problems=(Problem("syntax", *places[error.offset], error.reason),))
    faults = [f for f in names.faults(graph, module.signatures) if f.code != "undefined" or not module.imports_all]
    inputs = graph.inputs()
    return Pipeline(
        found[0],
        graph.description or module.doc,
        tuple(module.describe(node, inputs[node.id], places[node.offset]) for node in graph.nodes),
        graph.edges,
        tuple(module.parameters(graph)),
        tuple(Problem(fault.code, *places[fault.offset], fault.message) for fault in faults),
    )


def parse_python(text: str) -> ast.Module:
    """The syntax tree, without the warnings about the backslashes of a drawing."""
    with warnings.catch_warnings(action="ignore"):
        return ast.parse(text)


class _Module:
    """The names that a module binds at its top level, the last binding of each."""

    def __init__(self, text: str) -> None:
        self._text = text
        tree = parse_python(text)
        self.doc = ast.get_docstring(tree) or ""
        self.definitions: dict[str, ast.stmt] = {}
        self._values: dict[str, ast.expr] = {}
        if self.doc and isinstance(first := tree.body[0], ast.Expr):
            self._values["__doc__"] = first.value
        self._read(tree)
        self.imports_all = "*" in self.definitions
        self.signatures = {name: _signature(found) for name, found in self.definitions.items()}
        self.strings = {name: parts for name, value in self._values.items() if (parts := _string_parts(value))}

    def _read(self, parent: ast.AST, statement: ast.stmt | None = None) -> None:
        for node in ast.iter_child_nodes(parent):
            if isinstance(node, _Function | ast.ClassDef):
                self.definitions[node.name] = node
            elif isinstance(node, ast.alias) and statement:
                self.definitions[node.asname or node.name.partition(".")[0]] = statement
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and statement:
                self.definitions[node.id] = statement
                self._values.pop(node.id, None)
                if isinstance(parent, ast.Assign | ast.AnnAssign) and parent.value:
                    self._values[node.id] = parent.value
            else:
                self._read(node, node if isinstance(node, ast.stmt) else statement)

    def places(self, variable: str) -> list[tuple[int, int]]:
        """The line and column of each character of a string, and of its end."""
        places: list[tuple[int, int]] = []
        lines = self._text.split("\n")
        for part in self.strings[variable]:
            line, column = part.lineno, len(lines[part.lineno - 1].encode()[: part.col_offset].decode()) + 1
            written = ast.get_source_segment(self._text, part) or ""
            starts: set[int] = set()
            end = 0
            for literal in (found for found in _LITERAL.finditer(written) if found["quote"]):
                start, end = literal.span("body")
                if "r" in literal["prefix"].lower():
                    starts.update(range(start, end))
                else:
                    starts.update(c.start() for c in _CHARACTER.finditer(written, start, end) if c[0] != "\\\n")
            for index, character in enumerate(written[:end]):
                if index in starts:
                    places.append((line, column))
                line, column = (line + 1, 1) if character == "\n" else (line, column + 1)
        return [*places, (line, column)]

    def describe(self, node: LglNode, inputs: tuple[str, ...], place: tuple[int, int]) -> PipelineNode:
        function = names.target(node, self.signatures)
        found = self.definitions.get(function)
        doc = ast.get_docstring(found) if isinstance(found, _Function) else None
        name, line = node.id.partition("#")[0], found.lineno if found else None
        return PipelineNode(node.id, name, inputs, node.flags, node.is_file, *place, function, line, doc or "")

    def parameters(self, graph: LglGraph) -> Iterator[RootParameter]:
        inputs = graph.inputs()
        for node in (node for node in graph.nodes if not inputs[node.id]):
            name = names.target(node, self.signatures)
            if name in self._values:
                yield RootParameter(node.id, node.id, default=ast.unparse(self._values[name]))
            for found in names.keywords(self.signatures.get(name)).values():
                kind = "" if found.annotation is Parameter.empty else str(found.annotation)
                default = None if found.default is Parameter.empty else str(found.default)
                yield RootParameter(found.name, node.id, kind, default)


class _Written(str):
    """Source text that stands in a signature for a value."""

    __repr__ = str.__str__


def _signature(definition: ast.stmt) -> Signature | None:
    # A decorator may change what a function takes.
    if not isinstance(definition, _Function) or definition.decorator_list:
        return None
    given = definition.args
    positional = [(arg, Parameter.POSITIONAL_ONLY) for arg in given.posonlyargs]
    groups = [
        *positional,
        *((arg, Parameter.POSITIONAL_OR_KEYWORD) for arg in given.args),
        *([(given.vararg, Parameter.VAR_POSITIONAL)] if given.vararg else []),
        *((arg, Parameter.KEYWORD_ONLY) for arg in given.kwonlyargs),
    ]
    defaults = dict(zip(reversed(given.posonlyargs + given.args), reversed(given.defaults), strict=False))
    defaults |= {arg: value for arg, value in zip(given.kwonlyargs, given.kw_defaults, strict=True) if value}

    def written(value: ast.expr | None) -> object:
        return _Written(ast.unparse(value)) if value else Parameter.empty

    try:
        return Signature(
            [
                Parameter(a.arg, kind, default=written(defaults.get(a)), annotation=written(a.annotation))
                for a, kind in groups
            ]
        )
    except ValueError:
        return None


def _string_parts(value: ast.expr) -> list[ast.Constant]:
    """The literals that make up a string, through `+` and the calls that only change its spacing."""
    match value:
        case ast.Constant(value=str()):
            return [value]
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            first, second = _string_parts(left), _string_parts(right)
            return first + second if first and second else []
        case ast.Call(func=ast.Attribute(value=inner, attr="strip" | "lstrip" | "rstrip"), args=[]):
            return _string_parts(inner)
        case ast.Call(
            func=ast.Attribute(attr="dedent" | "cleandoc") | ast.Name(id="dedent" | "cleandoc"), args=[inner]
        ):
            return _string_parts(inner)
    return []
