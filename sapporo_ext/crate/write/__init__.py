"""The writers of crates: of a run, of a results folder, and of a workflow alone."""

import importlib
from collections.abc import Iterable

__all__ = ["warm_up"]

_SLOW = ("rocrate.rocrate", "sapporo_ext.crate.write.run", "sapporo_ext.features.scan", "sapporo_ext.graphs.svg")


def warm_up(inputs: Iterable[str] | None = None) -> None:
    """Import what `write_run_crate` needs. Called while the engine runs, it takes that time off the run.

    The readers of formats cost as much as all the rest. Given the names of the run's input files, they are imported
    only if one of those needs a reader.
    """
    for module in _SLOW:
        importlib.import_module(module)
    from sapporo_ext.features import formats
    from sapporo_ext.features.readers import reader_for

    if inputs is None or any(known and known.biological for known in map(formats.by_name, inputs)):
        # NumPy imports this when it is first asked for the different values of an array.
        importlib.import_module("numpy.ma")
        for known in formats.FORMATS:
            reader_for(known)
