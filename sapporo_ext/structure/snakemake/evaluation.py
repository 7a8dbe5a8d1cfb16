"""Following the Python in a Snakefile on paper: every branch is taken, no loop is repeated, nothing is called."""

import ast
import posixpath
import re
from collections import ChainMap
from collections.abc import Iterable

from sapporo_ext.base.errors import LimitError
from sapporo_ext.sources.github_links import GITHUB_RAW
from sapporo_ext.structure.snakemake.symbols import (
    HOLE,
    MAX_ALTERNATIVES,
    Either,
    Function,
    Holes,
    NamedFiles,
    Scope,
    Value,
    Wildcards,
    combine,
    either,
    fill,
    members,
    options,
    strings,
)
from sapporo_ext.structure.source_text import MAX_SOURCE_BYTES

MAX_STEPS = 300_000
_MAX_CALL_DEPTH = 8
_FILE_COST = 4000
# Each gives back the paths in its first argument.
_TRANSPARENT = (
    "temp", "temporary", "protected", "directory", "ancient", "touch", "pipe", "service", "report", "ensure", "local",
    "unpack", "update", "before_update", "str", "list", "set", "sorted", "tuple", "flatten", "abspath", "normpath",
    "realpath", "remote", "storage", "from_queue", "random", "sequential", "multi",
)  # fmt: skip
_PATH_BUILDERS = ("join", "Path", "PurePath", "PosixPath", "joinpath")


