"""Read a workflow without running it."""

from sapporo_ext.structure.inspection import inspect_workflow
from sapporo_ext.structure.model import Definition, Diagnostic, Parameter, Port, Structure
from sapporo_ext.structure.serial import from_json, to_json

__all__ = ["Definition", "Diagnostic", "Parameter", "Port", "Structure", "from_json", "inspect_workflow", "to_json"]
