"""Each grade is the one that a person who knows the files would give."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.compare import Finding, as_text, compare
from sapporo_ext.compare.grades import grade
from sapporo_ext.compare.policy import Limits
from sapporo_ext.compare.records import estimate
from sapporo_ext.crate.read import CrateFile, open_crate
from sapporo_ext.features import sketch
from tests.compare import made_files as made
from tests.compare.made_crates import foreign, of_format_1

GRADES = {
    "identical.vcf": (3, "Same checksum"),
    "new-header.vcf": (2, "Same records"),
    "recompressed.vcf.gz": (2, "Same records"),
    "sorted.vcf": (2, "Same records"),
    "shifted.vcf": (1, "The same number of variants (2,000), but nearly all"),
    "half-shifted.vcf": (1, "estimated overlap 3"),
    "few-shifted.vcf": (2, "within the 5% threshold"),
    "swapped-genotypes.vcf": (1, "genotypes"),
    "other-sample.vcf": (1, "estimated overlap 0"),
    "noisy-scores.vcf": (2, "scores"),
    "lost-4-percent.vcf": (2, "80 of 2,000 variants are gone"),
    "lost-exactly-5-percent.vcf": (2, "100 of 2,000"),
    "filtered.vcf": (1, "variants are gone"),
    "soft-filtered.vcf": (1, "passing records went from 2,000"),
    "lost-one-indel.vcf": (2, "1 of 100 variants is gone"),
    "emptied.vcf": (1, "0 variants in place of 2,000"),
    "truncated.vcf.gz": (1, "The actual file cannot be read: truncated"),
    "new-header.bam": (2, "Same records"),
    "sorted.bam": (2, "Same records"),
    "uncompressed.bam": (2, "Same records"),
    "shifted.bam": (1, "The same number of alignments"),
    "subsampled-98.bam": (2, "alignments are gone"),
    "subsampled-80.bam": (1, "alignments are gone"),
    "duplicates-unmarked.bam": (1, "duplicate reads went from 80 to 0"),
    "duplicates-removed.bam": (1, "duplicate reads went from 80 to 0"),
    "reordered.fastq.gz": (2, "Same records"),
    "other-sample.fastq": (1, "other sequences"),
    "rewrapped.fa": (2, "line wrapping"),
    "xz.fa.gz": (2, "stored as xz FASTA"),
    "reordered.tsv": (2, "Same records"),
    "noisy.tsv": (2, "The same rows"),
    "rounded.tsv": (2, ""),
    "lost-2-percent.tsv": (2, "10 of 500 rows are gone"),
    "scaled.tsv": (1, "The mean moved in tpm"),
    "signs-flipped.tsv": (1, "other values"),
    "values-permuted.tsv": (1, "other values"),
    "shifted.bed": (1, "other places"),
    "noisy.bedgraph": (2, "The same intervals"),
    "few-moved.bedgraph": (2, "within the 5% threshold"),
    "values-permuted.bedgraph": (1, "from place to place"),
}


def by_name(comparison):
    return {file.name: file for file in comparison.files}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    pairs = made.variant_pairs() | made.alignment_pairs() | made.text_pairs()
    return made.write_pairs(tmp_path_factory.mktemp("pairs"), pairs)


@pytest.fixture(scope="module")
def sides(folders):
    """One side goes through a crate of format 1 and the other stays a folder, so both ways of reading must agree."""
    packed = of_format_1(folders[0], folders[0].with_suffix(".json"))
    with open_crate(packed) as a, open_crate(folders[1], plain_folder=True) as b:
        return a, b


@pytest.fixture(scope="module")
def grades(sides):
    return by_name(compare(*sides))


@pytest.mark.parametrize("name", GRADES)
def test_the_grade_and_its_reason(grades, name):
    level, words = GRADES[name]
    assert grades[name].level == level, grades[name].reason
    assert words in grades[name].reason


def test_the_overlap_is_near_the_true_one(grades):
    assert grades["half-shifted.vcf"].overlap == pytest.approx(1000 / 3000, abs=0.02)


def test_the_published_rule_alone_is_misled_both_ways(sides):
    published = by_name(compare(*sides, published_rule=True))
    assert [published[name].level for name in ("shifted.vcf", "swapped-genotypes.vcf", "shifted.bam")] == [2, 2, 2]
    assert [published[name].level for name in ("uncompressed.bam", "rewrapped.fa")] == [1, 1]


def test_the_threshold_decides_how_much_may_be_lost(sides):
    assert by_name(compare(*sides, threshold=0.25))["subsampled-80.bam"].level == 2
    strict = by_name(compare(*sides, threshold=0))
    assert [strict[name].level for name in ("lost-one-indel.vcf", "few-shifted.vcf", "sorted.bam")] == [1, 1, 2]


@pytest.mark.parametrize(
    ("counts", "overlap", "changed"),
    [((17, 10), 0.5286, 7), ((17, 10), 9 / 18, 8), ((1, 2), 0, 2), ((10**6, 950_000), 0.942, 50_000)],
)
def test_the_error_of_an_estimate_does_not_turn_a_loss_into_a_change(monkeypatch, counts, overlap, changed):
    monkeypatch.setattr(sketch, "overlap", lambda a, b: overlap)
    files = (CrateFile("a", "a", stats={"variantCount": number}, sketch="some") for number in counts)
    assert estimate(*files).changed == pytest.approx(changed)


def test_without_sketches_the_digest_still_counts_and_the_doubt_is_said(tmp_path):
    rows = made.variants(50)
    changed = {"sorted.vcf": made.shuffled(rows), "shifted.vcf": made.edited(rows, 1, lambda position: position + 1)}
    a, b = made.write_pairs(tmp_path, {name: (made.vcf(rows), made.vcf(other)) for name, other in changed.items()})
    found = by_name(compare(of_format_1(a, tmp_path / "a.json", embed_content=False), b))
    assert found["sorted.vcf"].finding is Finding.SAME_RECORDS
    assert "without sketches" in found["shifted.vcf"].reason


def test_against_format_1_other_files_are_graded_only_on_request_and_by_their_bulk(tmp_path):
    a, b = made.write_pairs(tmp_path, {"note.txt": (b"a\nn=1\n", b"a\nn=2\n")})
    a = of_format_1(a, tmp_path / "a.json")
    assert not compare(a, b).files
    assert "--all" in as_text(compare(a, b))
    (note,) = compare(a, b, all_outputs=True).files
    assert note.level == 2
    assert 'Line 2 was "n=1" and is "n=2"' in note.reason


@pytest.mark.parametrize(
    ("expected", "actual", "finding"),
    [
        ({}, {}, Finding.NOT_COMPARABLE),
        ({"sha512": ""}, {"sha512": ""}, Finding.NOT_COMPARABLE),
        ({"sha512": "unknown"}, {"sha512": "unknown"}, Finding.NOT_COMPARABLE),
        ({"sha256": "ab"}, {"sha512": "ab"}, Finding.NOT_COMPARABLE),
        ({"sha256": "ab"}, {"sha256": "cd"}, Finding.NOT_COMPARABLE),
        ({"sha256": "ab", "contentSize": 9}, {"sha512": "ab", "contentSize": "9"}, Finding.SIMILAR_FEATURES),
        ({"sha256": "AB"}, {"sha256": "ab", "sha512": "cd"}, Finding.IDENTICAL),
        ({"contentSize": 100}, {"contentSize": 105}, Finding.SIMILAR_FEATURES),
        ({"contentSize": 100}, {"contentSize": 106}, Finding.OTHER_FEATURES),
        ({"contentSize": 0}, {"contentSize": 1}, Finding.OTHER_FEATURES),
    ],
)
def test_only_facts_that_both_crates_give_count(tmp_path, expected, actual, finding):
    found = compare(foreign(tmp_path / "a", {"x.bam": expected}), foreign(tmp_path / "b", {"x.bam": actual}))
    assert found.files[0].finding is finding
    assert found.reaches(1) == (finding is not Finding.NOT_COMPARABLE)


def test_counts_that_two_tools_make_differently_are_not_held_against_a_file():
    theirs = CrateFile("a", "a", stats={"variantCount": 10, "snpsCount": 12}, counted_by="vcftools")
    ours = CrateFile("a", "a", stats={"variantCount": 10, "snpsCount": 10, "multiallelicCount": 2}, counted_by="us")
    assert grade(theirs, ours, Limits(0.05)).level == 2
    assert grade(theirs, ours, Limits(0.05), published_rule=True).level == 1


_STATS = st.dictionaries(st.sampled_from(["totalReads", "mappedReads", "variantCount"]), st.integers(0, 50))
_FILES = st.builds(CrateFile, st.just("a"), st.just("a"), size=st.integers(0, 50), stats=_STATS)


@given(_FILES, _FILES, st.floats(0, 1), st.floats(0, 1))
def test_a_wider_threshold_never_lowers_a_grade_and_none_makes_files_the_same(a, b, one, other):
    narrow, wide = (grade(a, b, Limits(threshold)).level for threshold in sorted((one, other)))
    assert 1 <= narrow <= wide <= 2
