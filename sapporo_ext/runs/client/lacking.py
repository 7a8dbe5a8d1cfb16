"""What the crate of an imported run lacks of that which it takes to run the workflow again."""

from urllib.parse import unquote

from sapporo_ext.base.records import CHANGED_SINCE
from sapporo_ext.crate.read import Crate, CrateFile
from sapporo_ext.crate.read.stores import escapes
from sapporo_ext.crate.terms import UNPACKED_PREFIX


def lacking_files(crate: Crate) -> dict[str, CrateFile]:
    """The sources and inputs that are not packed as the run had them, by their places in the crate."""
    places = {unquote(file.id.removeprefix(UNPACKED_PREFIX)): file for file in crate.files.values()}
    return {
        name: file
        for name, file in places.items()
        if name.startswith(("files/", "inputs/"))
        and not escapes(name)
        and (not file.path or any(warning.startswith(CHANGED_SINCE) for warning in file.warnings))
    }


def why_lacking(file: CrateFile) -> str:
    """Why one of those files is of no use."""
    reason = file.warnings[0].removeprefix("not described: ") if file.warnings else "it is not packed in the crate"
    return f"{file.basename}: {reason}"


def lacking_parameters(crate: Crate) -> list[str]:
    """A sentence, if the engine left no record of some parameters."""
    return ["not all of the run's parameters are on record"] * ("parameters" in crate.unrecorded)
