"""Processes and workflows, taken apart into their sections and checked for their form."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from sapporo_ext.base.records import Software
from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.structure.model import Definition, Port
from sapporo_ext.structure.nextflow.modules import Module
from sapporo_ext.structure.nextflow.parser import SECTIONS
from sapporo_ext.structure.nextflow.syntax import (
    Assign,
    Binary,
    Block,
    Broken,
    Chain,
    Choice,
    Declaration,
    Label,
    Literal,
    MapOf,
    Name,
    Tree,
    as_call,
    dotted,
)

MALFORMED = "malformed-definition"
_SCRIPTS = ("script", "shell", "exec")
_QUALIFIERS = frozenset({"val", "path", "file", "tuple", "set", "env", "each", "stdin", "stdout", "eval"})


@dataclass(eq=False)
class Component:
    """A process or a workflow. What stands before the first label is in the section without a name."""

    module: Module
    declaration: Declaration
    sections: dict[str, list[Tree]]

    @property
    def kind(self) -> str:
        return "workflow" if self.declaration.keyword == "workflow" else "process"

    def section(self, *names: str) -> Block:
        return tuple(statement for name in names for statement in self.sections.get(name, ()))

    @cached_property
    def inputs(self) -> Block:
        return self.section("take", "get") if self.kind == "workflow" else self.section("input")

    @cached_property
    def outputs(self) -> Block:
        return self.section("emit" if self.kind == "workflow" else "output")

    def is_exact(self, ports: Block) -> bool:
        """Whether there is one input or output for each of these statements, and no other."""
        if self.kind == "workflow":
            return not any(isinstance(port, Broken | Choice) for port in ports)
        return all(_is_port(port) for port in ports)

    def output_name(self, output: Tree) -> str:
        """What follows `.out.` for an output; nothing for one without a name."""
        if isinstance(output, Assign):
            return dotted(output.targets[0]) if output.targets else ""
        if isinstance(output, Name):
            return output.name if self.kind == "workflow" or output.name != "stdout" else ""
        return option(output, "emit")

    def topics(self) -> Iterator[str]:
        """The topics that a process writes to."""
        yield from filter(None, (option(output, "topic") for output in self.outputs))
        for statement in self.section("topic"):
            if isinstance(statement, Binary) and statement.rest[-1][0] == ">>":
                yield word(statement.rest[-1][1])

    @cached_property
    def definition(self) -> Definition:
        return Definition(
            self.declaration.name,
            "subworkflow" if self.kind == "workflow" else "process",
            self.module.name,
            self.module.position(self.declaration.at)[0],
            inputs=tuple(_port(port, "") for port in self.inputs),
            outputs=tuple(_port(port, self.output_name(port)) for port in self.outputs),
            container=_image(self._directive("container")),
            software=tuple(
                Software(name, version or None)
                for name, version in re.findall(
                    r"(?:^|(?<=\s))(?:[\w-]+::)?([\w.-]+)==?(\d[\w.]*)", _text(self._directive("conda"))
                )
            ),
        )

    def _directive(self, name: str) -> Tree | None:
        calls = map(as_call, self.section("") if self.kind == "process" else ())
        return next((arguments[0] for called, arguments in calls if called == name and arguments), None)


def read_component(module: Module, declaration: Declaration, *, lenient: bool) -> Component:
    """Sort a definition's statements into sections. With `lenient`, a repeated one is only a warning."""
    known, title = SECTIONS[declaration.keyword], _title(declaration)
    sections: dict[str, list[Tree]] = {"": []}
    current = ""
    for statement in declaration.body:
        if not isinstance(statement, Label):
            sections[current].append(statement)
            continue
        name = statement.name
        if name not in known:
            hint = did_you_mean(name, known, f"its sections are {', '.join(known)}")
            module.report(MALFORMED, statement.at, f"{title} has a section of the unknown kind {name}:", hint)
            continue
        if name in sections:
            # No Nextflow lets a workflow go back to a section that it has left.
            sure = not lenient or (declaration.keyword == "workflow" and name != current)
            hint = "merge the two into one"
            module.report(MALFORMED, statement.at, f"{title} has a second {name}: section", hint, sure=sure)
        elif name in _SCRIPTS and (other := next((kind for kind in _SCRIPTS if kind in sections), None)):
            module.report(MALFORMED, statement.at, f"{title} has both {other}: and {name}:", "keep one", sure=False)
        current = name
        sections.setdefault(name, [])
    component = Component(module, declaration, sections)
    if declaration.keyword == "process":
        _check_script(component, sections[current] if current not in (*_SCRIPTS, "stub") else [])
        _drop_variables(component)
    elif declaration.keyword == "workflow":
        _check_takes(component)
        _drop_repeats(component, "take")
        _drop_repeats(component, "emit")
    return component


