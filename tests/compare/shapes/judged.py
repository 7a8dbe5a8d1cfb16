"""The grade that a pair of files gets, from the files and from their fingerprints."""

from sapporo_ext.compare.diff import diff_fingerprints, diff_sides
from sapporo_ext.compare.shapes.contract import DiffOptions, Tolerances
from sapporo_ext.compare.shapes.sides import FileSide

SAME, NEAR, OTHER, UNJUDGED = "same records", "level 2", "level 1", "not judged"


def grade(diff):
    if diff is None:
        return UNJUDGED
    return SAME if diff.same else OTHER if diff.beyond else UNJUDGED if diff.unweighed else NEAR


def grades(expected, actual, **tolerances):
    sides, limits = (FileSide(expected), FileSide(actual)), Tolerances(**tolerances)
    return grade(diff_sides(*sides, DiffOptions(expected.parent, limits))), grade(diff_fingerprints(*sides, limits))


def pair(folder, name, expected, actual):
    """Two files of one name."""
    paths = folder / "a" / name, folder / "b" / name
    for path, content in zip(paths, (expected, actual), strict=True):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return paths


def both(grades):
    """One grade stands for that from the files and that from the fingerprints."""
    return (grades, grades) if isinstance(grades, str) else grades
