"""What a comparison found: all that any report shows."""

from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from functools import cached_property

from sapporo_ext.compare.policy import Policy
from sapporo_ext.compare.roles import Role
from sapporo_ext.compare.shapes.contract import RecordDiff
from sapporo_ext.crate.read import Crate


class Level(IntEnum):
    """The scale of Suetake, Fukusato, Igarashi and Ohta (GigaScience, 2023)."""

    NOT_REPRODUCED = 0
    UNACCEPTABLE_DIFFERENCES = 1
    ACCEPTABLE_DIFFERENCES = 2
    FULLY_REPRODUCED = 3

    @property
    def label(self) -> str:
        return self.name.replace("_", " ").capitalize()


class Verdict(StrEnum):
    """Whether the actual run reproduced the expected one."""

    IDENTICAL = "identical"
    REPRODUCED = "reproduced"
    INCONCLUSIVE = "inconclusive"
    NOT_REPRODUCED = "not-reproduced"


class Finding(StrEnum):
    """The kind of reason behind a grade."""

    IDENTICAL = "identical"
    SAME_RECORDS = "same-records"
    SIMILAR_RECORDS = "similar-records"
    SIMILAR_FEATURES = "similar-features"
    OTHER_RECORDS = "other-records"
    OTHER_FEATURES = "other-features"
    UNREADABLE = "unreadable"
    NOT_COMPARABLE = "not-comparable"
    MISSING = "missing"
    EXTRA = "extra"

    @property
    def level(self) -> Level:
        return _LEVELS.get(self, Level.UNACCEPTABLE_DIFFERENCES)


_LEVELS = {
    Finding.IDENTICAL: Level.FULLY_REPRODUCED,
    Finding.SAME_RECORDS: Level.ACCEPTABLE_DIFFERENCES,
    Finding.SIMILAR_RECORDS: Level.ACCEPTABLE_DIFFERENCES,
    Finding.SIMILAR_FEATURES: Level.ACCEPTABLE_DIFFERENCES,
    Finding.MISSING: Level.NOT_REPRODUCED,
    Finding.EXTRA: Level.NOT_REPRODUCED,
}


@dataclass(frozen=True, slots=True)
class Feature:
    """One number of both sides.

    `difference` is relative, and None where a side lacks the number. `threshold` is what it was held to, and None
    for a feature that is only shown.
    """

    name: str
    label: str
    expected: float | None
    actual: float | None
    difference: float | None = None
    threshold: float | None = None

    @property
    def beyond(self) -> bool:
        # The margin keeps a difference of exactly the threshold within it, whatever the rounding.
        return self.threshold is not None and (self.difference or 0) > self.threshold * (1 + 1e-12)


@dataclass(frozen=True, slots=True)
class FileGrade:
    """The grade of one output. `overlap` is the records in both files as a share of those in either.

    `records` says how they differ, where the files or their fingerprints were compared. `images` are two
    pictures that differ, as data URLs.
    """

    id: str
    finding: Finding
    reason: str
    features: tuple[Feature, ...] = ()
    format: str | None = None
    overlap: float | None = None
    renamed_to: str | None = None
    role: Role = Role.RESULT
    records: RecordDiff | None = None
    images: tuple[str, ...] = field(default=(), repr=False)

    @property
    def judged(self) -> bool:
        """Whether it is known how far the files differ."""
        return self.finding is not Finding.NOT_COMPARABLE

    @property
    def level(self) -> Level:
        return self.finding.level

    @property
    def name(self) -> str:
        return self.id.removeprefix("outputs/")


@dataclass(frozen=True)
class ValueGrade:
    """The grade of an output that is no file, such as a number. The values are JSON text."""

    name: str
    level: Level
    expected: str | None
    actual: str | None

    @property
    def judged(self) -> bool:
        return True


@dataclass(frozen=True)
class Difference:
    """One way in which the two runs were set up differently. A side that lacks the thing is None."""

    topic: str
    name: str
    expected: str | None
    actual: str | None
    note: str = ""


@dataclass(frozen=True)
class Causes:
    """What differs between the runs, the topics in which nothing does, and those that a crate is silent on."""

    differences: tuple[Difference, ...] = ()
    same: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()


