"""Workflow engines: their arguments, and their records read back as tasks and outputs."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from sapporo_ext.base.errors import InputError

if TYPE_CHECKING:
    from sapporo_ext.engines.contract import Engine

__all__ = ["find_engines"]

# The modules of this package that define an `ENGINE`.
_BUILT_IN = (
    "cwltool",
    "miniwdl",
    "nextflow",
    "snakemake",
    "leaf",
)


def find_engines(engine_dir: str = "") -> "dict[str, Engine]":
    """Every known engine by name, installed or not. The first that reads a language is its default."""
    engines: list[Engine] = [import_module(f"{__name__}.{module}").ENGINE for module in _BUILT_IN]
    if engine_dir:
        from sapporo_ext.engines.operator_launchers import find_launchers

        added = find_launchers(Path(engine_dir).expanduser())
        taken = {engine.info.name for engine in engines}
        if clashes := [engine.info.launcher for engine in added if engine.info.name in taken]:
            raise InputError(
                *(f"{path}: {path.stem} is a built-in engine; give the file another name" for path in clashes)
            )
        engines += added
    return {engine.info.name: engine for engine in engines}
