"""What the comparers of text, values, trees, pictures and archives share."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sapporo_ext.compare.shapes.contract import DiffOptions, RecordDiff, Side, Tolerances, UnreadableError
from sapporo_ext.features.content import open_blocks, open_text
from sapporo_ext.features.formats.declaration import NOISE
from sapporo_ext.features.masks import differing_kinds
from sapporo_ext.features.model import Format
from sapporo_ext.features.readers.contract import as_malformed
from sapporo_ext.features.tally import MalformedError

_MAX_DISTANCE = 1e9


@contextmanager
def opened(side: Side, options: DiffOptions, *, text: bool) -> Iterator[tuple[Format, Path, Iterator[bytes]]]:
    """The format, the path and the blocks of a file. Damage found within is an UnreadableError that names it."""
    path = side.path()
    if not (path and side.format):
        raise UnreadableError(f"{side.name}: the file is not at hand")
    try:
        with as_malformed(), (open_text if text else open_blocks)(path, options.advance) as blocks:
            yield side.format, path, blocks
    except MalformedError as error:
        raise UnreadableError(f"{side.name}: not read as {side.format.name}: {error}") from None


def distance(expected: float, actual: float) -> float:
    """How far a number moved, as a share of what it was."""
    if expected == actual:
        return 0.0
    if not (expected and actual):
        return 1.0 if abs(expected - actual) > NOISE else abs(expected - actual)
    share = abs(expected - actual) / abs(expected)
    return min(share, _MAX_DISTANCE) if math.isfinite(share) else _MAX_DISTANCE


def strictest(tolerances: Tolerances) -> float:
    """The lowest threshold that any field may be held to."""
    return min([tolerances.threshold, *(each for _, each in tolerances.fields if each is not None)])


def surely_beyond(differing: int, sampled: int, threshold: float) -> bool:
    """Whether a share in a sample is beyond a threshold by more than chance: three standard errors."""
    return bool(sampled) and differing / sampled > threshold + 3 * math.sqrt(min(threshold, 0.25) / sampled)


def compare_bulk(kind: str, ours: Mapping[str, Any], theirs: Mapping[str, Any], *, exact: bool) -> RecordDiff:
    """Two files of which at least one is so large that only its digest was taken."""
    if ours.get("bulk") == theirs.get("bulk"):
        return RecordDiff(kind, exact, True, masked=differing_kinds(ours["masked"], theirs["masked"]))
    why = "too large to be compared value by value" if exact else "too large for its fingerprint to tell by how much"
    return RecordDiff(kind, False, False, unweighed=(f"the text differs, and is {why}",))
