"""Outputs that hold what another output should, as when the files of two samples are mixed up."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sapporo_ext.compare.model import FileGrade, Finding
from sapporo_ext.compare.pairs import Pair
from sapporo_ext.crate.read import CrateFile


def name_exchanges(pairs: Sequence[Pair], grades: Sequence[FileGrade]) -> tuple[list[FileGrade], list[tuple[str, str]]]:
    """The grades of some pairs, each saying whose records its file has; and the files that have each other's."""
    owners = defaultdict(list)
    for (expected, _), grade in zip(pairs, grades, strict=True):
        if expected and (content := _content(expected)):
            owners[content].append(grade.name)
    taken = {}
    for (_, actual), grade in zip(pairs, grades, strict=True):
        differs = grade.finding in (Finding.OTHER_RECORDS, Finding.NOT_COMPARABLE)
        found = owners.get(_content(actual) or "", []) if actual and differs else []
        if len(found) == 1 and found != [grade.name]:
            taken[grade.name] = found[0]
    named = [
        replace(
            grade, finding=Finding.OTHER_RECORDS, reason=f"It has the records of {taken[grade.name]}. {grade.reason}"
        )
        if grade.name in taken
        else grade
        for grade in grades
    ]
    return named, [(name, other) for name, other in taken.items() if name < other and taken.get(other) == name]


def _content(file: CrateFile) -> str | None:
    """Files without records are all alike, which says nothing."""
    if file.digest:
        return None if ":0:" in file.digest else file.digest
    return file.checksums.get("sha256") if file.size else None
