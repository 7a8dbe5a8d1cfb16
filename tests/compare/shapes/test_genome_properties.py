"""Seeded properties of variants, intervals and signal: form is no difference, and planted changes are counted."""

import errno
import gzip
import random

import pytest

from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.compare.diff import diff_files, diff_fingerprints, diff_sides
from sapporo_ext.compare.shapes.contract import DiffOptions, Tolerances, UnreadableError
from sapporo_ext.compare.shapes.genome import batches
from sapporo_ext.compare.shapes.sides import FileSide
from sapporo_ext.compare.shapes.variants import files as variant_files
from sapporo_ext.features import ScanOptions, scan_files
from sapporo_ext.features.fingerprints import decode_fingerprint
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, grade, grades, pair
from tests.compare.shapes.made_tracks import bins, genes, moved, peaks
from tests.compare.shapes.made_variants import (
    ALT,
    FILTER,
    INFO,
    POS,
    QUAL,
    REF,
    banded,
    bases,
    lines,
    shuffled,
    variants,
    vcf,
    with_cell,
    without,
)

seeds = pytest.mark.parametrize("seed", range(6))
FILES = {
    "x.vcf": (vcf, [*variants(2000, samples=1), *banded(variants(300, seed=1), 7)]),
    "x.narrowPeak": (lines, peaks()),
    "x.gtf": (lines, genes(gtf=True)),
    "x.bedGraph": (lines, bins()),
}
each_file = pytest.mark.parametrize("name", FILES)


@pytest.fixture
def small_batches(monkeypatch):
    """So that a small file is cut as a large one is."""
    monkeypatch.setattr("sapporo_ext.features.streams.BLOCK", 2**14)
    monkeypatch.setattr(batches, "BATCH_SIZE", 2**15)


def from_fingerprints(paths, **tolerances):
    return diff_fingerprints(*map(FileSide, paths), Tolerances(**tolerances))


def counts(found):
    return found.lost, found.gained, found.changed


def multiallelic(r, position):
    """A record of two alleles with three samples, and the two records that say the same."""
    ref = bases("chr1")[position - 1 : position + 2]
    alts = [r.choice([base for base in "ACGT" if base != ref[0]]) + ref[1:], r.choice([ref[0], ref + "TT"])]
    calls = [(r.randrange(3), r.randrange(3), r.sample(range(40), 3)) for _ in range(3)]
    fractions = r.sample([0.1, 0.25, 0.5], 2)
    site = ["chr1", position, ".", ref]
    cells = [f"{a}/{b}:{','.join(map(str, depths))}" for a, b, depths in calls]
    whole = [*site, ",".join(alts), 50, "PASS", "AF={},{}".format(*fractions), "GT:AD", *cells]
    parts = []
    for number, alt in enumerate(alts, 1):
        cells = [f"{depths[0]},{depths[number]}:{b == number:d}/{a == number:d}" for a, b, depths in calls]
        alleles = [ref[0], alt[0]] if number == 1 else [ref.lower(), alt]
        parts.append([*site[:3], *alleles, "5e1", "PASS", f"AF={fractions[number - 1]:.3f}", "AD:GT", *cells[::-1]])
    return whole, parts


@seeds
def test_any_form_of_variants_is_the_same_records(tmp_path, small_batches, seed):
    r = random.Random(seed)
    wholes, parts = zip(*(multiallelic(r, position) for position in r.sample(range(5, 90_000), 700)), strict=True)
    split = shuffled([row for rows in parts for row in rows], seed)
    assert grades(*pair(tmp_path, "x.vcf", vcf(wholes, "abc"), vcf(split, "cba"))) == (SAME, SAME)


def planted(r, rows, change):
    """The two sides, and the rows that are lost, gained and changed."""
    chosen = r.sample(range(len(rows)), r.randint(3, 100))
    lost, gained, changed = (set(chosen[start::3]) for start in range(3))
    expected = [row for n, row in enumerate(rows) if n not in gained]
    actual = [change(row) if n in changed else row for n, row in enumerate(rows) if n not in lost]
    return expected, shuffled(actual), *([rows[n] for n in each] for each in (lost, gained, changed))


@seeds
def test_planted_changes_of_variants_are_counted_and_placed(tmp_path, small_batches, seed):
    rows = variants(samples=3, seed=seed)
    *sides, lost, gained, changed = planted(random.Random(seed), rows, lambda row: [*row[:-1], "0/0" + row[-1][3:]])
    paths = pair(tmp_path, "x.vcf", *map(vcf, sides))
    for found in (diff_files(*paths), from_fingerprints(paths)):
        assert (found.exact, *counts(found)) == (True, len(lost), len(gained), len(changed))
        assert set(found.places) == {f"{row[0]}:{row[POS]}" for row in lost + gained + changed}
    found = diff_files(*paths)
    assert (found.fields, found.samples) == ({"GT": len(changed)}, {"s2": len(changed)})


