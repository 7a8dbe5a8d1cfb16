"""The sentences and rows that every report for people shares. None of it is escaped yet."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from sapporo_ext.compare.diff_report import diff_details
from sapporo_ext.compare.measures import BULK
from sapporo_ext.compare.model import Comparison, Difference, Feature, FileGrade, Finding, Level, Parting
from sapporo_ext.compare.phrases import amounts, change, count, exact_percent, listing, percent, shorten
from sapporo_ext.compare.policy import RECORDS
from sapporo_ext.compare.reports.headline import headline as headline
from sapporo_ext.compare.reports.headline import shortfall as shortfall
from sapporo_ext.compare.roles import Role
from sapporo_ext.crate.read import Crate, Dialect
from sapporo_ext.features.terms import PATTERNS

Row = tuple[str, str, str, str]
"""A label, the expected value, the actual one, and the change."""

_TOTALS = ("totalReads", "variantCount", "readCount", "sequenceCount", "featureCount", "intervalCount", "rowCount")
_MAIN_FEATURES = frozenset({RECORDS, *BULK, *_TOTALS, "mappedReads", "duplicateReads", "snpsCount", "indelsCount"})
_MAX_FEATURES = 10
_MAX_DETAILS = 5


def level_note(comparison: Comparison, level: Level) -> str:
    """What stands beside the number of files at a level."""
    if level is Level.UNACCEPTABLE_DIFFERENCES:
        unjudged = sum(not file.judged for file in comparison.at(level))
        return f"{unjudged:,} not judged" if unjudged else ""
    if level is not Level.NOT_REPRODUCED:
        return ""
    findings = [file.finding for file in comparison.at(level)]
    sides = (("expected", findings.count(Finding.MISSING)), ("actual", findings.count(Finding.EXTRA)))
    return ", ".join(f"{number:,} only in {side}" for side, number in sides if number)


def scope(comparison: Comparison) -> str:
    """What was graded, and by which rule."""
    policy = comparison.policy
    said = [f"Threshold {exact_percent(policy.threshold)}"]
    if policy.rules:
        said[0] += f", and {count(len(policy.rules), 'rule')} of the policy"
    if policy.published_rule:
        said.append("The published rule alone")
    if policy.quick:
        said.append("From metadata alone")
    if comparison.ungraded:
        which = "that are reports or logs" if comparison.by_content else "of no biological format"
        said.append(f"Files {which}, which decide only with --all: {len(comparison.ungraded):,}")
    if comparison.ignored:
        said.append(f"Ignored by the policy: {count(len(comparison.ignored), 'file')}")
    return " ".join((". ".join(said) + ".", *comparison.notes))


def run_summary(crate: Crate) -> str:
    """A run in one line."""
    name = crate.about.name if crate.workflow else crate.name
    seconds = crate.seconds if crate.state else None
    parts = (
        shorten(name.rpartition("/")[2], 50) if name else None,
        crate.dialect.value if crate.dialect is Dialect.FOLDER else _engine(crate),
        crate.state,
        _moment(crate.start_time or ""),
        None if seconds is None else f"{seconds:.1f} s" if seconds < 60 else str(timedelta(seconds=round(seconds))),
        count(len(crate.outputs), "file"),
    )
    return " · ".join(filter(None, parts))


def _moment(stamp: str) -> str:
    """A time to the minute, in UTC if its zone is known."""
    with suppress(ValueError, OverflowError):
        if (moment := datetime.fromisoformat(stamp)).tzinfo:
            return moment.astimezone(UTC).strftime("%Y-%m-%d %H:%M UTC")
    return stamp[:16].replace("T", " ")


def _engine(crate: Crate) -> str | None:
    return crate.engine.name if crate.engine else crate.language


def parting_title(first: bool) -> str:
    """What stands before the name of a step at which the runs diverge."""
    return f"{'The runs first' if first else 'They also'} diverge at step"


def parting_lead(parting: Parting) -> str:
    """What follows the name of a step at which the runs diverge."""
    if parting.changed_inputs:
        return f"It is the first to read an input that differs: {listing(parting.changed_inputs)}."
    if not parting.outputs:
        return "It ended differently."
    if parting.inputs_agree:
        return "Its input files agree, and its outputs do not."
    return "Its outputs differ. Not all its inputs were kept to be checked."


def parting_details(parting: Parting, most: int | None) -> list[str]:
    """What changed about a step, and in its outputs."""
    outputs = [f"{file.id}: {file.reason}" for file in parting.outputs[:most]]
    more = len(parting.outputs) - len(outputs)
    if more:
        outputs.append(f"And {count(more, 'more output')}.")
    spread = [f"The difference spreads to {listing(parting.reaches, 5)}."] if parting.reaches else []
    return [*parting.changes, *outputs, *spread]


def cause_rows(comparison: Comparison) -> list[tuple[str, str]]:
    """Each difference in how the runs were set up: its topic, and what changed."""
    rows = [(one.topic[0].upper() + one.topic[1:], _difference(one)) for one in comparison.causes.differences]
    if graph := comparison.graph:
        for verb, steps, edges in (
            ("added", graph.added_steps, graph.added_edges),
            ("removed", graph.removed_steps, graph.removed_edges),
        ):
            rows += [(f"Step {verb}", step) for step in steps]
            rows += [(f"Edge {verb}", f"{source} → {target}") for source, target in edges]
    return rows


def _difference(one: Difference) -> str:
    lead = f"{one.name}: " if one.name else ""
    if one.topic in ("workflow", "input") and None in (one.expected, one.actual):
        return f"{lead}{one.expected} was removed" if one.actual is None else f"{lead}{one.actual} was added"
    if one.expected == one.actual:
        return f"{lead}{one.expected}. {one.note}"
    absent = "none" if one.topic == "image" else "not set"
    said = f"{lead}{shorten(one.expected or absent, 160)} → {shorten(one.actual or absent, 160)}"
    return f"{said}. {one.note}" if one.note else said


def topic_rows(comparison: Comparison) -> list[tuple[str, str]]:
    """The topics that show no difference."""
    causes = comparison.causes
    listed = (("Same", causes.same), ("Not recorded", causes.unknown))
    return [(label, ", ".join(topics)) for label, topics in listed if topics]


def file_title(file: FileGrade) -> str:
    """A file's name, and its new one."""
    return f"{file.name} (renamed to {file.renamed_to.removeprefix('outputs/')})" if file.renamed_to else file.name


