"""The graph of a WDL workflow. Edges follow names, not types, so a workflow with errors is still drawn."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from WDL import Error, Expr, Tree

from sapporo_ext.base.records import Language
from sapporo_ext.graphs.model import Node, NodeKind
from sapporo_ext.structure.model import Structure
from sapporo_ext.structure.outline import Outline
from sapporo_ext.structure.source_text import Sources
from sapporo_ext.structure.wdl import description
from sapporo_ext.structure.wdl.loader import Loader

_SEPARATOR = "."
_ALL_CALLS = "all calls"


def read(sources: Sources) -> Structure:
    """The structure of a file's workflow; of a file without one, its tasks side by side."""
    outline = Outline(sources, Language.WDL)
    if document := Loader(sources).load(sources.entry):
        main = document.workflow or (document.tasks[0] if len(document.tasks) == 1 else None)
        if main:
            described = description.definition(main)
            outline.inputs, outline.outputs = described.inputs, described.outputs
            outline.parameters = description.parameters(main)
            outline.about = description.about(main)
        if document.workflow:
            _Workflow(outline, document, document.workflow, ()).add({}, ())
        for task in () if document.workflow else document.tasks:
            outline.add(Node(task.name, task.name, file=task.pos.uri, line=task.pos.line))
            outline.define(description.definition(task), task.name)
            for declaration in description.declared_inputs(task) if main else ():
                outline.join([_add_port(outline, "input", declaration)], task.name)
            for declaration in task.outputs if main else ():
                outline.join([task.name], _add_port(outline, "output", declaration))
    return outline.structure()


def _add_port(outline: Outline, kind: NodeKind, declaration: Tree.Decl) -> str:
    return outline.add_port(kind, declaration.name, declaration.pos.uri, declaration.pos.line)


def _names(expression: Error.SourceNode | None) -> Iterator[list[str]]:
    """The dotted names that an expression reads, whether or not it has been type-checked."""
    pending = [expression] if expression else []
    while pending:
        node, members = pending.pop(), []
        while isinstance(node, Expr.Get):
            members += [node.member] if node.member else []
            node = node.expr
        if isinstance(name := getattr(node, "name", None), str):
            yield [*name.split("."), *reversed(members)]
        else:
            pending.extend(node.children)


class _Scope(NamedTuple):
    """The nodes that a section's members wait for, and the node of each scatter variable that they see."""

    gates: Sequence[str]
    variables: Mapping[str, str]


class _Workflow:
    """One use of a workflow. Every name has a junction, so that it can be read before it is declared."""

    def __init__(
        self, outline: Outline, document: Tree.Document, workflow: Tree.Workflow, group: tuple[str, ...]
    ) -> None:
        self._outline, self._document, self._workflow, self._group = outline, document, workflow, group
        self._inputs = {one.name: one for one in description.declared_inputs(workflow)}

    def add(self, given: Mapping[str, list[str]], gates: Sequence[str]) -> dict[str, str]:
        """Add the nodes, with the inputs that a call gives; returns the node of each output."""
        outline, scope = self._outline, _Scope(gates, {})
        for name, declaration in self._inputs.items():
            node = self._value(name) if self._group else _add_port(outline, "input", declaration)
            outline.join(given[name] if name in given else self._reads(declaration.expr, scope), node)
            outline.join([node] * (not self._group), self._value(name))
        self._add_body(self._workflow.body, scope)
        outputs: dict[str, str] = {}
        for output in self._workflow.outputs or ():
            node = self._value(f"output {output.name}") if self._group else _add_port(outline, "output", output)
            outline.join(self._reads(output.expr, _Scope((), outputs)), node)
            outputs[output.name] = node
        return outputs

    def _id(self, name: str) -> str:
        return _SEPARATOR.join((*self._group, name))

    def _value(self, name: str) -> str:
        return self._outline.junction(self._id(name))

    def _reads(self, expression: Expr.Base | None, scope: _Scope) -> list[str]:
        nodes = []
        for name, *members in _names(expression):
            if name in scope.variables:
                nodes.append(scope.variables[name])
            nodes += [self._value(name), *(self._value(f"{name}/{member}") for member in members[:1])]
        return nodes

    def _operation(self, key: str, text: str, at: Error.SourceNode, expression: Expr.Base | None, scope: _Scope) -> str:
        node = self._outline.add(Node(self._id(key), text, "operation", self._group, at.pos.uri, at.pos.line))
        self._outline.join((*scope.gates, *self._reads(expression, scope)), node)
        return node

    def _add_body(self, body: Sequence[Tree.WorkflowNode], scope: _Scope) -> None:
        for member in body:
            key = f"#{member.pos.line}:{member.pos.column}"
            if isinstance(member, Tree.Call):
                self._add_call(member, scope)
            elif isinstance(member, Tree.Decl) and self._inputs.get(member.name) is not member:
                node = self._operation(member.name + key, member.name, member, member.expr, scope)
                self._outline.join([node], self._value(member.name))
            elif isinstance(member, Tree.Scatter):
                node = self._operation("scatter" + key, f"scatter {member.variable}", member, member.expr, scope)
                self._add_body(member.body, _Scope([node], {**scope.variables, member.variable: node}))
            elif isinstance(member, Tree.Conditional):
                node = self._operation(
                    "if" + key, f"if {_written(self._document, member.expr)}", member, member.expr, scope
                )
                self._add_body(member.body, _Scope([node], scope.variables))

    def _add_call(self, call: Tree.Call, scope: _Scope) -> None:
        outline, name = self._outline, call.name
        given = {port: self._reads(expression, scope) for port, expression in call.inputs.items()}
        gates = [*scope.gates, *(self._value(f"after {other}") for other in call.after)]
        home, callee = self._callee(call)
        if callee:
            outline.define(description.definition(callee), self._id(name))
        if isinstance(callee, Tree.Workflow):
            inner = _Workflow(outline, home, callee, (*self._group, name))
            for output, node in inner.add(given, gates).items():
                outline.join([node], self._value(f"{name}/{output}"))
            outline.join([inner._value(_ALL_CALLS)], self._value(f"after {name}"))
        else:
            node = outline.add(
                Node(self._id(name), name, "process", self._group, call.pos.uri, call.pos.line, not callee)
            )
            outline.join((*gates, *(source for sources in given.values() for source in sources)), node)
            outline.join([node], self._value(name))
            outline.join([node], self._value(f"after {name}"))
        outline.join([self._value(f"after {name}")], self._value(_ALL_CALLS))

    def _callee(self, call: Tree.Call) -> tuple[Tree.Document, Tree.Task | Tree.Workflow | None]:
        *namespaces, name = call.callee_id
        home = self._document
        for namespace in namespaces:
            imported = next((one.doc for one in home.imports if one.namespace == namespace), None)
            if imported is None:
                return home, None
            home = imported
        callees: list[description.Callee] = [*home.tasks, *([home.workflow] if home.workflow and namespaces else [])]
        return home, next((callee for callee in callees if callee.name == name), None)


def _written(document: Tree.Document, expression: Expr.Base) -> str:
    """An expression's first line, as it stands in the source."""
    at = expression.pos
    return document.source_lines[at.line - 1][at.column - 1 : at.end_column - 1 if at.end_line == at.line else None]
