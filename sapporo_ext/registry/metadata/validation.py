"""Check metadata and the files that it names, and make them ready to be tested."""

import posixpath
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import About, Language
from sapporo_ext.registry.metadata.files import Fetcher
from sapporo_ext.registry.metadata.origin import Origin
from sapporo_ext.registry.metadata.rules import check_metadata, check_primary
from sapporo_ext.registry.model import FILES, README_NAME
from sapporo_ext.sources.yevis.model import PRIMARY, Contents, File, Metadata
from sapporo_ext.sources.yevis.parser import parse_metadata
from sapporo_ext.sources.yevis.problems import Problem, Problems
from sapporo_ext.structure import Diagnostic, Structure, inspect_workflow
from sapporo_ext.structure.sources import detect

_HINTS = {"missing-file": "list it under workflow.files, with the target by which it is imported"}


@dataclass(frozen=True)
class Prepared:
    """A version that has no fault, with its files in `folder`."""

    metadata: Metadata
    folder: Path
    structure: Structure

    @property
    def about(self) -> About:
        return self.metadata.about(read_text(self.folder / README_NAME))


def read_metadata(text: str, findings: Problems, origin: Origin) -> Metadata:
    """Parse metadata, and hold it to the rules that need none of its files."""
    return check_metadata(parse_metadata(text, findings, origin.settings.document_limits), findings)


def validate(metadata: Metadata, findings: Problems, origin: Origin) -> Metadata:
    """Add to the findings all that the files show. Returns the metadata with its GitHub links pinned."""
    with tempfile.TemporaryDirectory(prefix="sapporo-ext-") as scratch:
        folder = Path(scratch).resolve()
        fetched = Fetcher(origin, findings, folder, trial=True).fetch(metadata)
        check_primary(fetched, findings)
        _read_workflow(fetched.workflow, findings, folder, ran=False)

    def pinned(files: tuple[File, ...]) -> tuple[File, ...]:
        return tuple(replace(file, url=origin.pinner.pinned.get(file.url, file.url)) for file in files)

    workflow = metadata.workflow
    readme = origin.pinner.pinned.get(workflow.readme, workflow.readme)
    cases = tuple(replace(case, files=pinned(case.files)) for case in workflow.testing)
    return replace(metadata, workflow=replace(workflow, readme=readme, files=pinned(workflow.files), testing=cases))


def prepare(metadata: Metadata, findings: Problems, origin: Origin, folder: Path, *, ran: bool = False) -> Prepared:
    """Fetch every file into `folder`, or raise every fault. A workflow that `ran` is not refused for its structure."""
    fetched = Fetcher(origin, findings, folder, trial=False).fetch(metadata)
    check_primary(fetched, findings)
    structure = _read_workflow(fetched.workflow, findings, folder, ran=ran)
    findings.check()
    assert structure, "only a fault keeps a workflow from being read"
    return Prepared(fetched, folder, structure)


def _read_workflow(workflow: Contents, findings: Problems, folder: Path, *, ran: bool) -> Structure | None:
    at, primary = next(((at, file) for at, file in enumerate(workflow.files) if file.type == PRIMARY), (0, None))
    language = workflow.language.type
    if not (primary and primary.sha256 and language):
        return None
    entry, whole = folder / primary.url, all(file.sha256 for file in workflow.files)
    with findings.gathering(f"workflow.files[{at}]"):
        try:
            if not ran and not _is_as_declared(workflow, read_text(entry), findings):
                return None
            structure = inspect_workflow(entry, language, within=folder / FILES, validate=whole and not ran)
        except InputError as error:
            raise InputError(str(error).replace(f"{folder / FILES}/", "")) from None
        for found in structure.diagnostics:
            # A file that could not be fetched has been told of already.
            if whole or found.code != "missing-file":
                findings.add(_finding(replace(found, severity="warning") if ran else found, primary.target))
        return structure
    return None


def _is_as_declared(workflow: Contents, text: str, findings: Problems) -> bool:
    declared, target = workflow.language, workflow.primary.target
    found = detect(posixpath.basename(target), text)
    # Python is a guess from a file's name alone, and a Snakefile may have such a name.
    if found and found[0] is not declared.type and (found[0], declared.type) != (Language.LEAF, Language.SMK):
        findings.fault("workflow.language.type", f"it says {declared.type}, but {target} is {found[0]}")
        return False
    if found and found[0] in (Language.CWL, Language.WDL) and declared.version not in ("", found[1]):
        findings.warn("workflow.language.version", f"it says {declared.version}, but {target} is {found[1]}")
    return True


def _finding(found: Diagnostic, entry: str) -> Problem:
    file = found.file if "://" in found.file else posixpath.normpath(posixpath.join(entry, "..", found.file))
    message = "; ".join(filter(None, (f"{found.code}: {found.message}", _HINTS.get(found.code, found.hint))))
    return Problem(found.severity, file, found.line, found.column, "", message)
