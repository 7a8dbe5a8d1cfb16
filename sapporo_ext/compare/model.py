"""What a comparison found: all that any report shows."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

from sapporo_ext.compare.policy import Policy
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
    """The grade of one output. `overlap` estimates the records in both files as a share of those in either."""

    id: str
    finding: Finding
    reason: str
    features: tuple[Feature, ...] = ()
    format: str | None = None
    overlap: float | None = None
    renamed_to: str | None = None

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

    `files` are in order of id. `ungraded` are the outputs that only `--all` would grade, and `ignored` those that the
    policy leaves out. `partings` start with the one that best explains the results. `graph` is None unless both
    crates have one. `multiqc` maps a sample to its statistics.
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

    def at(self, level: int) -> tuple[FileGrade, ...]:
        """The files of one level."""
        return tuple(file for file in self.files if file.level == level)

    @property
    def graded(self) -> tuple[FileGrade | ValueGrade, ...]:
        """What a required level applies to: the expected run's files, and its values too when all is graded."""
        values = (value for value in self.values if self.policy.all_outputs and value.expected is not None)
        return (*(file for file in self.files if file.finding is not Finding.EXTRA), *values)

    def below(self, level: int) -> tuple[FileGrade | ValueGrade, ...]:
        """The expected outputs that grade lower than a level. One that cannot be compared reaches none."""
        return tuple(
            output
            for output in self.graded
            if output.level < level or (level and getattr(output, "finding", None) is Finding.NOT_COMPARABLE)
        )

    def reaches(self, level: int) -> bool:
        """Whether something was graded, and nothing lower than a level."""
        return bool(self.graded) and not self.below(level)
