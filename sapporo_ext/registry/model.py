"""What the registry holds: workflows, their versions, and the proof that goes with each."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from sapporo_ext.base.documents import read_document, read_text
from sapporo_ext.base.errors import NotFoundError
from sapporo_ext.base.records import Image, Language, State
from sapporo_ext.sources.yevis.model import PARAMS, Author, Case, File, Metadata, Zenodo

if TYPE_CHECKING:
    from sapporo_ext.structure import Structure

README_NAME = "README.md"
STRUCTURE_NAME = "structure.json"
FILES = "files"


def segment(text: str) -> str:
    """A version or a test's id as one part of a path or of a URL."""
    return quote(text, safe="", errors="replace")


def case_folder(test_id: str) -> str:
    """Where a test's `files/`, its `crate/` and its reports are in a version's folder."""
    return f"tests/{segment(test_id)}"


@dataclass(frozen=True)
class Grade:
    """A comparison in short. `level` is the lowest of any output, or None when no output was graded.

    `report` is the path, in the version's folder, of what `compare --json` prints. `verdict` is None in a version
    that was stored before there were verdicts.
    """

    level: int | None
    summary: str
    report: str
    verdict: str | None = None


@dataclass(frozen=True)
class CaseResult:
    """The run of one test. `grade` is against its expected crate, if it names one; `reason` says why it failed."""

    id: str
    passed: bool
    state: State
    run_id: str
    seconds: float | None = None
    engine: str | None = None
    grade: Grade | None = None
    reason: str = ""


@dataclass(frozen=True)
class CaseChange:
    """A test's outputs, graded against those of the test `previous_id` of the version before."""

    id: str
    previous_id: str
    grade: Grade


@dataclass(frozen=True)
class Change:
    """How a version differs from the version `previous`. Files are named by their targets."""

    previous: str
    added_files: tuple[str, ...] = ()
    removed_files: tuple[str, ...] = ()
    changed_files: tuple[str, ...] = ()
    added_steps: tuple[str, ...] = ()
    removed_steps: tuple[str, ...] = ()
    tests: tuple[CaseChange, ...] = ()


@dataclass(frozen=True)
class Record:
    """`version.json`, which is written once. `added_by` is empty when the operator added the version."""

    format_version: int
    metadata: Metadata
    language: Language
    language_version: str
    added: str
    added_by: str = ""
    description: str = ""
    images: tuple[Image, ...] = ()
    tests: tuple[CaseResult, ...] = ()
    change: Change | None = None


@dataclass(frozen=True, kw_only=True)
class Version(Record):
    """A stored version. The text in it was written by whoever registered it."""

    folder: Path
    zenodo: Zenodo | None = None

    @property
    def id(self) -> str:
        """The workflow's id."""
        return self.metadata.id

    @property
    def version(self) -> str:
        return self.metadata.version

    @property
    def name(self) -> str:
        return self.metadata.workflow.name

    @property
    def license(self) -> str:
        return self.metadata.license

    @property
    def authors(self) -> tuple[Author, ...]:
        return self.metadata.authors

    @property
    def files(self) -> tuple[File, ...]:
        """The workflow's files. Each is at `folder / file.url`."""
        return self.metadata.workflow.files

    @property
    def verified(self) -> bool:
        """Whether at least one test ran, and all passed."""
        return bool(self.tests) and all(test.passed for test in self.tests)

    @property
    def path(self) -> str:
        """Its URL, from the base of a TRS."""
        return f"tools/{self.id}/versions/{segment(self.version)}"

    def summary(self) -> dict[str, Any]:
        """What `registry add --json` prints."""
        facts = {"tool_id": self.id, "version": self.version, "name": self.name, "verified": self.verified}
        return facts | {"tests": list(map(asdict, self.tests)), "change": self.change and asdict(self.change)}

    def readme(self) -> str:
        """The README, as Markdown."""
        return read_text(self.folder / README_NAME)

    def structure(self) -> "Structure":
        """The graphs, parts and findings, as they were read when it was added."""
        from sapporo_ext.structure import from_json

        stored = self.folder / STRUCTURE_NAME
        entry = self.folder / self.metadata.workflow.primary.url
        return from_json(json.loads(stored.read_bytes()), entry.parent, f"{self.name} {self.version}")

    def case(self, test_id: str) -> Case:
        """A test as its metadata gives it."""
        if found := next((case for case in self.metadata.workflow.testing if case.id == test_id), None):
            return found
        raise NotFoundError(f"{self.name} {self.version} has no test {test_id[:100]!r}")

    def parameters(self, test_id: str) -> dict[str, Any]:
        """The parameters that a test is run with."""
        file = self.case(test_id).first(PARAMS)
        return (read_document(self.folder / file.url) or {}) if file else {}

    def report(self, grade: Grade) -> dict[str, Any]:
        """The whole comparison behind a grade, as `compare --json` printed it."""
        report: dict[str, Any] = json.loads((self.folder / grade.report).read_bytes())
        return report

    def crate(self, test_id: str) -> Path:
        """The folder of the crate of a test's run."""
        if all(test.id != test_id for test in self.tests):
            raise NotFoundError(f"{self.name} {self.version} has no test {test_id[:100]!r}")
        return self.folder / case_folder(test_id) / "crate"


@dataclass(frozen=True)
class Workflow:
    """`versions` go from the earliest to the latest, and there is at least one."""

    id: str
    versions: tuple[Version, ...]

    @property
    def latest(self) -> Version:
        return self.versions[-1]

    @property
    def name(self) -> str:
        return self.latest.name

    @property
    def owner(self) -> str:
        """Who added its first version."""
        return min(self.versions, key=lambda version: version.added).added_by
