"""Grades the files of two runs on the best evidence there is: their bytes, their fingerprints, or their features."""

import base64
import filecmp
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from sapporo_ext.base.errors import LimitError
from sapporo_ext.compare.diff import NotComparableError, diff_fingerprints, diff_sides
from sapporo_ext.compare.feature_grades import fault, misnamed
from sapporo_ext.compare.grades import grade, grade_by_diff, grade_unread, graded, identical
from sapporo_ext.compare.model import FileGrade, Finding
from sapporo_ext.compare.outputs import RecordedSide, RunFiles
from sapporo_ext.compare.policy import Limits, Policy
from sapporo_ext.compare.shapes import shape_of
from sapporo_ext.compare.shapes.contract import DiffOptions, RecordDiff, UnreadableError
from sapporo_ext.crate.read import Crate, CrateFile
from sapporo_ext.features import formats
from sapporo_ext.features.tabular.tenx import name_lists

Progress = Callable[[int, int], None]

_IMAGE_TYPES = frozenset({"image/png", "image/jpeg", "image/svg+xml"})
_MAX_IMAGE_BYTES = 8 * 2**20
_PLINK_LISTS = (".bim", ".fam", ".bim.gz", ".fam.gz")


class Grader:
    """`by_content` is off when a run has neither fingerprints nor its files; features then decide, as published."""

    def __init__(
        self, expected: Crate, actual: Crate, policy: Policy, scratch: Path, progress: Progress | None = None
    ) -> None:
        self.policy = policy
        self._runs = (
            RunFiles(expected, "expected", scratch, quick=policy.quick),
            RunFiles(actual, "actual", scratch, quick=policy.quick),
        )
        self.by_content = not policy.published_rule and all(run.has_content for run in self._runs)
        self._scratch, self._progress = scratch, progress
        self._grades: dict[tuple[str, str], FileGrade] = {}
        self._done = self._total = 0
        self._room_for_images = _MAX_IMAGE_BYTES

    def expect(self, size: int) -> None:
        """Say how many bytes are about to be compared, for the progress bar."""
        self._total += size

    def grade(self, expected: CrateFile, actual: CrateFile, *, exact: bool = True) -> FileGrade:
        """The grade of a file that both runs have. Without `exact`, fingerprints will do where there are some."""
        if known := self._grades.get((expected.id, actual.id)):
            return known
        limits = self.policy.limits(expected.name)
        if not self.by_content:
            return grade(expected, actual, limits, published_rule=self.policy.published_rule)
        if identical(expected, actual) and not any(self._changed_companions(expected, actual)):
            return grade(expected, actual, limits)
        for run, file in zip(self._runs, (expected, actual), strict=True):
            if file.depth:
                reason = f"Not judged: the {run.side} crate records only the file's {file.depth}."
                return graded(expected, actual, Finding.NOT_COMPARABLE, reason)
            if run.crate.format_version and not file.checksums:
                why = "".join(f" ({warning})" for warning in file.warnings[:1])
                reason = f"Not judged: the {run.side} crate does not record the file's content{why}."
                return graded(expected, actual, Finding.NOT_COMPARABLE, reason)
        sides = RecordedSide(expected, self._runs[0]), RecordedSide(actual, self._runs[1])
        at_hand = self._runs[0].holds(expected) and self._runs[1].holds(actual)
        wanted = exact or not (expected.fingerprint and actual.fingerprint)
        try:
            if not (at_hand and wanted and all(side.path() for side in sides)):
                return self._from_fingerprints(*sides, limits)
            found = self._from_files(*sides, limits)
            if found.records and not found.records.same:
                found = replace(found, images=self._images(sides))
        except UnreadableError as error:
            found = graded(expected, actual, *(fault(expected, actual) or (Finding.UNREADABLE, self._told(error))))
        finally:
            for run in self._runs:
                run.release()
        self._grades[expected.id, actual.id] = found
        return found

    def _from_fingerprints(self, a: RecordedSide, b: RecordedSide, limits: Limits) -> FileGrade:
        if damage := fault(a.file, b.file):
            return graded(a.file, b.file, *damage)
        if diff := diff_fingerprints(a, b, limits.tolerances(self._scratch)):
            return grade_by_diff(a.file, b.file, diff, limits)
        return grade_unread(a.file, b.file, limits)

    def _from_files(self, a: RecordedSide, b: RecordedSide, limits: Limits) -> FileGrade:
        first, second = (Path(side.path() or "") for side in (a, b))
        if a.file.same_bytes(b.file) is None and filecmp.cmp(first, second, shallow=False):
            return graded(a.file, b.file, Finding.IDENTICAL, "Same bytes.")
        if misnamed(a.file, b.file) or (shape_of(a.format) is not shape_of(b.format) and _both_text(a.file, b.file)):
            a, b = (replace(side, read_as=formats.TEXT) for side in (a, b))
        try:
            return grade_by_diff(a.file, b.file, self._diff(a, b, limits), limits)
        except NotComparableError:
            if a.format and b.format and a.format.name != b.format.name:
                return graded(a.file, b.file, Finding.OTHER_RECORDS, f"It is {b.format.name}, not {a.format.name}.")
            return grade_unread(a.file, b.file, limits)
        except LimitError as error:
            return grade_unread(a.file, b.file, limits, self._told(error).rstrip("."))

    def _diff(self, a: RecordedSide, b: RecordedSide, limits: Limits) -> RecordDiff:
        def references() -> list[Path]:
            return [path for run in self._runs for path in run.references()]

        options = DiffOptions(self._scratch, limits.tolerances(self._scratch), None, references, self._advance)
        return diff_sides(a, b, options)

    def _images(self, sides: Sequence[RecordedSide]) -> tuple[str, ...]:
        """Two pictures to show side by side, while there is room for them in a page."""
        kinds = [side.format.media_type if side.format else "" for side in sides]
        size = sum(side.file.size or _MAX_IMAGE_BYTES for side in sides)
        if not _IMAGE_TYPES.issuperset(kinds) or size > min(self._room_for_images, _MAX_IMAGE_BYTES // 4):
            return ()
        self._room_for_images -= size
        contents = (base64.b64encode(Path(side.path() or "").read_bytes()).decode() for side in sides)
        return tuple(f"data:{kind};base64,{content}" for kind, content in zip(kinds, contents, strict=True))

    def _advance(self, size: int) -> None:
        self._done += size
        if self._progress:
            self._progress(self._done, max(self._done, self._total))

    def _told(self, error: Exception) -> str:
        """An error as a reason, without the paths of this machine."""
        text = str(error).replace(f"{self._scratch}/", "")
        for run in self._runs:
            text = text.replace(f"{run.root}/", f"{run.side}/") if run.root else text
        return text.rstrip(".") + "."

    def _changed_companions(self, expected: CrateFile, actual: CrateFile) -> Iterator[str]:
        for name in _companions(expected):
            a, b = self._runs[0].sibling(expected, name), self._runs[1].sibling(actual, name)
            if a and b and not identical(a, b):
                yield name


def _companions(file: CrateFile) -> list[str]:
    """The files that name this one's rows and columns. If they differ, the same bytes need not be the same records."""
    if file.format is formats.MTX:
        return [name for names in name_lists(file.basename) for name in names]
    is_plink = file.basename.endswith(".bed") and file.format_name != "BED"
    return [file.basename.removesuffix(".bed") + ending for ending in _PLINK_LISTS] if is_plink else []


def _both_text(expected: CrateFile, actual: CrateFile) -> bool:
    """A text can look like a table in one run only, as when it has few lines."""
    return expected.line_count is not None and actual.line_count is not None
