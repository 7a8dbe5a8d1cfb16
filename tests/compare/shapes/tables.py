"""Seeded tables and matrices, and their differences from the files and from the fingerprints."""

import random

from sapporo_ext.compare.diff import diff_fingerprints, diff_sides
from sapporo_ext.compare.shapes.contract import DiffOptions, Tolerances
from sapporo_ext.compare.shapes.sides import FileSide

SAMPLES = ["ctl1", "ctl2", "trt1", "trt2"]


def text(rows, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def counts(genes=2000, seed=1):
    rng = random.Random(seed)
    means = [rng.lognormvariate(4, 1.5) for _ in range(genes)]
    rows = [[f"ENSG{n:011}", *(round(mean * rng.uniform(0.5, 1.5)) for _ in SAMPLES)] for n, mean in enumerate(means)]
    return [["gene", *SAMPLES], *rows]


def results(genes=2000, hits=range(0, 2000, 50), seed=2):
    """A table of differential expression, in which the `hits` are significant."""
    rng, hits, rows = random.Random(seed), set(hits), []
    for n in range(genes):
        mean, change, null, strong = rng.lognormvariate(5, 1), rng.gauss(0, 1), rng.random(), 10 ** -rng.uniform(9, 30)
        rows.append([f"g{n}", mean, change, strong if n in hits else null, "yes" if n in hits else "no"])
    return [["gene", "baseMean", "log2FoldChange", "pvalue", "significant"], *rows]


def edited(table, column, change, every=1):
    """A copy in which `change` has been applied to a column, in every so many rows."""
    at = table[0].index(column)
    rows = [[*row[:at], change(row[at]), *row[at + 1 :]] if n % every == 0 else row for n, row in enumerate(table[1:])]
    return [table[0], *rows]


def noisy(table, size, seed=3):
    rng = random.Random(seed)
    return [[each * (1 + rng.uniform(-size, size)) if type(each) is float else each for each in row] for row in table]


def shuffled(table, seed=4):
    return [table[0], *random.Random(seed).sample(table[1:], len(table) - 1)]


def only(table, *columns):
    return [[row[table[0].index(name)] for name in columns] for row in table]


def diffs(expected, actual, **tolerances):
    """The exact differences, and those that the fingerprints tell."""
    sides, limits = (FileSide(expected), FileSide(actual)), Tolerances(**tolerances)
    return diff_sides(*sides, DiffOptions(expected.parent, limits)), diff_fingerprints(*sides, limits)


def tally(diff):
    return diff.lost, diff.gained, diff.changed
