"""The writers of crates: of a run, of a results folder, and of a workflow alone."""

import importlib

__all__ = ["warm_up"]

_SLOW = ("rocrate.rocrate", "sapporo_ext.crate.write.run", "sapporo_ext.features.scan", "sapporo_ext.graphs.svg")


def warm_up() -> None:
    """Import what `write_run_crate` needs. Called while the engine runs, it takes that time off the run."""
    for module in _SLOW:
        importlib.import_module(module)
