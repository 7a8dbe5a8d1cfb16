"""A comparison as text for a terminal: the summary, why the runs differ, and then the files, the worst first."""

import textwrap
from collections.abc import Sequence
from typing import TypeVar

from sapporo_ext.compare.model import Comparison, FileGrade, Finding, Level, Verdict
from sapporo_ext.compare.phrases import count, shorten
from sapporo_ext.compare.reports import sentences
from sapporo_ext.compare.reports.headline import basis, headline
from sapporo_ext.compare.roles import Role
from sapporo_ext.features.report import printable

_BOLD, _DIM, _RED, _GREEN, _YELLOW, _CYAN = "1", "2", "31", "32", "33", "36"
_COLOURS = dict(zip(Level, (_RED, _RED, _YELLOW, _GREEN), strict=True))
_VERDICT_COLOURS = dict(zip(Verdict, (_GREEN, _GREEN, _YELLOW, _RED), strict=True))
_BAR = 24
_MAX_ITEMS = 20
_MAX_TABLES = 5
_Item = TypeVar("_Item")


def as_text(comparison: Comparison, *, full: bool = False, colour: bool = False, width: int = 100) -> str:
    """The report. Long lists are cut short unless `full`."""
    page = _Page(full, colour, width)
    _summary(page, comparison)
    _why(page, comparison)
    for level, files in sentences.sections(comparison):
        page.heading(f"Level {level}: {level.label} ({count(len(files), 'file')})", _COLOURS[level])
        _files(page, level, files)
    for title, files in sentences.side_sections(comparison):
        page.heading(f"{title} ({count(len(files), 'file')})")
        for file in page.first(files):
            _file(page, file, detailed=page.full or (file.role is not Role.LOG and file in files[:_MAX_TABLES]))
        page.more(files)
    if rows := sentences.value_rows(comparison):
        page.heading("Output values")
        page.table(page.first(rows), 2)
        page.more(rows)
    if comparison.multiqc:
        page.heading("MultiQC")
        page.say(sentences.multiqc_summary(comparison), 2)
        rows = sentences.multiqc_rows(comparison, full=full)
        page.table(page.first(rows), 2)
        page.more(rows)
    return "\n".join(page.lines) + "\n"


