"""What a run needs to know of its WDL document. miniwdl's parser reads it, or else its text is searched."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import InputError


class Document:
    """`target` is the workflow or lone task as miniwdl has it, or None when only Cromwell may be able to read it."""

    def __init__(self, path: Path) -> None:
        import WDL

        self._path = path
        try:
            loaded = WDL.load(str(path), check_quant=False)
            self.target: Any = loaded.workflow or loaded.tasks[0]
        except Exception:
            self.target = None

    def qualified(self, params: dict[str, Any], entry_point: str) -> dict[str, Any]:
        """The inputs, each with the workflow's name in front."""
        text = self._path.read_text(errors="replace")
        names = [found for kind in ("workflow", "task") for found in re.findall(rf"(?m)^\s*{kind}\s+(\w+)\s*\{{", text)]
        name = self.target.name if self.target else next(iter(names), "")
        if entry_point not in ("", name):
            raise InputError(f"Cromwell runs only a document's workflow, {name}; use miniwdl to run {entry_point}")
        return {key if key.startswith(f"{name}.") else f"{name}.{key}": value for key, value in params.items()}

    def output_types(self) -> dict[str, Any]:
        return {output.name: output.value for output in self.target.effective_outputs} if self.target else {}

    def volatile_steps(self, steps: Iterable[str]) -> set[str]:
        """Those whose task has `volatile` in its `meta`. When that is not known, all that may have."""
        if self.target:
            return set(_volatile(self.target, self.target.name if hasattr(self.target, "command") else ""))
        return set(steps) if re.search(rb"\bvolatile\b|(?m:^\s*import\b)", self._path.read_bytes()) else set()


def _volatile(node: Any, step: str) -> Iterator[str]:
    if hasattr(node, "callee"):
        yield from _volatile(node.callee, f"{step}.{node.name}".lstrip("."))
    elif hasattr(node, "command") and str(node.meta.get("volatile")).lower() == "true":
        yield step
    for child in getattr(node, "body", ()):
        yield from _volatile(child, step)
