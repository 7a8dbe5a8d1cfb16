"""Pairs the outputs of two runs, gives each its role, and grades those that the policy does not ignore."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from sapporo_ext.base.files import is_flag
from sapporo_ext.compare.exchanges import name_exchanges
from sapporo_ext.compare.grader import Grader
from sapporo_ext.compare.grades import grade_alone, identical
from sapporo_ext.compare.model import FileGrade, Finding
from sapporo_ext.compare.pairs import Pair, leading_folders, pair_outputs
from sapporo_ext.compare.policy import Limits, Policy
from sapporo_ext.compare.roles import Role, role_of
from sapporo_ext.crate.read import Crate, CrateFile

# Without evidence about content, the outputs that are graded by default are those that format 1 has features of.
_GRADED_BY_FEATURES = frozenset({
    "BAM", "SAM", "CRAM", "VCF", "BCF", "FASTQ", "FASTA", "BED", "GFF3", "GTF", "bigBed", "WIG", "bedGraph", "bigWig",
    "CSV", "TSV",
})  # fmt: skip


@dataclass
class OutputGrades:
    """The fields of a `Comparison` that are about its output files.

    `deciding_reports` are set when every result is empty or a flag, and then hold those too.
    """

    files: list[FileGrade] = field(default_factory=list)
    others: list[FileGrade] = field(default_factory=list)
    ungraded: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    unjudged: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    exchanged: list[tuple[str, str]] = field(default_factory=list)
    deciding_reports: list[CrateFile] = field(default_factory=list)


@dataclass(frozen=True)
class _Output:
    expected: CrateFile | None
    actual: CrateFile | None
    file: CrateFile
    limits: Limits
    role: Role

    @property
    def differs(self) -> bool:
        return bool(self.expected and not (self.actual and identical(self.expected, self.actual)))


def grade_outputs(expected: Crate, actual: Crate, grader: Grader) -> OutputGrades:
    policy, grades = grader.policy, OutputGrades()
    outputs = _pair(expected, actual, grader, grades.notes)
    grades.ignored = [output.file.name for output in outputs if output.limits.ignore]
    outputs = [output for output in outputs if not output.limits.ignore]
    results = [one.expected for one in outputs if one.expected and one.role is Role.RESULT]
    has_result = not all(is_flag(file.name, file.size) for file in results)
    reports = [one.expected for one in outputs if one.expected and one.role is Role.REPORT]
    if grader.by_content and not has_result:
        grades.deciding_reports = [*results, *reports]
    grader.expect(sum(file.size or 0 for one in outputs if one.differs for file in (one.expected, one.actual) if file))
    pairs: list[Pair] = []
    for output in outputs:
        if _decides(output, grader, has_result):
            pairs.append((output.expected, output.actual))
            grades.files.append(graded := _grade(output, grader, exact=True))
            unjudged = graded.finding is Finding.SIMILAR_FEATURES
        else:
            grades.ungraded.append(output.file.name)
            unjudged = output.differs and output.role is not Role.LOG
            if grader.by_content:
                grades.others.append(_grade(output, grader, exact=output.role is Role.REPORT))
        if unjudged and not grader.by_content:
            grades.unjudged.append(output.file.name)
    if grader.by_content:
        grades.files, grades.exchanged = name_exchanges(pairs, grades.files)
    if grades.deciding_reports and results:
        grades.notes.append("Every result is empty or a flag, so the reports and what all were made from decide too.")
    elif grades.deciding_reports and not policy.all_outputs:
        grades.notes.append(
            "The run has no result but its reports, so they decide, with the files they were made from."
        )
    return grades


def _pair(expected: Crate, actual: Crate, grader: Grader, notes: list[str]) -> list[_Output]:
    policy = grader.policy
    names = {file.name for file in (*expected.outputs, *actual.outputs)}
    roles = {file.name: _role(file, policy, names) for file in (*actual.outputs, *expected.outputs)}
    folders = ("", "")
    if not policy.published_rule:
        telling = (
            [file.name for file in run.outputs if roles[file.name] is not Role.LOG] for run in (expected, actual)
        )
        folders = leading_folders(*telling, both=grader.by_content)
    for side, folder in zip(("expected", "actual"), folders, strict=True):
        notes += [f"The {side} run's outputs are in {folder}, and were paired without that folder."] * bool(folder)

    def may_be_renamed(file: CrateFile) -> bool:
        return policy.pair_renamed or (grader.by_content and roles[file.name] is not Role.RESULT)

    def output(pair: Pair) -> _Output:
        file = next(filter(None, pair))
        return _Output(*pair, file, policy.limits(file.name), roles[file.name])

    pairs = pair_outputs(expected.outputs, actual.outputs, renamed=may_be_renamed, folders=folders)
    return sorted(map(output, pairs), key=lambda one: one.file.name)


def _role(file: CrateFile, policy: Policy, names: Collection[str]) -> Role:
    return policy.limits(file.name).role or role_of(file.name, file.format, text=file.text, others=names)


def _decides(output: _Output, grader: Grader, has_result: bool) -> bool:
    if grader.policy.all_outputs or output.limits.ignore is False:
        return True
    if grader.by_content or output.limits.role:
        return output.role is Role.RESULT or (output.role is Role.REPORT and not has_result)
    return any(file and file.format_name in _GRADED_BY_FEATURES for file in (output.expected, output.actual))


def _grade(output: _Output, grader: Grader, *, exact: bool) -> FileGrade:
    if output.expected and output.actual:
        graded = grader.grade(output.expected, output.actual, exact=exact)
    else:
        graded = grade_alone(output.file, expected=output.expected is not None)
    return graded if graded.role is output.role else replace(graded, role=output.role)