def record_details(file: FileGrade, *, full: bool) -> list[tuple[str, list[str]]]:
    """How a file's records differ, as labels with their lines."""
    if not file.records or (file.records.same and not full):
        return []
    most = None if full else _MAX_DETAILS
    return [(label, lines[:most] + ["…"] * (lines[:most] != lines)) for label, lines in diff_details(file.records)]


def telling_features(file: FileGrade, *, full: bool, beside_records: bool = False) -> list[Feature]:
    """The features worth a reader's time: those beyond their threshold, then the main ones.

    Where the records were compared, the main ones are left out unless there is room for them `beside_records`.
    """
    # Where the records were compared, their own counts say more than `records` does.
    hidden = {*PATTERNS, RECORDS} if file.records else PATTERNS
    features = [feature for feature in file.features if feature.name not in hidden]
    if full:
        return features
    if file.records and not beside_records:
        return [feature for feature in features if feature.beyond][:_MAX_FEATURES]
    # When the number of records is off, so is every other count, and to list them says nothing more.
    swept = any(feature.beyond and feature.name in _TOTALS for feature in features)
    chosen = [feature for feature in features if feature.name in _MAIN_FEATURES or (feature.beyond and not swept)]
    kept = set(sorted(chosen, key=lambda one: (one.name not in _MAIN_FEATURES, not one.beyond))[:_MAX_FEATURES])
    return [feature for feature in chosen if feature in kept and (feature.expected or feature.actual or feature.beyond)]


def feature_row(feature: Feature) -> Row:
    """A feature side by side."""
    if feature.name == RECORDS:
        differ = "" if not feature.difference else f"{percent(min(feature.difference, 1))} differ"
        return feature.label, "", amounts(feature)[1], differ
    return feature.label, *amounts(feature), change(feature)


def value_rows(comparison: Comparison) -> list[tuple[Row, bool]]:
    """The output values that are not the same, each with whether it is beyond the threshold."""
    return [
        (
            (value.name, shorten(value.expected or "-", 40), shorten(value.actual or "-", 40), f"Level {value.level}"),
            value.level < 2,
        )
        for value in comparison.values
        if value.level is not Level.FULLY_REPRODUCED
    ]


def multiqc_summary(comparison: Comparison) -> str:
    """How MultiQC's statistics compare, in one sentence."""
    features = [feature for features in comparison.multiqc.values() for feature in features]
    lone = sum(feature.difference is None for feature in features)
    beyond = sum(feature.beyond for feature in features)
    same = sum(feature.difference == 0 for feature in features)
    counts = (
        (same, "the same"),
        (len(features) - same - beyond - lone, "within the threshold"),
        (beyond, "beyond the threshold"),
        (lone, "in one run only"),
    )
    said = listing([f"{number:,} {what}" for number, what in counts if number])
    return f"{count(len(features), 'statistic')} of {count(len(comparison.multiqc), 'sample')}: {said or 'none'}."


def multiqc_rows(comparison: Comparison, *, full: bool) -> list[tuple[Row, bool]]:
    """The statistics that differ, those beyond the threshold first; or all of them."""
    rows = [
        ((f"{sample}: {feature.label}", *feature_row(feature)[1:]), feature.beyond)
        for sample, features in comparison.multiqc.items()
        for feature in features
        if full or feature.difference
    ]
    return rows if full else sorted(rows, key=lambda row: not row[1])


def sections(comparison: Comparison) -> Iterator[tuple[Level, tuple[FileGrade, ...]]]:
    """The levels that have files, the worst first."""
    return ((level, files) for level in Level if (files := comparison.at(level)))


def side_sections(comparison: Comparison) -> Iterator[tuple[str, tuple[FileGrade, ...]]]:
    """The titles and files of what is listed apart from the levels."""
    changed = [file for file in comparison.others if file.finding is not Finding.IDENTICAL]
    groups = (
        ("Intermediates that the reports were made from", comparison.intermediates),
        ("Reports that differ, which decide only with --all", [one for one in changed if one.role is Role.REPORT]),
        ("Logs that differ, which decide only with --all", [one for one in changed if one.role is Role.LOG]),
    )
    return ((name, tuple(sorted(files, key=lambda file: file.level))) for name, files in groups if files)


def feature_rows(features: Iterable[Feature]) -> list[tuple[Row, bool]]:
    """Features side by side, each with whether it is beyond its threshold."""
    return [(feature_row(feature), feature.beyond) for feature in features]
