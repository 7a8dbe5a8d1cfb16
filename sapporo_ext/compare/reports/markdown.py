"""A comparison as Markdown, short enough for a comment on a pull request."""

import re
from collections.abc import Iterable, Iterator, Sequence

from sapporo_ext.compare.model import Comparison, FileGrade, Level
from sapporo_ext.compare.phrases import count
from sapporo_ext.compare.reports import sentences
from sapporo_ext.compare.reports.headline import basis, headline
from sapporo_ext.compare.roles import Role
from sapporo_ext.features.report import printable

# As character references, these start no markup and no link, and mention nobody.
_ACTIVE = re.compile(r"[\\`*\[\]<>|&~$@#!]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[-+]|(?<=^\d)[.)]")
_MAX_ITEMS = 25


def as_markdown(comparison: Comparison, *, full: bool = False) -> str:
    """The report. Long lists are cut short unless `full`."""
    most = None if full else _MAX_ITEMS
    blocks = [*_summary(comparison), *_why(comparison, most)]
    for level, files in sentences.sections(comparison):
        title = f"Level {level}: {level.label} ({count(len(files), 'file')})"
        blocks += _section(title, _files(level, files, most), folded=level >= Level.ACCEPTABLE_DIFFERENCES)
    for title, files in sentences.side_sections(comparison):
        title += f" ({count(len(files), 'file')})"
        blocks += _section(title, _described(files, most), folded=files[0].role is not Role.RESULT)
    if rows := sentences.value_rows(comparison):
        blocks += _section("Output values", _side_by_side("Output", rows, most), folded=False)
    if comparison.multiqc:
        table = _side_by_side("Statistic", sentences.multiqc_rows(comparison, full=full), most)
        blocks += _section("MultiQC", [sentences.multiqc_summary(comparison), *table], folded=True)
    return "\n\n".join(blocks) + "\n"


def _text(text: str) -> str:
    return _ACTIVE.sub(lambda found: f"&#{ord(found[0])};", printable(text))


def _table(head: Sequence[str], rows: Iterable[Sequence[str]], numbers: Sequence[int] = ()) -> str:
    rule = ["---:" if column in numbers else "---" for column in range(len(head))]
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *rows))


def _more(items: Sequence[object], most: int | None) -> list[str]:
    left = len(items) - len(items[:most])
    return [f"… and {left:,} more."] if left else []


def _section(title: str, blocks: Iterable[str], *, folded: bool) -> list[str]:
    return [f"<details><summary>{title}</summary>", *blocks, "</details>"] if folded else [f"### {title}", *blocks]


def _summary(comparison: Comparison) -> Iterator[str]:
    yield f"## {_text(headline(comparison))}"
    rows = (
        (str(level), level.label, f"{len(comparison.at(level)):,}", sentences.level_note(comparison, level))
        for level in reversed(Level)
    )
    yield _table(("Level", "Meaning", "Files", ""), rows, numbers=[2])
    sides = (("Expected", comparison.expected), ("Actual", comparison.actual))
    lines = [f"- **{label}:** {_text(crate.source)} · {_text(sentences.run_summary(crate))}" for label, crate in sides]
    lines.append(f"- **Grading:** {_text(sentences.scope(comparison))}")
    lines += [f"- **{label}:** {_text(text)}" for label, text in basis(comparison)]
    yield "\n".join(lines + [f"- **Warning:** {_text(warning)}" for warning in comparison.warnings])


def _why(comparison: Comparison, most: int | None) -> Iterator[str]:
    for number, parting in enumerate(comparison.partings[:most]):
        yield f"### {sentences.parting_title(not number)} {_text(parting.step)}"
        yield _text(sentences.parting_lead(parting))
        yield "\n".join(f"- {_text(detail)}" for detail in sentences.parting_details(parting, most and 3))
    rows = sentences.cause_rows(comparison)
    if rows or comparison.causes.same:
        yield "### What differs between the runs"
        shown = rows[:most] + sentences.topic_rows(comparison)
        yield "\n".join(f"- **{label}:** {_text(text)}" for label, text in shown)
        yield from _more(rows, most)


def _files(level: Level, files: Sequence[FileGrade], most: int | None) -> Iterator[str]:
    if level in (Level.NOT_REPRODUCED, Level.FULLY_REPRODUCED):
        yield _table(("File", "Reason"), ((_text(sentences.file_title(file)), file.reason) for file in files[:most]))
        yield from _more(files, most)
    else:
        yield from _described(files, most)


def _described(files: Sequence[FileGrade], most: int | None) -> Iterator[str]:
    for file in files[:most]:
        yield f"**{_text(sentences.file_title(file).strip())}**: {_text(file.reason)}"
        if details := sentences.record_details(file, full=most is None):
            yield "\n".join(f"- {label}: {'<br>'.join(map(_text, lines))}" for label, lines in details)
        features = sentences.telling_features(file, full=most is None)
        yield from _side_by_side("Feature", sentences.feature_rows(features), None)
    yield from _more(files, most)


def _side_by_side(title: str, rows: Sequence[tuple[sentences.Row, bool]], most: int | None) -> list[str]:
    cells = (
        (*map(_text, row[:3]), f"**{_text(row[3])}** ✗" if beyond and row[3] else _text(row[3]))
        for row, beyond in rows[:most]
    )
    return (
        [_table((title, "Expected", "Actual", "Change"), cells, numbers=[1, 2, 3]), *_more(rows, most)] if rows else []
    )