class Evaluator:
    """`used` and `guessed` gather the rules whose outputs were named, and whether a function was looked into."""

    def __init__(self) -> None:
        self.holes = Holes()
        self.used: set[str] = set()
        self.guessed = False
        self._steps = self._size = 0
        self._calling: list[Function] = []

    def count_source(self, size: int) -> None:
        """Count a file that is read. Modules are read once for each use, so a few files can stand for very many."""
        self._size += size + _FILE_COST
        if self._size > MAX_SOURCE_BYTES:
            raise LimitError(f"with each use of a module counted, the sources exceed {MAX_SOURCE_BYTES:,} bytes")

    def run(self, statements: Iterable[ast.AST], scope: Scope, certain: bool = True) -> list[Value]:
        """Bind the names that statements assign; returns what they may return."""
        returned: list[Value] = []
        for statement in statements:
            match statement:
                case ast.FunctionDef(name=name):
                    scope[name] = Function(statement, scope)
                case ast.Return(value=ast.expr() as value) | ast.Expr(ast.Yield(value=ast.expr() as value)):
                    returned.append(self.value(value, scope))
                case ast.Expr(ast.YieldFrom(value=value)):
                    returned.append(self.value(value, scope))
                case ast.Assign(targets=[*_, target], value=value) | ast.AnnAssign(target, value=ast.expr() as value):
                    self._bind(target, self.value(value, scope), scope, certain)
                case ast.AugAssign(target=target, op=op, value=value):
                    self._bind(target, self.value(ast.BinOp(target, op, value), scope), scope, certain)
                case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), "append" | "extend" | "add" | "update"), [more])):
                    scope[name] = [scope.get(name, []), self.value(more, scope)] if name != "config" else scope[name]
                case ast.Expr(value=value) | ast.withitem(context_expr=value):
                    self.value(value, scope)  # It may ask for a checkpoint.
                case ast.For(target=target, iter=source):
                    self._bind(target, either(members(self.value(source, scope))), scope, True)
                    returned += self.run(statement.body, scope, False)
                case (
                    ast.If()
                    | ast.While()
                    | ast.With()
                    | ast.Try()
                    | ast.ExceptHandler()
                    | ast.Match()
                    | ast.match_case()
                ):
                    returned += self.run(ast.iter_child_nodes(statement), scope, False)
        return returned

    def value(self, node: ast.expr, scope: Scope) -> Value:
        """What an expression may be."""
        self._steps += 1
        found = self._known(node, scope) if self._steps < MAX_STEPS else None
        return self.holes.named(ast.unparse(node)) if found is None else found

    def call(self, function: Function, arguments: list[Value], named: dict[str, Value]) -> Value:
        """What a function may return."""
        self.guessed = True
        node = function.node
        if function in self._calling or len(self._calling) >= _MAX_CALL_DEPTH:
            return self.holes.named(getattr(node, "name", "lambda"))
        names = [argument.arg for argument in (*node.args.posonlyargs, *node.args.args)]
        defaults = zip(reversed(names), reversed(node.args.defaults), strict=False)
        local: dict[str, Value] = {name: self.holes.named(name) for name in names}
        self._calling.append(function)
        try:
            local |= {name: self.value(default, function.scope) for name, default in defaults}
            scope = ChainMap(local | dict(zip(names, arguments, strict=False)) | named, function.scope)
            return self.value(node.body, scope) if isinstance(node, ast.Lambda) else either(self.run(node.body, scope))
        finally:
            self._calling.pop()

    def _bind(self, target: ast.expr, value: Value, scope: Scope, certain: bool) -> None:
        match target:
            case ast.Name(id=name):
                scope[name] = value if certain or name not in scope else either([scope[name], value])
            case ast.Tuple(elts=targets) | ast.List(elts=targets):
                for index, inner in enumerate(targets):
                    self._bind(inner, self._item(value, str(index)) or self.value(inner, {}), scope, certain)
            case ast.Subscript(value=ast.Name(id=name), slice=key) if isinstance(held := scope.get(name), dict):
                for text in strings(self.value(key, scope))[:1]:
                    held[text] = value if certain or text not in held else either([held[text], value])

    def _known(self, node: ast.expr, scope: Scope) -> Value | None:
        match node:
            case ast.Constant(value=constant):
                return [] if constant is None or isinstance(constant, bool) else str(constant)
            case ast.Name(id=name):
                return scope.get(name)
            case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items):
                return [self.value(item, scope) for item in items]
            case ast.Dict(keys=keys, values=items):
                return {
                    "".join(strings(self.value(key or item, scope))): self.value(item, scope)
                    for key, item in zip(keys, items, strict=True)
                }
            case ast.Starred(value=inner) | ast.FormattedValue(value=inner) | ast.NamedExpr(value=inner):
                return self.value(inner, scope)
            case ast.JoinedStr(values=parts):
                return combine(strings(self.value(part, scope)) or self.value(part, {}) for part in parts)
            case ast.IfExp(body=one, orelse=other) | ast.BoolOp(values=[one, *_, other]):
                return either([self.value(one, scope), self.value(other, scope)])
            case ast.BinOp(left=left, op=op, right=right):
                return _operate(self.value(left, scope), op, self.value(right, scope))
            case ast.Attribute() | ast.Subscript():
                return self._member(node, scope)
            case ast.ListComp() | ast.SetComp() | ast.GeneratorExp() | ast.DictComp():
                return self._comprehension(node, scope)
            case ast.Call():
                return self._apply(node, scope)
        return Function(node, scope) if isinstance(node, ast.Lambda) else None

    def _comprehension(self, node: ast.ListComp | ast.SetComp | ast.GeneratorExp | ast.DictComp, scope: Scope) -> Value:
        inner: Scope = ChainMap({}, scope)
        for loop in node.generators:
            self._bind(loop.target, either(members(self.value(loop.iter, inner))), inner, True)
        if isinstance(node, ast.DictComp):
            return {self.holes.named("key"): self.value(node.value, inner)}
        return options(self.value(node.elt, inner))

    def _member(self, node: ast.Attribute | ast.Subscript, scope: Scope) -> Value | None:
        owner = self.value(node.value, scope)
        if isinstance(node, ast.Subscript):
            return self._item(owner, self.value(node.slice, scope))
        if node.attr in ("output", "log") and isinstance(owner, dict) and isinstance(name := owner.get("name"), str):
            self.used.add(name)
        return self._item(owner, node.attr)

    def _item(self, owner: Value, key: Value) -> Value | None:
        """With a key that is not known, a member may be any of them."""
        found: list[Value] = []
        for option in options(owner):
            for name in strings(key):
                if isinstance(option, Wildcards):
                    found.append("{" + name + "}")
                elif isinstance(option, dict) and name in option:
                    found.append(option[name])
                elif isinstance(option, NamedFiles) and name.isdecimal():
                    found += list(option.values())[int(name[:9]) :][:1] or option.values()
                elif isinstance(option, dict) and (HOLE.search(name + "".join(option)) or "{" in name):
                    found += option.values()
                elif isinstance(option, list) and (name.isdecimal() or HOLE.search(name)):
                    found += (option[int(name[:9]) :][:1] if name.isdecimal() else []) or option
        return either(found) if found else None

    def _apply(self, node: ast.Call, scope: Scope) -> Value | None:
        arguments = [self.value(argument, scope) for argument in node.args]
        named: dict[str, Value] = {}
        for keyword in node.keywords:
            given = self.value(keyword.value, scope)
            named |= {keyword.arg: given} if keyword.arg else given if isinstance(given, dict) else {}
        if isinstance(node.func, ast.Attribute):
            name, owner = node.func.attr, self.value(node.func.value, scope)
            if getattr(node.func.value, "id", "") in ("scatter", "gather") and isinstance(owner, str):
                return self._helper("expand", arguments, {"scatteritem": []} | named)
            if (found := self._method(owner, name, arguments, named)) is not None:
                return found
        else:
            name, owner = getattr(node.func, "id", ""), self.value(node.func, scope)
            if isinstance(owner, Function):
                return self.call(owner, arguments, named)
        return self._helper(name, arguments, named)

    def _method(self, owner: Value, name: str, arguments: list[Value], named: dict[str, Value]) -> Value | None:
        if isinstance(owner, str) and HOLE.fullmatch(owner):
            return None  # A module, such as `os.path`, or a value that is not known.
        match name, arguments:
            case "format", _:
                given = {str(index): argument for index, argument in enumerate(arguments)} | named
                return either(fill(text, given, lambda field: "{" + field + "}") for text in strings(owner))
            case "get", _ if isinstance(owner, dict) and isinstance(owner.get("output"), NamedFiles):
                self.used.update(strings(owner.get("name", [])))  # A checkpoint, which the caller waits for.
                return owner
            case "get", [key, *default]:
                found = self._item(owner, key)
                return either([found, *default]) if found is not None else either(default) if default else None
            case "replace", [str(old), str(new)] if old:
                return combine([owner], lambda chosen: chosen[0].replace(old, new))
            case "joinpath", _:
                return combine([owner, *arguments], _joined)
            case "join", [list(parts)] if isinstance(owner, str):
                return combine(parts, owner.join)
            case "keys" | "values" | "items", [] if isinstance(owner, dict):
                return [
                    key if name == "keys" else item if name == "values" else [key, item] for key, item in owner.items()
                ]
        return owner if name in ("copy", "as_posix", "resolve", "absolute", "strip", "rstrip") else None

    def _helper(self, name: str, arguments: list[Value], named: dict[str, Value]) -> Value | None:
        """The functions of Snakemake, and then of Python, that paths are built with."""
        match name, arguments:
            case "expand" | "collect", [patterns, *_]:
                given: dict[str, Value] = {key: self._choices(key, value) for key, value in named.items()}
                return [fill(text, given, lambda field: self._missing(field, given)) for text in strings(patterns)]
            case "multiext", [stem, *endings]:
                ends = {str(index): ending for index, ending in enumerate(endings)} | named
                return NamedFiles({key: combine([stem, ending]) for key, ending in ends.items()})
            case "branch", [_, *branches]:
                self.guessed = True
                return either([*branches, *named.values()])
            case "github", [str(repository), *rest]:
                path, version = named.get("path", rest[:1]), [named.get(key, []) for key in ("tag", "commit", "branch")]
                return combine([GITHUB_RAW, repository, version, path], "/".join) or None
        return self._builtin(name, arguments, named)

    def _builtin(self, name: str, arguments: list[Value], named: dict[str, Value]) -> Value | None:
        match name, arguments:
            case "dict", [] | [dict()]:
                return {
                    key: item for given in (*arguments, named) if isinstance(given, dict) for key, item in given.items()
                }
            case "dict", [list(pairs)]:
                return {self.holes.named("key"): self._item(either(pairs), "1") or [], **named}
            case "zip" | "product", _:
                return [[either(members(argument)) for argument in arguments]]
            case "enumerate", [items, *_]:
                return [[self.holes.named("index"), either(members(items))]]
            case "chain", _:
                return arguments
            case _, [first, *_] if name in _TRANSPARENT:
                return first
            case _, [_, *_] if name in _PATH_BUILDERS:
                return combine(arguments, _joined)
        return None

    def _choices(self, name: str, given: Value) -> Value:
        """A wildcard whose values are not known is named for itself, not for where they come from."""
        known = strings(members(given)) or [self.holes.named(name)]
        return [self.holes.named(name) if HOLE.fullmatch(text) else text for text in known]

    def _missing(self, field: str, given: dict[str, Value]) -> str:
        return self.holes.named(field) if re.split(r"\W", field)[0] in given else "{" + field + "}"


def _joined(parts: tuple[str, ...]) -> str:
    return posixpath.join(*parts)


def _operate(left: Value, operator: ast.operator, right: Value) -> Value | None:
    lists = any(isinstance(option, list | dict) for option in (*options(left), *options(right)))
    if isinstance(operator, ast.Add | ast.BitOr) and lists:
        return [*members(left), *members(right)][:MAX_ALTERNATIVES]
    if isinstance(operator, ast.Add | ast.Div):
        return combine([left, right], "".join if isinstance(operator, ast.Add) else _joined)
    if isinstance(operator, ast.Mod) and isinstance(left, str) and "%" in left:
        given = right if isinstance(right, list) and not isinstance(right, Either) else [right]
        pieces = re.split(r"%[-\d.]*[sdif]", left)
        if len(pieces) == len(given) + 1:
            return combine([pieces[0], *(part for pair in zip(given, pieces[1:], strict=True) for part in pair)])
    return None
