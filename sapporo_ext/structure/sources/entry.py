"""Finding the file that a folder's workflow starts from."""

import json
import re
from pathlib import Path
from urllib.parse import unquote

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.records import Language
from sapporo_ext.structure.source_text import Sources, absolute
from sapporo_ext.structure.sources.languages import detect, language_of_name
from sapporo_ext.structure.sources.local import collect

USUAL_NAMES = (
    "main.nf", "Snakefile", "snakefile", "workflow/Snakefile", "workflow/snakefile", "main.smk",
    "main.cwl", "workflow.cwl", "main.wdl", "workflow.wdl",
)  # fmt: skip
_WORKFLOW_SIGNS = {
    Language.CWL: r"""\bclass["']?[ \t]*:\s*["']?Workflow\b""",
    Language.WDL: r"^[ \t]*workflow\s+\w+\s*\{",
    Language.NFL: r"^[ \t]*workflow\s*\{",
    Language.SMK: r"^rule all:",
    Language.LEAF: r"[\w\]][ \t]*(?:->|<-)",
}
_SHOWN = 8
_MAX_CRATE_BYTES = 2**28


def find_entry(folder: Path, language: Language | None = None, within: Path | None = None) -> Path:
    """The entry file that the folder declares, or that has a usual name; else the one that no other imports."""
    folder = absolute(folder)
    sources = Sources(folder / "nextflow.config", within)
    if main := _main_entity(folder, sources, language):
        return main
    for name in (*main_scripts(_text(sources, sources.entry)), *USUAL_NAMES):
        if sources.is_file(folder / name) and language in (None, language_of_name(name)):
            return absolute(folder / name)
    for pattern in ("*", "*/*", "*/*/*", "*.py"):
        candidates = {
            path: found
            for path in sorted(folder.glob(pattern))
            if (found := Language.LEAF if pattern == "*.py" else language_of_name(path.name))
            and language in (None, found)
            and not any(part.startswith(".") for part in path.relative_to(folder).parts)
            and sources.is_file(path)
        }
        if candidates:
            return _choose(candidates, sources, within)
    raise NotFoundError(f"{folder.name}: no workflow in this folder (.cwl, .wdl, .nf, Snakefile, .smk or .py)")


def main_scripts(config: str) -> list[str]:
    """What a `nextflow.config` names as the entry file."""
    return re.findall(r"""(?m)^(?:(?!//).)*?\bmainScript\s*=\s*["']([^"'\n\0]+)["']""", config)


def _main_entity(folder: Path, sources: Sources, language: Language | None) -> Path | None:
    """The main workflow of a folder that is a Workflow RO-Crate."""
    metadata = folder / "ro-crate-metadata.json"
    try:
        graph = json.loads(read_text(metadata, _MAX_CRATE_BYTES))["@graph"] if sources.is_file(metadata) else []
        main = next(entity["mainEntity"] for entity in graph if entity.get("@id") == "./")
        name = (main[0] if isinstance(main, list) else main)["@id"].partition("#")[0]
        path = next(path for one in (unquote(name), name) if sources.is_file(path := absolute(folder / one)))
    except (InputError, AttributeError, LookupError, RecursionError, StopIteration, TypeError, ValueError):
        return None
    if path.name == "nextflow.config" or not path.is_relative_to(folder):
        return None
    found = detect(path.name, _text(sources, path))
    if not found and not language:
        # Such a crate often holds an outline in CWL too, which cannot be run.
        raise InputError(f"the crate's main workflow, {name}, is in none of the languages {', '.join(Language)}")
    return path if not found or language in (None, found[0]) else None


def _choose(candidates: dict[Path, Language], sources: Sources, within: Path | None) -> Path:
    workflows = [
        path
        for path, language in candidates.items()
        if re.search(_WORKFLOW_SIGNS[language], _text(sources, path), re.M)
    ]
    imported: set[Path] = set()
    for path in workflows or candidates:
        if path not in imported and _text(sources, path):
            imported.update(collect(path, candidates[path], within)[1:])
    entries = [path for path in workflows or candidates if path not in imported]
    if len(entries) == 1:
        return entries[0]
    names = ", ".join(sources.name(path) for path in entries[:_SHOWN]) + (", ..." if len(entries) > _SHOWN else "")
    raise InputError(f"{sources.entry.parent.name}: {len(entries)} workflows in this folder; name one of them: {names}")


def _text(sources: Sources, path: Path) -> str:
    try:
        return sources.read(path)
    except InputError:
        return ""
