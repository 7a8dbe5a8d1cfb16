"""Workflow engines: their arguments, and their records read back as tasks and outputs."""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from sapporo_ext.base.errors import InputError

if TYPE_CHECKING:
    from sapporo_ext.base.settings import Settings
    from sapporo_ext.engines.contract import Engine

__all__ = ["configured_engines", "find_engines"]

# The modules of this package that define an `ENGINE`. One whose engine has settings also defines `configured`.
_BUILT_IN = (
    "cwltool",
    "miniwdl",
    "nextflow",
    "snakemake",
    "leaf",
    "cromwell",
)
# Operators added these with a launcher before they were built in, and such a launcher still takes the name.
_REPLACEABLE = {"cromwell"}


def find_engines(engine_dir: str = "") -> "dict[str, Engine]":
    """Every known engine by name, installed or not. The first that reads a language is its default."""
    return _with_launchers([module.ENGINE for module in _modules()], engine_dir)


def configured_engines(settings: "Settings") -> "dict[str, Engine]":
    """The same engines, each with its own settings. Asking for a version and starting a run need those."""
    engines = [module.configured(settings) if hasattr(module, "configured") else module.ENGINE for module in _modules()]
    return _with_launchers(engines, settings.engine_dir)


def _modules() -> list[ModuleType]:
    return [import_module(f"{__name__}.{name}") for name in _BUILT_IN]


def _with_launchers(engines: "list[Engine]", engine_dir: str) -> "dict[str, Engine]":
    if engine_dir:
        from sapporo_ext.engines.operator_launchers import find_launchers

        added = find_launchers(Path(engine_dir).expanduser())
        taken = {engine.info.name for engine in engines} - _REPLACEABLE
        if clashes := [engine.info.launcher for engine in added if engine.info.name in taken]:
            raise InputError(
                *(f"{path}: {path.stem} is a built-in engine; give the file another name" for path in clashes)
            )
        engines += added
    return {engine.info.name: engine for engine in engines}
