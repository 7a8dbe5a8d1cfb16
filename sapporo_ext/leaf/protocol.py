"""A pipeline for its readers: the protocol as a page, and the graph as a drawing."""

import inspect
import os
import reprlib
import shutil
import subprocess
import textwrap
import warnings
from datetime import UTC, datetime
from pathlib import Path
from types import FunctionType
from typing import Any
from urllib.parse import quote

import jinja2

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import write_atomic
from sapporo_ext.graphs.layout import Direction
from sapporo_ext.graphs.svg import render_svg
from sapporo_ext.leaf.build import Builder
from sapporo_ext.leaf.code import read_code
from sapporo_ext.leaf.names import drawing
from sapporo_ext.leaf.steps import Step

_DIRECTIONS: dict[str, Direction] = {"LR": "LR", "TB": "TB"}
_GRAPHVIZ_SECONDS = 120


def publish(builder: Builder, path: Path, layout: str) -> Path:
    """Write one page that needs no other file. Nothing is built."""
    stale = builder.stale(builder.steps)
    nodes = [_describe(builder, step, stale.get(name), path.parent) for name, step in builder.steps.items()]
    records = [node["record"] for node in nodes if node["record"]]
    graph = render_svg(
        drawing(builder.bound.graph),
        classes={node["name"]: node["state"] + " file" * node["is_file"] for node in nodes},
        links={name: _anchor(name) for name in builder.steps},
        direction=_direction(layout),
        title=f"Graph of {path.stem}",
        implied=True,
    )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"anchor": _anchor, "duration": _duration, "moment": _moment}
    page = environment.get_template("protocol.html").render(
        title=path.stem,
        description=builder.bound.graph.description or inspect.getdoc(builder.bound.module) or "",
        graph=graph,
        nodes=nodes,
        records=records,
        files={stamp.path: stamp.size for record in records for stamp in record.files},
    )
    return _write(path, page)


def export(builder: Builder, path: Path, layout: str) -> Path:
    """Write the graph as SVG, or as DOT with Graphviz's PDF of it."""
    if path.suffix.lower() == ".svg":
        return _write(path, render_svg(drawing(builder.bound.graph), direction=_direction(layout), implied=True))
    lines = [f"rankdir={_direction(layout)}", "node [fontname=Helvetica]"]
    for step in builder.steps.values():
        label = "\n".join([step.name, *textwrap.wrap(step.doc.partition("\n\n")[0], 32)])
        label = label.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", "\\n")
        shape, color = "note" if step.node.is_file else "box", step.node.attributes.get("color", "black")
        lines.append(f'"{step.name}" [label="{label}", shape={shape}, color="{color}"]')
    lines += [f'"{source}" -> "{target}"' for source, target in builder.bound.graph.edges]
    _write(path, "digraph pipeline {\n" + "".join(f"  {line};\n" for line in lines) + "}\n")
    if shutil.which("dot"):
        pdf = subprocess.check_output(["dot", "-Tpdf", path.absolute()], timeout=_GRAPHVIZ_SECONDS)
        write_atomic(Path(f"{path}.pdf"), pdf)
    else:
        warnings.warn(f"{path}.pdf needs Graphviz, and its `dot` is not on PATH; SVG needs nothing", stacklevel=3)
    return path


def _describe(builder: Builder, step: Step, objection: str | None, folder: Path) -> dict[str, Any]:
    record = builder.cache.record(step.name)
    record = record if record and record.digest else None
    return {
        "name": step.name,
        "is_file": step.node.is_file,
        "state": "pending" if not record else "changed" if objection else "complete",
        "status": "not built" if not record else f"out of date: {objection}" if objection else "up to date",
        "doc": step.doc,
        "source": _source(step.target),
        "parameters": {
            key: reprlib.repr(value) if not isinstance(value, str) else value for key, value in step.given.items()
        },
        "inputs": step.inputs,
        "children": builder.bound.children(step.name),
        "record": record,
        "files": [(stamp, quote(os.path.relpath(stamp.path, folder))) for stamp in record.files] if record else [],
    }


def _source(target: Any) -> str:
    if not callable(target):
        return repr(target)[:2000]
    function = inspect.unwrap(target)
    if isinstance(function, FunctionType) and (source := read_code(function.__code__).source):
        return textwrap.dedent(source)
    try:
        return textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError):
        return "# Python has not kept the source of this function."


def _direction(layout: str) -> Direction:
    if layout.upper() not in _DIRECTIONS:
        raise InputError(f"the layout is LR or TB, not {layout!r}")
    return _DIRECTIONS[layout.upper()]


def _write(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomic(path, text.encode(errors="replace"))
    return path


def _anchor(name: str) -> str:
    return f"#node-{quote(name)}"


def _duration(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds * 1000:.1f} ms"


def _moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