@dataclass(frozen=True)
class Parting:
    """A step whose outputs differ, and not because those of an earlier step do.

    `inputs_agree` is None when some input has no checksum. `changes` say what else is different about the step, and
    `reaches` are the later steps whose outputs differ in its wake.
    """

    step: str
    inputs_agree: bool | None
    outputs: tuple[FileGrade, ...]
    changed_inputs: tuple[str, ...] = ()
    changes: tuple[str, ...] = ()
    reaches: tuple[str, ...] = ()


@dataclass(frozen=True)
class GraphChanges:
    """The steps and edges that only one of the two workflows has."""

    added_steps: tuple[str, ...] = ()
    removed_steps: tuple[str, ...] = ()
    added_edges: tuple[tuple[str, str], ...] = ()
    removed_edges: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Comparison:
    """The run `actual` graded against the run `expected`.

    `files` are those that decide the verdict, in order of id. `ungraded` names the outputs that decide only with
    `--all`, and `others` has their grades. `ignored` are those that the policy leaves out. `partings` start with the
    one that best explains the results. `graph` is None unless both crates have one. `multiqc` maps a sample to its
    statistics.

    `intermediates` are at Level 1 and decide, since the run has only reports, which were made from them.
    `by_content` is off when a run records nothing of its files' content. Then `others` is empty, and `unjudged` names
    the outputs that differ with no evidence about their content. `exchanged` are files that have each other's records.
    """

    expected: Crate
    actual: Crate
    policy: Policy
    files: tuple[FileGrade, ...]
    values: tuple[ValueGrade, ...]
    ungraded: tuple[str, ...]
    ignored: tuple[str, ...]
    causes: Causes
    partings: tuple[Parting, ...]
    graph: GraphChanges | None
    multiqc: dict[str, tuple[Feature, ...]]
    warnings: tuple[str, ...]
    others: tuple[FileGrade, ...] = ()
    intermediates: tuple[FileGrade, ...] = ()
    by_content: bool = False
    unjudged: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    exchanged: tuple[tuple[str, str], ...] = ()
    # What a crate leaves undescribed that could change the verdict. With any, the runs are never said to agree.
    gaps: tuple[str, ...] = ()

    def at(self, level: int) -> tuple[FileGrade, ...]:
        """The files of one level."""
        return tuple(file for file in self.files if file.level == level)

    @cached_property
    def graded(self) -> tuple[FileGrade | ValueGrade, ...]:
        """What decides the verdict. An output that only the actual run has does not."""
        with_values = self.policy.all_outputs or not self.policy.published_rule
        values = (value for value in self.values if with_values and value.expected is not None)
        return (*(file for file in self.files if file.finding is not Finding.EXTRA), *values, *self.intermediates)

    @property
    def changed_reports(self) -> tuple[FileGrade, ...]:
        """The reports that do not decide, and are missing or have other bytes."""
        reports = (file for file in self.others if file.role is Role.REPORT)
        return tuple(file for file in reports if file.finding not in (Finding.IDENTICAL, Finding.EXTRA))

    @property
    def run_failed(self) -> bool:
        """Whether the actual run did not complete, though the expected one did."""
        return self.actual.failed and not self.expected.failed

    @property
    def verdict(self) -> Verdict:
        """The one verdict, which every report, page and exit status shows."""
        failing = self.below(Level.ACCEPTABLE_DIFFERENCES)
        # What a partial crate does not list may be there all the same.
        lowest = Level.UNACCEPTABLE_DIFFERENCES if self.actual.partial else Level.NOT_REPRODUCED
        if self.run_failed or any(output.judged and output.level >= lowest for output in failing):
            return Verdict.NOT_REPRODUCED
        if failing or self.gaps or not self.graded:
            return Verdict.INCONCLUSIVE
        return Verdict.REPRODUCED if self.below(Level.FULLY_REPRODUCED) or self.unjudged else Verdict.IDENTICAL

    def below(self, level: int) -> tuple[FileGrade | ValueGrade, ...]:
        """The outputs that keep a level from being reached. One that is not judged reaches none."""
        reports = self.changed_reports if level >= Level.FULLY_REPRODUCED else ()
        return (*(output for output in self.graded if output.level < level or (level and not output.judged)), *reports)

    def reaches(self, level: int) -> bool:
        """Whether something was graded, the run completed, and nothing is lower than a level."""
        return bool(self.graded) and not self.below(level) and not (level and (self.run_failed or self.gaps))
