"""What is odd about a run that its engine took without complaint."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.engines.named_paths import text_of
from sapporo_ext.engines.view.folders import SHEET_SUFFIXES
from sapporo_ext.runs.execution.failures import Results
from sapporo_ext.structure import sources

if TYPE_CHECKING:
    from sapporo_ext.structure.model import Structure

_MAX_UNKNOWN = 20


def empty_run(results: Results) -> list[str]:
    """For a run that completed."""
    if results.tasks or any(value not in (None, [], {}) for value in results.outputs.values()):
        return []
    return [
        "WARNING: NOTHING WAS DONE. The run had no task and made no output. Check that its samples and patterns "
        "match files from the folder in which it was started."
    ]


def unknown_parameters(given: Iterable[str], structure: "Structure | None", folder: Path) -> list[str]:
    """`folder` holds the workflow's files."""
    return list(_unknown(given, structure, folder))[:_MAX_UNKNOWN] if structure and not structure.errors else []


def _code_of(structure: "Structure", folder: Path) -> str:
    files = list(structure.files)
    with suppress(InputError):
        found = sources.collect(files[0], structure.language, within=folder)
        files += [path for path in found if path.suffix.lower() not in SHEET_SUFFIXES]
    return "\n".join(map(text_of, files))


def _unknown(given: Iterable[str], structure: "Structure", folder: Path) -> Iterator[str]:
    known = {one.name.partition(".")[0] if one.nested else one.name for one in structure.parameters}
    unknown = [name for name in given if name not in known and not re.match(r"\$|#|!!|cwl:", name)]
    # A workflow may use a parameter in a way that reading it does not show, but hardly without spelling its name.
    text = _code_of(structure, folder) if unknown else ""
    for name in unknown:
        if not re.search(rf"(?<!\w){re.escape(name.rpartition('.')[2])}(?!\w)", text):
            hint = did_you_mean(name, known)
            yield f"Warning: the workflow has no parameter {name[:100]}" + (f"; {hint}" if hint else ".")