class _Page:
    """Lines of text. All that goes in is made safe to print."""

    def __init__(self, full: bool, colour: bool, width: int) -> None:
        self.lines: list[str] = []
        self.full = full
        self._colour, self._width = colour, max(width, 60)

    def paint(self, text: str, style: str) -> str:
        text = printable(text)
        return f"\x1b[{style}m{text}\x1b[0m" if self._colour and style and text else text

    def say(self, text: str, indent: int = 0, style: str = "", label: str = "") -> None:
        """A paragraph that hangs behind its label. Names and paths are never broken."""
        room = max(30, self._width - indent - len(label))
        lines = textwrap.wrap(printable(text), room, break_long_words=False, break_on_hyphens=False)
        for number, line in enumerate(lines):
            lead = " " * len(label) if number else self.paint(label, _DIM)
            self.lines.append(" " * indent + lead + self.paint(line, style))

    def heading(self, text: str, style: str = "") -> None:
        self.lines += ["", self.paint(text, f"{_BOLD};{style}".rstrip(";"))]

    def table(self, rows: Sequence[tuple[sentences.Row, bool]], indent: int) -> None:
        """Values side by side. A row that is beyond its threshold is marked, also without colour."""
        if not rows:
            return
        head = ("", "Expected", "Actual", "Change" if any(row[3] for row, _ in rows) else "")
        cells = [head, *((shorten(printable(row[0]), 64), *map(printable, row[1:])) for row, _ in rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        styles = [_DIM, *(_RED if beyond else "" for _, beyond in rows)]
        for (label, *values), style in zip(cells, styles, strict=True):
            line = "  ".join([label.ljust(widths[0]), *map(str.rjust, values, widths[1:])])
            self.lines.append(" " * indent + self.paint(f"{line}  ✗" if style == _RED else line.rstrip(), style))

    def first(self, items: Sequence[_Item]) -> Sequence[_Item]:
        return items if self.full else items[:_MAX_ITEMS]

    def more(self, items: Sequence[object]) -> None:
        if left := len(items) - len(self.first(items)):
            self.say(f"… and {left:,} more; --full lists them all", 2, _DIM)


def _summary(page: _Page, comparison: Comparison) -> None:
    page.say(headline(comparison), style=f"{_BOLD};{_VERDICT_COLOURS[comparison.verdict]}")
    page.lines.append("")
    total = len(comparison.files)
    for level in reversed(Level) if total else ():
        number = len(comparison.at(level))
        bar = "█" * -(-number * _BAR // total)
        line = f"Level {level}  {level.label:<24}  {number:>{len(f'{total:,}')},}  {bar}"
        line = f"{line} {sentences.level_note(comparison, level)}".rstrip()
        page.lines.append("  " + page.paint(line, _COLOURS[level] if number else _DIM))
    page.lines += [""] * bool(total)
    for label, crate in (("Expected  ", comparison.expected), ("Actual    ", comparison.actual)):
        page.say(crate.source, 2, _CYAN, label)
        page.say(sentences.run_summary(crate), 2 + len(label))
    page.say(sentences.scope(comparison), 2, label="Grading   ")
    page.say(". ".join(f"{label} {text}" for label, text in basis(comparison)), 2, label="Evidence  ")
    for warning in comparison.warnings:
        page.say(warning, 2, _YELLOW, "Warning   ")


def _why(page: _Page, comparison: Comparison) -> None:
    for number, parting in enumerate(page.first(comparison.partings)):
        page.heading(f"{sentences.parting_title(not number)} {parting.step}")
        page.say(sentences.parting_lead(parting), 2)
        for detail in sentences.parting_details(parting, None if page.full else 3):
            page.say(detail, 2, label="- ")
    page.more(comparison.partings)
    rows, topics = sentences.cause_rows(comparison), sentences.topic_rows(comparison)
    if not rows and not comparison.causes.same:
        return
    page.heading("What differs between the runs" if rows else "Nothing recorded differs in how the runs were set up")
    width = max(len(label) for label, _ in rows + topics) + 2
    groups: dict[str, list[str]] = {}
    for label, text in rows:
        groups.setdefault(label, []).append(text)
    for label, texts in groups.items():
        for text in page.first(texts):
            page.say(text, 2, label=label.ljust(width))
        page.more(texts)
    for label, text in topics:
        page.say(text, 2, _DIM, label.ljust(width))


def _files(page: _Page, level: Level, files: Sequence[FileGrade]) -> None:
    if level is Level.NOT_REPRODUCED:
        for finding, label in ((Finding.MISSING, "Only in expected  "), (Finding.EXTRA, "Only in actual    ")):
            names = [file.name for file in files if file.finding is finding]
            for name in page.first(names):
                page.say(name, 2, label=label)
            page.more(names)
        return
    for number, file in enumerate(page.first(files)):
        if level is Level.FULLY_REPRODUCED:
            page.say(sentences.file_title(file), 2)
            continue
        page.lines += [""] * bool(number)
        _file(page, file, detailed=page.full or level is Level.UNACCEPTABLE_DIFFERENCES or number < _MAX_TABLES)
    page.more(files)


def _file(page: _Page, file: FileGrade, *, detailed: bool) -> None:
    page.say(sentences.file_title(file), 2, _BOLD)
    page.say(file.reason, 4)
    if not detailed:
        return
    details = sentences.record_details(file, full=page.full)
    width = max((len(label) for label, _ in details), default=0) + 2
    for label, lines in details:
        for number, line in enumerate(lines):
            page.say(line, 6, label=("" if number else label).ljust(width))
    page.table(sentences.feature_rows(sentences.telling_features(file, full=page.full)), 6)
