"""Pairs of VCF files whose grades are model-labelled."""

import random

import pytest

from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades, pair
from tests.compare.shapes.made_variants import (
    ALT,
    FILTER,
    ID,
    INFO,
    OTHER_BASE,
    POS,
    QUAL,
    REF,
    banded,
    bases,
    shuffled,
    variants,
    vcf,
    with_cell,
    without,
)

ONE = variants()
FEW, MANY = variants(60), variants(20_000)
TRIO = variants(samples=3, calls=("0/0", "0/1", "1/1"))
COHORT = variants(400, samples=60, calls=("0/0",) * 6 + ("0/1", "1/1"))
PHASED = variants(calls=("0|1", "1|0"))
MOSTLY_FAILING = with_cell(with_cell(ONE, FILTER, "LowQual"), FILTER, "PASS", every=40)
RARE_INDELS = variants(indels=0.03)
ANNOTATED = with_cell(ONE, INFO, lambda n, row: f"CSQ=missense|MODERATE|G{n}|benign,intron|MODIFIER|H{n}|")


def somatic(fraction):
    return [[*row[:8], "GT:AF", f"0/1:{fraction(n):.4f}"] for n, row in enumerate(ONE)]


def deletions(length, moved=lambda n: 0):
    return [
        ["chr1", at, f"del{n}", "N", "<DEL>", 50, "PASS", f"SVTYPE=DEL;END={at + length};SVLEN={-length}", "GT", "0/1"]
        for n in range(300)
        for at in [1000 + 20_000 * n + moved(n)]
    ]


def numbered(key, first):
    return with_cell(ONE, INFO, lambda n, row: f"{key}={first + n}")


def padded(row):
    following = bases(row[0])[row[POS] : row[POS] + 2]
    return [*row[:REF], row[REF] + following, row[ALT] + following, *row[QUAL:]]


def other_call(column):
    return lambda n, row: {"0/0": "0/1", "0/1": "1/1", "1/1": "0/1"}[row[column][:3]] + row[column][3:]


def noisy_depths(n, row):
    call, depths, depth = row[9].split(":")
    ref, alt = map(int, depths.split(","))
    return f"{call}:{ref + n % 2},{alt + n % 3}:{int(depth) + n % 2 + n % 3}"


def joined_neighbours(rows):
    return [[*row[:REF], row[REF] + "A", row[ALT] + "C", *row[QUAL:]] for row in rows]


def apart_neighbours(rows):
    return [each for row in rows for each in (row, [row[0], row[POS] + 1, ".", "A", "C", *row[QUAL:]])]


