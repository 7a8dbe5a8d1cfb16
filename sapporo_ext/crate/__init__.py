"""Write, read, zip and verify RO-Crates."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sapporo_ext.crate.write.pack import pack_folder
    from sapporo_ext.crate.write.run import write_run_crate
    from sapporo_ext.crate.write.standalone import write_workflow_crate

__all__ = ["pack_folder", "write_run_crate", "write_workflow_crate"]

# Each is imported when first used, so that a reader does not wait for the writers' libraries.
_HOMES = {
    "pack_folder": "write.pack",
    "write_run_crate": "write.run",
    "write_workflow_crate": "write.standalone",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
