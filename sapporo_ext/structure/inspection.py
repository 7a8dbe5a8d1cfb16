"""From a path to a workflow's structure: find the entry file and its language, and hand them to a reader."""

import importlib
import os
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.structure.model import Structure
from sapporo_ext.structure.source_text import Sources, split_fragment
from sapporo_ext.structure.sources.entry import find_entry
from sapporo_ext.structure.sources.languages import detect

# Each is a module of this package with `read(sources: Sources) -> Structure`, imported when first needed.
_READERS = {
    Language.CWL: "cwl.reader",
    Language.WDL: "wdl.reader",
    Language.NFL: "nextflow",
    Language.SMK: "snakemake.reader",
    Language.LEAF: "leaf",
}


def inspect_workflow(
    path: str | os.PathLike[str],
    language: str | None = None,
    *,
    within: Path | None = None,
    offline: bool | None = None,
    validate: bool = True,
) -> Structure:
    """The graphs, parts and findings of the workflow at `path`: a file, `file#name` or a folder.

    Nothing of the workflow is executed. With `within`, no file outside that folder is read, and unless `offline` is
    False no import by URL is followed. A fault in the workflow is a diagnostic; an InputError means that there is
    no workflow to read.

    `validate=False` is for a caller that needs only the graphs and parts, such as a run that has not failed.
    They are the same, but CWL is not checked by cwltool, whose loading takes a second of CPU time.
    """
    known = Language.parse(language) if language else None
    if language and not known:
        raise InputError(f"{language!r} is not a workflow language; choose from {', '.join(Language)}")
    entry, entry_point = split_fragment(Path(path))
    if Sources(entry, within).is_folder(entry):
        entry = find_entry(entry, known, within)
    sources = Sources(entry, within, entry_point=entry_point, offline=offline, validate=validate)
    text = sources.read(sources.entry)
    if not text.strip():
        raise InputError(f"{entry.name} is empty")
    known = known or (detect(entry.name, text) or (None,))[0]
    if known is None:
        raise InputError(f"{entry.name} does not look like a workflow; if it is one, say which language it is in")
    structure: Structure = importlib.import_module(f"{__package__}.{_READERS[known]}").read(sources)
    return structure
