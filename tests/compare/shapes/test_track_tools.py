"""Peaks and coverage that real tools wrote, against bedtools."""

import random

import pybigtools
import pytest

from sapporo_ext.compare.diff import diff_files
from tests.compare.shapes.judged import NEAR, OTHER, SAME, both, grades
from tests.compare.shapes.made_variants import lines, shuffled, without
from tests.support.sequencing import shell

SIZES = {"chr1": 1_500_000, "chr2": 1_500_000}
SCRIPT = r"""
for name in s shuffled thinned other; do
  macs2 callpeak -t $name.bed -f BED -g 3e6 --nomodel --extsize 150 --keep-dup all -n $name
  bedtools sort -i $name.bed | bedtools genomecov -i - -g sizes -bg > $name.bedGraph
done
for name in s thinned; do bedtools coverage -counts -a windows.bed -b $name.bed > $name.counts.bed; done
bedtools coverage -counts -a windows.bed -b other.bed > other.counts.bed
bedtools sort -i s.bed | bedtools genomecov -i - -g sizes -bga > zeros.bedGraph
bedtools sort -i s.bed | bedtools genomecov -i - -g sizes -bg -scale 0.5 > halved.bedGraph
"""


def reads(seed):
    r = random.Random(seed)
    sites = [(r.choice(list(SIZES)), r.randrange(1000, 1_499_000)) for _ in range(300)]
    places = [(name, round(r.gauss(at, 90))) for name, at in sites for _ in range(r.randint(50, 150))]
    places += [(r.choice(list(SIZES)), r.randrange(200, 1_499_000)) for _ in range(5000)]
    return [[name, at, at + 50, ".", 0, r.choice("+-")] for name, at in places]


@pytest.fixture(scope="module")
def called(tmp_path_factory):
    folder, own = tmp_path_factory.mktemp("peaks"), reads(0)
    windows = [[name, at, at + 5000] for name, size in SIZES.items() for at in range(0, size, 5000)]
    files = {"s": own, "shuffled": shuffled(own), "thinned": without(own, 100), "other": reads(1), "windows": windows}
    for name, rows in files.items():
        (folder / f"{name}.bed").write_text(lines(rows))
    (folder / "sizes").write_text(lines(SIZES.items()))
    shell(SCRIPT, folder, "bedtools", "macs2")
    runs = [line.split() for line in (folder / "s.bedGraph").read_text().splitlines()]
    pybigtools.open(str(folder / "s.bw"), "w").write(SIZES, ((a, int(b), int(c), float(d)) for a, b, c, d in runs))
    peaks = [line.split("\t", 3) for line in (folder / "s_peaks.narrowPeak").read_text().splitlines()]
    pybigtools.open(str(folder / "s.bb"), "w").write(SIZES, ((a, int(b), int(c), d) for a, b, c, d in peaks))
    return folder


@pytest.mark.parametrize(
    ("expected", "actual", "grade"),
    [
        ("s.bed", "shuffled.bed", SAME),
        ("s_peaks.narrowPeak", "s.bb", SAME),
        ("s.bedGraph", "s.bw", SAME),
        ("s.bed", "thinned.bed", NEAR),
        ("s_peaks.narrowPeak", "shuffled_peaks.narrowPeak", NEAR),
        ("s_peaks.narrowPeak", "thinned_peaks.narrowPeak", NEAR),
        ("s.counts.bed", "thinned.counts.bed", NEAR),
        ("s.bw", "thinned.bedGraph", NEAR),
        ("s.bedGraph", "zeros.bedGraph", NEAR),
        ("s.bed", "other.bed", OTHER),
        ("s_peaks.narrowPeak", "other_peaks.narrowPeak", OTHER),
        ("s.counts.bed", "other.counts.bed", OTHER),
        ("s.bw", "other.bedGraph", OTHER),
        ("s.bw", "halved.bedGraph", OTHER),
    ],
)
def test_pairs(called, expected, actual, grade):
    assert grades(called / expected, called / actual) == both(grade)


@pytest.mark.parametrize("other", ["thinned", "other"])
def test_lost_and_gained_peaks_are_those_of_bedtools(called, tmp_path, other):
    a, b = called / "s_peaks.narrowPeak", called / f"{other}_peaks.narrowPeak"
    found = diff_files(a, b, output=tmp_path)
    for name, count, (ours, theirs) in (("lost", found.lost, (a, b)), ("gained", found.gained, (b, a))):
        alone = shell(f"bedtools intersect -v -a {ours} -b {theirs}", tmp_path)
        assert (count, shell(f"bedtools sort -i {name}.bed", tmp_path)) == (alone.count("\n"), alone)


def test_differing_bases_are_those_of_bedtools(called, tmp_path):
    a, b = called / "s.bedGraph", called / "other.bedGraph"
    bases = {"lost": 0, "gained": 0, "changed": 0, "same": 0}
    for line in shell(f"bedtools unionbedg -filler none -i {a} {b}", tmp_path).splitlines():
        _, start, end, ours, theirs = line.split()
        change = "lost" if theirs == "none" else "gained" if ours == "none" else "same" if ours == theirs else "changed"
        bases[change] += int(end) - int(start)
    found = diff_files(a, b, output=tmp_path)
    assert (found.lost, found.gained, found.changed, found.expected - found.lost - found.changed) == (*bases.values(),)
    merged = shell("bedtools merge -i changed.actual.bedGraph", tmp_path).splitlines()
    assert sum(int(end) - int(start) for _, start, end in map(str.split, merged)) == found.changed
