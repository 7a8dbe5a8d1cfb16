"""What a WDL task or workflow says of itself."""

from collections.abc import Iterable
from typing import Any

from WDL import Expr, Tree

from sapporo_ext.base.records import About, Person
from sapporo_ext.structure.model import Definition, Parameter, ParameterKind, Port

Callee = Tree.Task | Tree.Workflow
_KINDS: dict[str, ParameterKind] = {
    "String": "text", "Int": "integer", "Float": "number", "Boolean": "boolean",
    "File": "file", "Array[File]": "files", "Directory": "folder",
}  # fmt: skip


def declared_inputs(callee: Callee) -> list[Tree.Decl]:
    """The `input` section; in draft-2, which has none, every declaration at the top."""
    if callee.inputs is not None or callee.effective_wdl_version != "draft-2":
        return callee.inputs or []
    body = callee.postinputs if isinstance(callee, Tree.Task) else callee.body
    return [node for node in body if isinstance(node, Tree.Decl)]


def parameters(callee: Callee) -> tuple[Parameter, ...]:
    """The inputs of the main workflow or task, as a form asks for them."""
    inputs = declared_inputs(callee)
    return tuple(
        Parameter(
            f"{callee.name}.{one.name}",
            _KINDS.get(port.type.rstrip("+?"), "json"),
            port.description,
            None if one.expr is None else str(one.expr).removeprefix('"').removesuffix('"'),
            required=one.expr is None and not one.type.optional,
        )
        for one, port in zip(inputs, _ports(callee, inputs), strict=True)
    )


def definition(callee: Callee) -> Definition:
    """A task or a subworkflow."""
    return Definition(
        callee.name,
        "process" if isinstance(callee, Tree.Task) else "subworkflow",
        callee.pos.uri,
        callee.pos.line,
        _text(callee.meta.get("description")),
        _ports(callee, declared_inputs(callee)),
        _ports(callee, callee.outputs or ()),
        _container(callee) if isinstance(callee, Tree.Task) else None,
    )


def about(callee: Callee) -> About:
    """The name and the `meta` section."""
    meta = callee.meta
    authors = (_person(author) for author in _list(meta.get("authors") or meta.get("author")))
    keywords = (word.strip() for item in _list(meta.get("keywords")) for word in _text(item).split(","))
    return About(
        name=callee.name,
        description=_text(meta.get("description")) or None,
        version=_text(meta.get("version")) or None,
        license=_text(meta.get("license")) or None,
        authors=tuple(author for author in authors if author.name),
        keywords=tuple(filter(None, keywords)),
    )


def _ports(callee: Callee, declarations: Iterable[Tree.Decl]) -> tuple[Port, ...]:
    return tuple(Port(one.name, str(one.type), _text(callee.parameter_meta.get(one.name))) for one in declarations)


def _container(task: Tree.Task) -> str | None:
    """The image, when it is written out or is the default of an input."""
    image = task.runtime.get("container") or task.runtime.get("docker")
    if isinstance(image, Expr.Get):
        name = getattr(image.expr, "name", None)
        image = next((one.expr for one in (*(task.inputs or ()), *task.postinputs) if one.name == name), None)
    if isinstance(image, Expr.String) and all(isinstance(part, str) for part in image.parts):
        return "".join(map(str, image.parts[1:-1])) or None
    return None


def _person(author: Any) -> Person:
    if isinstance(author, dict):
        return Person(_text(author.get("name")), _text(author.get("organization")) or None)
    return Person(_text(author))


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        value = value.get("description") or value.get("help")
    return value.strip() if isinstance(value, str) else ""