@seeds
def test_planted_changes_of_intervals_are_counted_and_placed(tmp_path, small_batches, seed):
    change = (lambda row: moved([row], lambda n: 3)[0]) if seed % 2 else lambda row: [*row[:6], 99, *row[7:]]
    *sides, lost, gained, changed = planted(random.Random(seed), peaks(seed=seed), change)
    paths = pair(tmp_path, "x.narrowPeak", *map(lines, sides))
    for found in (diff_files(*paths, output=tmp_path / "out"), from_fingerprints(paths)):
        assert (found.exact, *counts(found)) == (True, len(lost), len(gained), len(changed))
        assert set(found.places) == {f"{row[0]}:{row[1] + 1}" for row in lost + gained + changed}
    for name, rows in (("lost", lost), ("gained", gained), ("changed.actual", map(change, changed))):
        assert sorted((tmp_path / "out" / f"{name}.bed").read_text().splitlines()) == sorted(lines(rows).splitlines())


@seeds
def test_planted_changes_of_signal_are_counted_in_bases(tmp_path, small_batches, seed):
    *sides, lost, gained, changed = planted(
        random.Random(seed), bins(4000 if seed % 2 else 200, seed), lambda row: [*row[:3], -1]
    )
    paths = pair(tmp_path, "x.bedGraph", *map(lines, sides))
    exact, told = diff_files(*paths), from_fingerprints(paths)
    assert counts(exact) == (50 * len(lost), 50 * len(gained), 50 * len(changed))
    if len(lost + gained) + 2 * len(changed) <= 100 or told.exact:
        assert (told.exact, counts(told), set(told.places)) == (True, counts(exact), set(exact.places))


