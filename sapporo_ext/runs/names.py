"""The name that a run has until its user gives it another."""

import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.runs.storage.folder import Entry

# Names of files and folders that say nothing of the workflow.
_GENERIC = re.compile(r"(main|master|snakefile|workflows?|pipeline|wf|files|_|\.+|)(\.\w+)?", re.IGNORECASE)
# The file, if it is not the entry file, in which each language states a name. A full reading would take too long here.
_STATED = {
    Language.CWL: (None, r"""^(?:label|  "label"):[ \t]*["']?([^"'\n|>][^"\n]*?)["']?,?[ \t]*$"""),
    Language.WDL: (None, r"^workflow\s+(\w+)\s*\{"),
    Language.NFL: ("nextflow.config", r"""\bmanifest\s*(?:\.|\{[^{}]*?\b)name\s*=\s*["']([^"'\n]+)"""),
}
_MAX_BYTES = 2**22


def default_name(entry: Entry, root: Path, folder_name: str) -> str:
    """The name that the workflow states; else that of its file, folder or repository, if it says something."""
    if name := entry.about.name or _stated(entry, root):
        return name
    path = re.split("[?#]", entry.request.workflow_url)[0]
    parts = [unquote(part).partition("@")[0].removesuffix(".git") for part in reversed(path.split("/"))]
    return next((part for part in (*parts, folder_name) if not _GENERIC.fullmatch(part)), parts[0])


def _stated(entry: Entry, root: Path) -> str | None:
    if entry.workflow and (language := Language.parse(entry.request.workflow_type)) in _STATED:
        workflow, (other, pattern) = root / entry.workflow, _STATED[language]
        with suppress(InputError, OSError):
            found = re.search(pattern, read_text(workflow.with_name(other or workflow.name), _MAX_BYTES), re.MULTILINE)
            return found[1] if found and not _GENERIC.fullmatch(found[1]) else None
    return None
