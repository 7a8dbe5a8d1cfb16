"""Pairs of files of intervals and of signal, whose grades are model-labelled."""

import re

import pytest

from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades, pair
from tests.compare.shapes.made_tracks import as_wig, bins, genes, halved, moved, peaks
from tests.compare.shapes.made_variants import lines, shuffled, with_cell, without

PEAKS, FEW = peaks(), peaks(40)
GENES, GTF = genes(), genes(gtf=True)
BINS = bins()
COPIES = bins(width=1000, value=lambda r: 2)
STATES = bins(width=200, value=lambda r: f"E{r.randint(1, 15)}")
NAMED = [[*row[:3], f"gene{n}", 0, "+-"[n % 2]] for n, row in enumerate(PEAKS)]
SAMPLES = [[*row, other[3]] for row, other in zip(BINS, bins(seed=1), strict=True)]
GIANT = ["chr3", 0, 50_000_000, "arm", 0, "+"]
SPIKE = ["chrM", 0, 16_000, 50_000]
SPARSE = bins(value=lambda r: r.choice([0, 0, 3, 8]))
SIGNED = bins(value=lambda r: round(r.gauss(0, 1), 4))


def scaled(rows, column, factor, every=1):
    return with_cell(rows, column, lambda n, row: round(row[column] * factor, 6), every)


def renumbered(rows, stem):
    return with_cell(rows, 3, lambda n, row: f"{stem}{n}")


def of_type(kind, column, value):
    return with_cell(GENES, column, lambda n, row: value(row[column]) if row[2] == kind else row[column])


def noted(attribute):
    return with_cell(GENES, 8, lambda n, row: row[8] + attribute)


def spliced(rows, last):
    return [[*row, row[1], row[2], 0, 2, f"100,{last},", f"0,{row[2] - row[1] - last},"] for row in rows]


def titled(titles, rows):
    return lines([["#chrom", "start", "end", *titles], *rows])


