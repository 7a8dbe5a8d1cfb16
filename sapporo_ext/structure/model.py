"""What reading a workflow yields, in every language."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from sapporo_ext.base.records import About, Language, Software
from sapporo_ext.graphs.model import Graph


@dataclass(frozen=True)
class Diagnostic:
    """A finding. `file` is relative to the entry file's folder; lines and columns count from 1."""

    code: str
    severity: Literal["error", "warning"]
    file: str
    line: int
    column: int
    message: str
    source_line: str = ""
    hint: str = ""


@dataclass(frozen=True)
class Port:
    """A declared input or output, with its type as the language writes it."""

    name: str
    type: str = ""
    description: str = ""


ParameterKind = Literal["text", "integer", "number", "boolean", "file", "folder", "files", "json", "any"]


@dataclass(frozen=True)
class Parameter:
    """A value that a run can be given, under the name that a parameter file uses. `default` is as it is written.

    `json` is a list or a mapping, and `any` a value of unknown type. A `nested` name is a path of keys, with dots.
    """

    name: str
    kind: ParameterKind = "any"
    description: str = ""
    default: str | None = None
    required: bool = False
    choices: tuple[str, ...] = ()
    group: str = ""
    nested: bool = False


@dataclass(frozen=True)
class Definition:
    """A process, tool, task, rule or subworkflow. `calls` are the ids of the nodes or groups that use it."""

    name: str
    kind: Literal["process", "subworkflow"]
    file: str
    line: int = 1
    description: str = ""
    inputs: tuple[Port, ...] = ()
    outputs: tuple[Port, ...] = ()
    container: str | None = None
    software: tuple[Software, ...] = ()
    calls: tuple[str, ...] = ()


@dataclass(frozen=True)
class Structure:
    """A workflow as it was read. `files` are the absolute paths of its sources, the entry file first."""

    language: Language
    language_version: str
    files: tuple[Path, ...]
    specification: Graph
    dependency: Graph
    process: Graph
    diagnostics: tuple[Diagnostic, ...] = ()
    definitions: tuple[Definition, ...] = ()
    inputs: tuple[Port, ...] = ()
    outputs: tuple[Port, ...] = ()
    about: About = field(default_factory=About)
    parameters: tuple[Parameter, ...] = ()

    @property
    def errors(self) -> tuple[Diagnostic, ...]:
        return tuple(found for found in self.diagnostics if found.severity == "error")

    @property
    def graphs(self) -> dict[str, Graph]:
        """The three graphs by name, the most detailed first."""
        return {"specification": self.specification, "dependency": self.dependency, "process": self.process}
