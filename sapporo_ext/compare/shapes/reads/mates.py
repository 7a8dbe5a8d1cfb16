"""The other file of a pair, found by its name."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from sapporo_ext.compare.shapes.contract import Side
from sapporo_ext.features.formats.sequences import FASTQ

MATES = "mates"
_OTHER = {"1": "2", "2": "1", "3": "1", "forward": "reverse", "fwd": "rev", "left": "right", "f": "r"}
_OTHER |= {second: first for first, second in _OTHER.items() if first.isalpha()}
_MARK = re.compile(r"(?i)(?<!\d)[123](?!\d)|(?<![a-z\d])(?:forward|reverse|fwd|rev|left|right|f|r)(?![a-z\d])")
_MAX_MARKS = 6


def mate_files(expected: Side, actual: Side) -> Iterator[tuple[Side, Side]]:
    """The files that may hold the mates of both sides, the likeliest first. Only the reads' names can tell."""
    names = [PurePosixPath(side.name).name for side in (expected, actual)]
    for ours, theirs in zip(_mate_names(names[0]), _mate_names(names[1]), strict=False):
        first, second = expected.sibling(ours), actual.sibling(theirs)
        if first and second and first.format is second.format is FASTQ:
            yield first, second


def _mate_names(name: str) -> Iterator[str]:
    """Each mark exchanged alone, from the last; and two at once, as in Trim Galore's `s_1_val_1.fq`."""
    marks = list(_MARK.finditer(name))[::-1][:_MAX_MARKS]
    for at, mark in enumerate(marks):
        alone = _exchanged(name, mark)
        # The index reads of `I1` go with those of `R1`.
        yield f"{name[: mark.start() - 1]}R1{name[mark.end() :]}" if name[: mark.start()].endswith("_I") else alone
        yield from (_exchanged(alone, other) for other in marks[at + 1 :] if other[0] == mark[0])


def _exchanged(name: str, mark: re.Match[str]) -> str:
    other = _OTHER[mark[0].lower()]
    other = other.upper() if mark[0].isupper() else other.title() if mark[0].istitle() else other
    return name[: mark.start()] + other + name[mark.end() :]


def out_of_step(side: str, file: Side, mate: Side) -> str:
    first, second = (PurePosixPath(each.name).name for each in (file, mate))
    return f"in the {side} files, the reads of {first} are out of step with their mates in {second}"
