"""The files on disk that a workflow is made of."""

from pathlib import Path, PurePosixPath

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.records import Language
from sapporo_ext.structure.source_text import Sources, absolute, split_fragment
from sapporo_ext.structure.sources.mentions import beside_entry, mentions


def collect(entry: Path, language: Language, within: Path | None = None) -> list[Path]:
    """The entry file, then every existing file that it brings in, as absolute paths.

    With `within`, files outside that folder are neither read nor listed.
    """
    sources = Sources(split_fragment(entry)[0], within)
    sources.read(sources.entry)
    found = {sources.entry: None}
    pending, queued = [sources.entry], {sources.entry.resolve()}
    for origin in pending:
        try:
            text = sources.read(origin)
        except LimitError:
            raise
        except InputError:
            continue  # The file belongs to the workflow, though what it imports cannot be seen.
        implied = beside_entry(language) if origin == sources.entry else []
        for reference in mentions(language, origin.name, text) + implied:
            paths = [
                absolute(Path(path)) for path in reference.paths(PurePosixPath(origin), PurePosixPath(sources.entry))
            ]
            if reference.kind == "folder":
                below = (file for path in paths if sources.is_folder(path) for file in walk_files(path))
                found.update({file: None for file in below if sources.is_file(file) and file.suffix != ".pyc"})
            elif path := next(filter(sources.is_file, paths), None):
                found[path] = None
                if reference.kind == "source" and path.resolve() not in queued:
                    queued.add(path.resolve())
                    pending.append(path)
    return list(found)