NARROW_PEAKS = {
    "order": (PEAKS, shuffled(PEAKS), SAME),
    "a bare track line": (PEAKS, "track\n" + lines(PEAKS), SAME),
    "padded numbers": (PEAKS, with_cell(PEAKS, 6, lambda n, row: f"{row[6]:.5f}"), SAME),
    "a mark and CRLF": (PEAKS, "\ufeff" + lines(PEAKS).replace("\n", "\r\n"), SAME),
    "no peaks": ("", "# none\n", SAME),
    "one base on": (PEAKS, moved(PEAKS, lambda n: 1), NEAR),
    "a few bases either way": (PEAKS, moved(PEAKS, lambda n: n % 9 - 4), NEAR),
    "few, one base on": (FEW, moved(FEW, lambda n: 1), NEAR),
    "noise": (PEAKS, scaled(scaled(PEAKS, 6, 1.01), 7, 0.99), NEAR),
    "1% lost and renumbered": (PEAKS, renumbered(without(PEAKS, 100), "s_peak_"), NEAR),
    "another prefix": (PEAKS, renumbered(PEAKS, "run2_peak_"), NEAR),
    "one starts below 0": ([["chr1", -12, *PEAKS[0][2:]], *PEAKS], [["chr1", -11, *PEAKS[0][2:]], *PEAKS], NEAR),
    "one has no place": (PEAKS, [["chr1", "NA", "NA", *PEAKS[0][3:]], *PEAKS], NEAR),
    "elsewhere": (PEAKS, moved(PEAKS, lambda n: 1500), OTHER),
    "few, elsewhere": (FEW, moved(FEW, lambda n: 1500), OTHER),
    "half a length on": (PEAKS, moved(PEAKS, lambda n: 250), OTHER),
    "a fifth elsewhere": (PEAKS, moved(PEAKS, lambda n: 1500 * (n % 5 == 0)), OTHER),
    "twice as wide": (PEAKS, with_cell(PEAKS, 2, lambda n, row: 2 * row[2] - row[1]), OTHER),
    "a tenth lost": (PEAKS, without(PEAKS, 10), OTHER),
    "all lost": (PEAKS, "", OTHER),
    "all gained": ("", FEW, OTHER),
    "each twice": (PEAKS, PEAKS * 2, OTHER),
    "other contigs": (PEAKS, with_cell(PEAKS, 0, "chr9"), OTHER),
    "signal halved": (PEAKS, scaled(PEAKS, 6, 0.5), OTHER),
    "no longer significant": (PEAKS, with_cell(PEAKS, 8, 0.1, every=4), OTHER),
    "values of others": (PEAKS, with_cell(PEAKS, 6, lambda n, row: PEAKS[n - 1][6]), OTHER),
    "moved, with values of others": (
        PEAKS,
        moved(with_cell(PEAKS, 6, lambda n, row: PEAKS[n - 1][6]), lambda n: 1),
        OTHER,
    ),
    "summits elsewhere": (PEAKS, with_cell(PEAKS, 9, 0), OTHER),
    "values dropped": (PEAKS, [row[:3] for row in PEAKS], OTHER),
}
BEDS = {
    "columns in another order": (
        titled("ab", SAMPLES),
        titled("ba", [[*row[:3], row[4], row[3]] for row in SAMPLES]),
        SAME,
    ),
    "titles added": (SAMPLES, titled("ab", SAMPLES), SAME),
    "neighbours joined": (halved(STATES), STATES, NEAR),
    "renumbered after a loss": (NAMED, renumbered(NAMED[3:], "gene"), NEAR),
    "a column added": (NAMED, with_cell(NAMED, 6, 7), NEAR),
    "names of neighbours": (NAMED, with_cell(NAMED, 3, lambda n, row: f"gene{n + 1}"), OTHER),
    "strands flipped": (NAMED, with_cell(NAMED, 5, lambda n, row: "-+"[n % 2]), OTHER),
    "states after a loss": (STATES, with_cell(STATES[30:], 3, lambda n, row: f"E{int(row[3][1:]) + 1}"), OTHER),
    "one copy more in a fifth": (COPIES, with_cell(COPIES, 3, 3, every=5), OTHER),
    "titles exchanged": (titled("ab", SAMPLES), titled("ba", SAMPLES), OTHER),
    "the giant lost": ([*NAMED, GIANT], NAMED, OTHER),
    "the giant elsewhere": ([*NAMED, GIANT], [*NAMED, ["chr4", *GIANT[1:]]], OTHER),
    "the giant on the other strand": ([*NAMED, GIANT], [*NAMED, [*GIANT[:5], "-"]], OTHER),
    "other exons": (spliced(NAMED, 50), spliced(NAMED, 150), OTHER),
    "coding part elsewhere": (spliced(NAMED, 50), with_cell(spliced(NAMED, 50), 6, lambda n, row: row[2]), OTHER),
    "small p-values": (
        with_cell(NAMED, 4, lambda n, row: 0.5 if n % 4 else 1e-30),
        with_cell(NAMED, 4, lambda n, row: 0.5 if n % 4 else 1e-4),
        OTHER,
    ),
}
ANNOTATIONS = {
    "order": (GENES, shuffled(GENES), SAME),
    "order of attributes": (GENES, with_cell(GENES, 8, lambda n, row: ";".join(row[8].split(";")[-2::-1])), SAME),
    "as GTF": (GENES, GTF, SAME),
    "another source": (GENES, with_cell(GENES, 1, "maker-3"), NEAR),
    "the date of the search": (noted("date=25-12-2025"), noted("date=14-01-2026"), (NEAR, UNJUDGED)),
    "work folders": (noted("db=/scratch/work/ab/91c3e0/a.hmm"), noted("db=/w/work/7f/02d4a0/a.hmm"), (NEAR, UNJUDGED)),
    "other taxa": (noted("taxid=1280"), noted("taxid=1282"), OTHER),
    "an attribute added": (GENES, with_cell(GENES, 8, lambda n, row: row[8] + "tag=basic"), NEAR),
    "a gene lost": (GENES, GENES[:7] + GENES[13:], NEAR),
    "exons a base longer": (GENES, of_type("exon", 4, lambda end: end + 1), NEAR),
    "other sequences": (lines(GENES) + "##FASTA\n>c\nACGT\n", lines(GENES) + "##FASTA\n>c\nTTTT\n", UNJUDGED),
    "frames shifted": (GENES, of_type("CDS", 3, lambda start: start + 1), OTHER),
    "strands flipped": (GENES, with_cell(GENES, 6, lambda n, row: "+-"[row[6] == "+"]), OTHER),
    "names of other genes": (GENES, with_cell(GENES, 8, lambda n, row: re.sub("name=.", "name=Z", row[8])), OTHER),
    "names lost": (GTF, with_cell(GTF, 8, lambda n, row: re.sub('gene_name "\\w+";', "", row[8])), OTHER),
    "abundances": (GTF, with_cell(GTF, 8, lambda n, row: row[8].replace('TPM "', 'TPM "1')), OTHER),
    "another type": (GENES, of_type("exon", 2, lambda kind: "intron"), OTHER),
    "the rare type lost": (GENES, [row for row in GENES if row[2] != "tRNA"], OTHER),
    "the rare type changed": (GENES, of_type("tRNA", 8, lambda text: text.replace("Ala", "Gly")), (OTHER, UNJUDGED)),
}
SIGNALS = {
    "order": (BINS, shuffled(BINS), SAME),
    "neighbours joined": (halved(BINS), BINS, SAME),
    "few, joined": (halved(BINS[:9]), BINS[:9], SAME),
    "as Wig": (BINS, as_wig(BINS), SAME),
    "no values": ("", "track\n", SAME),
    "zeros left out": (SPARSE, [row for row in SPARSE if row[3]], NEAR),
    "scaled by 2%": (BINS, scaled(BINS, 3, 1.02), NEAR),
    "few, scaled by 1%": (BINS[:9], scaled(BINS[:9], 3, 1.01), NEAR),
    "rounded": (SIGNED, with_cell(SIGNED, 3, lambda n, row: round(row[3], 2)), NEAR),
    "1% lost": (BINS, without(BINS, 100), NEAR),
    "one base on": (BINS, moved(BINS, lambda n: 1), NEAR),
    "doubled": (BINS, scaled(BINS, 3, 2), OTHER),
    "scaled by 15%": (BINS, scaled(BINS, 3, 1.15), OTHER),
    "few, doubled": (BINS[:9], scaled(BINS[:9], 3, 2), OTHER),
    "signs flipped": (SIGNED, scaled(SIGNED, 3, -1), OTHER),
    "another sample": (BINS, bins(seed=1), OTHER),
    "one bin on": (BINS, moved(BINS, lambda n: 50), OTHER),
    "a fifth lost": (BINS, without(BINS, 5), OTHER),
    "all zero": (BINS, with_cell(BINS, 3, 0), OTHER),
    "all lost": (BINS, "", OTHER),
    "all NaN": (BINS, with_cell(BINS, 3, "nan"), OTHER),
    "all infinite": (BINS, with_cell(BINS, 3, "inf"), OTHER),
    "beside a spike": ([*BINS, SPIKE], [*bins(seed=1), SPIKE], OTHER),
    "the spike lost": ([*BINS, ["chrM", 0, 100, 50_000]], BINS, OTHER),
    "most zeros lost": (SPARSE, [row for n, row in enumerate(SPARSE) if row[3] or n < 99], OTHER),
    "a further column": (SAMPLES, scaled(SAMPLES, 4, 3), (OTHER, UNJUDGED)),
    "overlaps with equal sums": ([["chr1", 0, 9, 1], ["chr1", 0, 9, 3]], [["chr1", 0, 9, 2]] * 2, (UNJUDGED, NEAR)),
}
PAIRS = {
    f"{case}.{suffix}": each
    for suffix, cases in {"narrowPeak": NARROW_PEAKS, "bed": BEDS, "gff3": ANNOTATIONS, "bedGraph": SIGNALS}.items()
    for case, each in cases.items()
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", PAIRS)
def test_pairs(tmp_path, case):
    *sides, expected = PAIRS[case]
    texts = (side if isinstance(side, str) else lines(side) for side in sides)
    assert grades(*pair(tmp_path, case, *texts)) == both(expected)