SNVS = variants(indels=0)
PAIRS = {
    "order": (ONE, shuffled(ONE), SAME),
    "padding": (ONE, list(map(padded, ONE)), SAME),
    "lower case": (ONE, [[*row[:REF], row[REF].lower(), row[ALT].lower(), *row[QUAL:]] for row in ONE], SAME),
    "numbers as floats": (ONE, with_cell(ONE, QUAL, lambda n, row: f"{row[QUAL]}.00"), SAME),
    "order of INFO": (ONE, with_cell(ONE, INFO, lambda n, row: ";".join(row[INFO].split(";")[::-1])), SAME),
    "order of alleles in GT": (ONE, with_cell(ONE, 9, lambda n, row: row[9].replace("0/1", "1/0")), SAME),
    "order of samples": (vcf(TRIO, "abc"), vcf([[*row[:9], *row[:8:-1]] for row in TRIO], "cba"), SAME),
    "rebanded": (banded(ONE[:900], 5), banded(ONE[:900], 29), SAME),
    "CRLF and a mark": (ONE, "\ufeff" + vcf(ONE).replace("\n", "\r\n"), SAME),
    "no records": (vcf([]), vcf([]).replace("v4.2", "v4.3"), SAME),
    "QUAL noise": (ONE, with_cell(ONE, QUAL, lambda n, row: row[QUAL] + n % 7), NEAR),
    "depth noise": (ONE, with_cell(ONE, 9, noisy_depths), NEAR),
    "fraction noise": (somatic(lambda n: 0.1 + n % 50 / 100), somatic(lambda n: 0.102 + n % 50 / 100), NEAR),
    "1% lost": (ONE, without(ONE, 100), NEAR),
    "one of few lost": (FEW, FEW[1:], NEAR),
    "1% of genotypes": (ONE, with_cell(ONE, 9, other_call(9), every=100), NEAR),
    "2% lost, with noise": (ONE, without(with_cell(ONE, QUAL, lambda n, row: row[QUAL] + 1), 50), NEAR),
    "PASS for a point": (ONE, with_cell(ONE, FILTER, "."), NEAR),
    "names added": (ONE, with_cell(ONE, ID, lambda n, row: f"rs{n}"), NEAR),
    "a field added": (ONE, with_cell(ONE, INFO, lambda n, row: f"{row[INFO]};NEW={n}"), NEAR),
    "transcripts in another order": (
        ANNOTATED,
        with_cell(ANNOTATED, INFO, lambda n, row: "CSQ=" + ",".join(row[INFO][4:].split(",")[::-1])),
        NEAR,
    ),
    "ends of deletions move": (deletions(5000), deletions(5003), NEAR),
    "starts of deletions move": (deletions(5000), deletions(5000, lambda n: n % 3), (NEAR, UNJUDGED)),
    "MNVs as SNVs": (joined_neighbours(SNVS), apart_neighbours(SNVS), (NEAR, UNJUDGED)),
    "MNVs as SNVs of other genotypes": (
        joined_neighbours(SNVS),
        apart_neighbours(with_cell(SNVS, 9, other_call(9))),
        (OTHER, UNJUDGED),
    ),
    "the time and folder of the run": (
        with_cell(ONE, INFO, "MADE=2025-01-02T10:11:12;DB=/scratch/work/ab/91c3e0/known.vcf"),
        with_cell(ONE, INFO, "MADE=2026-03-04T01:02:03;DB=/w/work/7f/02d4a0/known.vcf"),
        NEAR,
    ),
    "breakends' mates move a little": (numbered("POS2", 5 * 10**7), numbered("POS2", 5 * 10**7 + 3), NEAR),
    "breakends' mates elsewhere": (numbered("POS2", 5 * 10**7), numbered("POS2", 51 * 10**6), OTHER),
    "other dbSNP numbers": (numbered("RS", 5 * 10**6), numbered("RS", 5 * 10**6 + 1), OTHER),
    "other ClinVar numbers": (numbered("ALLELEID", 9000), numbered("ALLELEID", 9001), OTHER),
    "traces twenty times as high": (somatic(lambda n: 0.0001), somatic(lambda n: 0.002), OTHER),
    "3% of many lost": (MANY, without(MANY, 33), NEAR),
    "deletions elsewhere": (deletions(5000), deletions(5000, lambda n: 9000), OTHER),
    "deletions ten times as long": (deletions(500), deletions(5000), OTHER),
    "a fifth lost": (ONE, without(ONE, 5), OTHER),
    "a tenth gained": (without(ONE, 10), ONE, OTHER),
    "all lost": (ONE, vcf([]), OTHER),
    "all gained": (vcf([]), ONE, OTHER),
    "a contig lost": (ONE, ONE[:2500], OTHER),
    "one base on": (ONE, with_cell(ONE, POS, lambda n, row: row[POS] + 1), OTHER),
    "other alleles": (SNVS, with_cell(SNVS, ALT, lambda n, row: min(set("ACGT") - {*row[REF:QUAL]})), OTHER),
    "REF and ALT exchanged": (SNVS, [[*row[:REF], row[ALT], row[REF], *row[QUAL:]] for row in SNVS], OTHER),
    "each record twice": (ONE, ONE * 2, OTHER),
    "rare indels lost": (RARE_INDELS, [row for row in RARE_INDELS if row[ALT] == OTHER_BASE[row[REF]]], OTHER),
    "the few passing lost": (MOSTLY_FAILING, without(MOSTLY_FAILING, 40), OTHER),
    "the few passing are others": (
        MOSTLY_FAILING,
        with_cell(ONE, FILTER, lambda n, row: "PASS" if n % 40 == 1 else "LowQual"),
        OTHER,
    ),
    "a fifth filtered": (ONE, with_cell(ONE, FILTER, "LowQual", every=5), OTHER),
    "genotypes": (ONE, with_cell(ONE, 9, other_call(9), every=5), OTHER),
    "no calls": (ONE, with_cell(ONE, 9, "./."), OTHER),
    "haploid": (ONE, with_cell(ONE, 9, lambda n, row: row[9][2:]), OTHER),
    "phase scrambled": (PHASED, with_cell(PHASED, 9, lambda n, row: row[9][2::-1] + row[9][3:], every=2), OTHER),
    "phase lost": (PHASED, with_cell(PHASED, 9, lambda n, row: row[9].replace("|", "/")), OTHER),
    "samples exchanged": (vcf(TRIO, "abc"), vcf(TRIO, "bac"), OTHER),
    "a sample lost": (TRIO, [row[:-1] for row in TRIO], OTHER),
    "a sample renamed": (vcf(TRIO, "abc"), vcf(TRIO, "abd"), OTHER),
    "genotypes dropped": (ONE, vcf([row[:8] for row in ONE], ()), OTHER),
    "one of a cohort has no variants": (COHORT, with_cell(COHORT, 20, "0/0:30,0:30"), OTHER),
    "one of a cohort is another's copy": (COHORT, with_cell(COHORT, 20, lambda n, row: row[21]), OTHER),
    "fractions halved": (somatic(lambda n: 0.4), somatic(lambda n: 0.2), OTHER),
    "small fractions": (somatic(lambda n: 0.04), somatic(lambda n: 0.004), OTHER),
    "allelic depths": (ONE, with_cell(ONE, 9, lambda n, row: row[9][:3] + ":38,2:40"), OTHER),
    "deep allelic depths": (with_cell(ONE, 9, "0/1:900,100:1000"), with_cell(ONE, 9, "0/1:950,50:1000"), OTHER),
    "QUAL ruined": (ONE, with_cell(ONE, QUAL, 2), OTHER),
    "annotations changed": (ANNOTATED, vcf(ANNOTATED).replace("benign", "pathogenic"), OTHER),
    "annotations lost": (ANNOTATED, with_cell(ANNOTATED, INFO, "."), OTHER),
    "annotations shifted": (ANNOTATED, with_cell(ANNOTATED, INFO, lambda n, row: ANNOTATED[n - 1][INFO]), OTHER),
    "a flag lost": (with_cell(ONE, INFO, "SOMATIC"), with_cell(ONE, INFO, "."), OTHER),
    "an unknown field": (with_cell(ONE, INFO, "RISK=9"), with_cell(ONE, INFO, "RISK=1"), OTHER),
    "a rare field": (with_cell(ONE, INFO, "CLNSIG=Pathogenic", 100), with_cell(ONE, INFO, "CLNSIG=Benign", 100), OTHER),
    "names shuffled": (
        with_cell(ONE, ID, lambda n, row: f"rs{n}"),
        with_cell(ONE, ID, lambda n, row: f"rs{random.Random(n).randrange(9999)}"),
        OTHER,
    ),
    "variants lost among blocks": (
        banded(ONE[:900], 1),
        [row for row in banded(ONE[:900], 1) if row[ALT] == "<NON_REF>" or row[POS] % 4],
        OTHER,
    ),
    "blocks halved": (banded(ONE[:900], 5), banded(ONE[:900], 5, reach=15), OTHER),
    "blocks not called": (banded(ONE[:900], 5), banded(ONE[:900], 5, call="./."), OTHER),
    "blocks of no quality": (banded(ONE[:900], 5), banded(ONE[:900], 29, quality=0), OTHER),
}


@pytest.mark.parametrize("case", PAIRS)
def test_pairs(tmp_path, case):
    *sides, expected = PAIRS[case]
    texts = (side if isinstance(side, str) else vcf(side) for side in sides)
    assert grades(*pair(tmp_path, "x.vcf", *texts)) == both(expected)