def test_intervals_find_partners_across_batches_and_in_piles(tmp_path, small_batches):
    rows = peaks(6000) + [["chr3", 100, 900, *peaks(1)[0][3:]]] * 300
    found = diff_files(
        *pair(tmp_path, "x.narrowPeak", lines(rows), lines(moved(rows, lambda n: 5 - n // 3000 * 5 - 2)))
    )
    assert (counts(found), grade(found)) == ((0, 0, len(rows)), NEAR)


def test_workers_count_as_one_process_does(tmp_path, small_batches, monkeypatch):
    paths = pair(tmp_path, "x.vcf", vcf(variants()), vcf(without(variants(seed=1), 9)))
    alone = diff_files(*paths)
    monkeypatch.setattr(variant_files, "_WORTH_WORKERS", 0)
    assert diff_files(*paths) == alone


@each_file
def test_a_fingerprint_depends_on_no_order_and_no_cut(tmp_path, monkeypatch, name):
    write, rows = FILES[name]
    first, second = pair(tmp_path, name, write(rows), write(shuffled(rows)))
    (whole,) = scan_files([first], ScanOptions(workers=1))
    monkeypatch.setattr("sapporo_ext.features.streams.BLOCK", 2**13)
    assert [each.fingerprint for each in scan_files([first, second], ScanOptions(workers=2))] == [whole.fingerprint] * 2


@each_file
def test_without_content_a_fingerprint_is_a_few_numbers_and_never_passes_a_difference(tmp_path, name):
    write, rows = FILES[name]
    sides = []
    for number, some in enumerate((rows, shuffled(rows), rows[1:], rows[: len(rows) // 2])):
        (tmp_path / f"{number}{name}").write_text(write(some))
        (facts,) = scan_files([tmp_path / f"{number}{name}"], ScanOptions(content=False))
        assert len(facts.fingerprint) < 700
        sides.append(FileSide(facts.path))
        vars(sides[-1])["fingerprint"] = decode_fingerprint(facts.fingerprint)
    assert "chr" not in repr(sides[0].fingerprint)
    found = [grade(diff_fingerprints(sides[0], other, Tolerances())) for other in sides[1:]]
    assert found == [SAME, UNJUDGED, OTHER]


@each_file
def test_a_damaged_file_is_named(tmp_path, name):
    text = FILES[name][0](FILES[name][1]).encode()
    for damaged in (gzip.compress(text)[:-20], text + b"chr1\t5", text + b"\0" * 9, b"<html>Not found</html>\n"):
        paths = pair(tmp_path, name, text, damaged)
        with pytest.raises(UnreadableError, match=f"^{paths[1]}: "):
            diff_files(*paths)
        assert from_fingerprints(paths) is None


def test_a_file_that_is_cut_within_an_end_is_damaged(tmp_path):
    text = lines(row[:3] for row in peaks())
    with pytest.raises(UnreadableError, match="truncated"):
        diff_files(*pair(tmp_path, "x.bed", text, text[:-3]))


@each_file
def test_a_full_disk_is_named(tmp_path, monkeypatch, name):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(batches, "_written", full)
    write, rows = FILES[name]
    with pytest.raises(UnavailableError, match="is full"):
        diff_files(*pair(tmp_path, name, write(rows), write(rows[1:])))


@pytest.mark.parametrize(
    ("record", "warning", "covered"),
    [
        ("c\t-12\t200", "record 1: it starts below 0, at -12", 220),
        ("c\t9\t5", "record 1: it ends at 5, before its start at 9", 20),
        ("c\tNA\t5", "record 1: 'NA' is not a valid start", 20),
    ],
)
@pytest.mark.parametrize("suffix", ["bed", "bedGraph"])
def test_one_odd_record_costs_a_warning(tmp_path, suffix, record, warning, covered):
    (tmp_path / f"x.{suffix}").write_text(f"track\n{record}\t1\nc\t300\t310\t1\nc\t400\t410\t1\n")
    (facts,) = scan_files([tmp_path / f"x.{suffix}"])
    assert (facts.warnings, facts.stats["basesCovered"], bool(facts.fingerprint)) == ((warning,), covered, True)


ROWS = variants(samples=2)


@pytest.mark.parametrize(
    ("actual", "fields", "expected"),
    [
        (with_cell(ROWS, INFO, "DP=40;AF=0.01"), (("INFO/*", None),), SAME),
        (with_cell(ROWS, 10, "0/0:9,0:9"), (("s1", None),), SAME),
        (with_cell(ROWS, FILTER, "LowQual"), (("FILTER", None),), SAME),
        (with_cell(ROWS, INFO, lambda n, row: row[INFO] + "1", every=5), (("AF", 0.9),), NEAR),
        (with_cell(ROWS, QUAL, lambda n, row: row[QUAL] + 1), (("QUAL", 0.0),), OTHER),
    ],
)
def test_a_policy_sets_the_tolerance_of_a_field_or_a_sample(tmp_path, actual, fields, expected):
    assert grades(*pair(tmp_path, "x.vcf", vcf(ROWS), vcf(actual)), fields=fields) == (expected, expected)


def test_a_policy_ignores_a_column_of_peaks(tmp_path):
    paths = pair(tmp_path, "x.narrowPeak", lines(peaks()), lines(with_cell(peaks(), 8, 0.1)))
    assert grades(*paths, fields=(("qValue", None),)) == (SAME, SAME)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda row: [], OTHER),
        (lambda row: [[*row[:9], "0/0" + row[9][3:], row[10]]], OTHER),
        (lambda row: [[*row[:FILTER], "LowQual", *row[INFO:]]], OTHER),
        (lambda row: [[*row[:QUAL], 1, *row[FILTER:]]], NEAR),
    ],
)
def test_no_variant_may_differ_within_regions(tmp_path, change, expected):
    at = next(n for n, row in enumerate(ROWS) if len(row[REF] + row[ALT]) == 2)
    paths, position = (
        pair(tmp_path, "x.vcf", vcf(ROWS), vcf(ROWS[:at] + change(ROWS[at]) + ROWS[at + 1 :])),
        ROWS[at][POS],
    )
    for start, wanted in ((position - 1, expected), (position, NEAR), (position - 2, NEAR)):
        (tmp_path / "panel.bed").write_text(f"1\t{start}\t{start + 1}\n")
        assert grades(*paths, regions=tmp_path / "panel.bed") == (wanted, wanted)


def test_indels_are_left_aligned_by_a_reference(tmp_path):
    (tmp_path / "ref.fa").write_text(">chr1\nGGCATATATATGG\n")
    rest = [50, "PASS", ".", "GT", "0/1"]
    paths = pair(
        tmp_path, "x.vcf", vcf([["chr1", 3, ".", "CAT", "C", *rest]]), vcf([["chr1", 9, ".", "TAT", "T", *rest]])
    )
    assert grades(*paths) == (OTHER, UNJUDGED)
    options = DiffOptions(tmp_path, references=lambda: [tmp_path / "ref.fa"])
    assert diff_sides(*map(FileSide, paths), options).same
    assert not (tmp_path / "ref.fa.fai").exists()