def word(tree: Tree) -> str:
    """A name, whether it is written bare or in quotes."""
    return tree.text if isinstance(tree, Literal) else dotted(tree)


def option(port: Tree, key: str) -> str:
    """The value of an option such as `emit: name`."""
    for link in port.links if isinstance(port, Chain) else ():
        for argument in link.arguments or ():
            if isinstance(argument, MapOf) and (value := dict(argument.entries).get(key)):
                return word(value)
    return ""


def port_names(port: Tree) -> list[str]:
    """The variables or file names that an input or an output declares."""
    if isinstance(port, Assign):
        return [dotted(target) for target in port.targets]
    qualifier, arguments = as_call(port)
    if qualifier in _QUALIFIERS:
        return [name for argument in arguments for name in port_names(argument)]
    return [word(port)] if word(port) else []


def _is_port(port: Tree) -> bool:
    return isinstance(port, Assign | Name) or as_call(port)[0] in _QUALIFIERS | {"record", "files"}


def _port(port: Tree, name: str) -> Port:
    written = port.type if isinstance(port, Assign) else as_call(port)[0]
    written = written if isinstance(port, Assign) or written in _QUALIFIERS else ""
    return Port(name or ", ".join(port_names(port)) or written, written)


def _title(declaration: Declaration) -> str:
    return f"{declaration.keyword} {declaration.name}" if declaration.name else f"the unnamed {declaration.keyword}"


def _check_script(process: Component, last_section: list[Tree]) -> None:
    """Without a label, the script is the process's last statement."""
    if process.section(*_SCRIPTS):
        return
    if last_section and (isinstance(last_section[-1], Literal | Broken) or as_call(last_section[-1])[0] == "template"):
        last_section.pop()
    elif not any(isinstance(statement, Literal | Broken) for statement in process.section(*process.sections)):
        message = f"{_title(process.declaration)} has no script"
        process.module.report(MALFORMED, process.declaration.at, message, "add a script:, shell: or exec: section")


def _drop_variables(process: Component) -> None:
    """Among ports in the syntax without types, an assignment is no port."""
    if any(as_call(port)[0] in _QUALIFIERS for port in process.section("input") or process.section("output")):
        for name in ("input", "output"):
            process.sections[name] = [port for port in process.section(name) if not isinstance(port, Assign)]


def _check_takes(workflow: Component) -> None:
    """Statements after `take:` are read as the body, which is what their author meant."""
    takes = workflow.sections.get("take", [])
    for index, take in enumerate(takes):
        if not (isinstance(take, Name | Broken) or (isinstance(take, Assign) and take.value is None)):
            message = f"the take: section of {_title(workflow.declaration)} holds more than names"
            workflow.module.report(MALFORMED, take.at, message, "put main: before the first statement")
            workflow.sections[""] += takes[index:]
            del takes[index:]
            break


def _drop_repeats(workflow: Component, section: str) -> None:
    """Nextflow keeps takes and emits by their names. A repeated one has the first's place and the last's value."""
    ports: dict[str | int, Tree] = {}
    for port in workflow.section(section):
        name = workflow.output_name(port) if isinstance(port, Name | Assign) else ""
        if name in ports:
            message = f"the {section}: section of {_title(workflow.declaration)} has {name} twice, which counts once"
            workflow.module.report(MALFORMED, port.at, message, "remove or rename one", sure=False)
        ports[name or len(ports)] = port
    workflow.sections[section] = list(ports.values())


def _text(tree: Tree | None) -> str:
    """The string that a directive gives; of a ternary, the last that is one."""
    if isinstance(tree, Choice):
        return next(filter(None, (_text(arm[-1]) for arm in reversed(tree.arms) if arm)), "")
    return tree.text if isinstance(tree, Literal) else ""


def _image(tree: Tree | None) -> str | None:
    """A container that is written out. nf-core puts a ternary in the string, with the Docker image last."""
    text = _text(tree).strip()
    if found := re.search(r"""['"]([^'"\s$]+)['"]\s*\}\Z""", text[-500:]):
        return found[1] if text.startswith("${") and "?" in text else None
    return text if text and "$" not in text else None
