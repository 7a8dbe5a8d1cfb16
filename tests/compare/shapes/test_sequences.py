import random

import pytest

from sapporo_ext.compare import diff_files
from sapporo_ext.features import scan_file
from tests.compare.made_files import bases
from tests.compare.shapes.judged import NEAR, OTHER, SAME, both, grades, pair
from tests.support.sequencing import as_fasta, genome, mutated, reverse_complement

GENOME = genome()
ONE, TWO = GENOME.values()
SCRAPS = {f"scrap{n}": bases(random.Random(n), 40) for n in range(10)}
PAIRS = {
    "wrapping, case and order": (GENOME, as_fasta({"chr2": TWO.lower(), "chr1": ONE}, 70), SAME),
    "the other strand": (GENOME, as_fasta({"chr1": reverse_complement(ONE), "chr2": TWO}), SAME),
    "contigs renumbered": ({"contig_1": ONE, "contig_2": TWO}, as_fasta({"contig_1": TWO, "contig_2": ONE}), NEAR),
    "chromosomes exchanged": (GENOME, as_fasta({"chr1": TWO, "chr2": ONE}), OTHER),
    "polished": (GENOME, as_fasta({"chr1": mutated(ONE, random.Random(1), 0.0002), "chr2": TWO}), NEAR),
    "many scraps lost": (GENOME | SCRAPS, as_fasta(GENOME), NEAR),
    "one long sequence lost": (GENOME | SCRAPS, as_fasta({"chr1": ONE} | SCRAPS), OTHER),
    "half masked with N": (GENOME, as_fasta({"chr1": ONE, "chr2": "N" * len(TWO)}), OTHER),
    "another strain": (GENOME, as_fasta({"chr1": mutated(ONE, random.Random(1), 0.2), "chr2": TWO}), OTHER),
    "joined wrongly": (GENOME, as_fasta({"chr1": ONE[:9000] + TWO[9000:], "chr2": TWO[:9000] + ONE[9000:]}), OTHER),
}


@pytest.mark.parametrize("case", PAIRS)
def test_pairs(tmp_path, case):
    expected, actual, grade = PAIRS[case]
    assert grades(*pair(tmp_path, "x.fa", as_fasta(expected), actual)) == both(grade)


@pytest.mark.parametrize("seed", range(5))
def test_each_substituted_base_is_placed(tmp_path, seed):
    actual = mutated(TWO, random.Random(seed), 0.001)
    diff = diff_files(*pair(tmp_path, "x.fa", as_fasta(GENOME), as_fasta({"chr2": actual, "chr1": ONE})))
    places = [f"chr2:{at}" for at, (was, now) in enumerate(zip(TWO, actual, strict=True), 1) if was != now]
    assert (diff.lost, diff.gained, diff.changed, list(diff.places)) == (0, 0, 1, places)


def genbank(product="kinase", date="01-JAN-2026"):
    genes = "".join(
        f'     CDS             {n * 100 + 1}..{n * 100 + 90}\n{" " * 21}/product="{product} {n}"\n' for n in range(5)
    )
    letters = "".join(f"{at + 1:>9} {ONE[at : at + 60].lower()}\n" for at in range(0, 600, 60))
    locus = f"LOCUS       plasmid                  600 bp    DNA     linear   UNK {date}\n"
    return f"{locus}FEATURES             Location/Qualifiers\n{genes}ORIGIN\n{letters}//\n"


def gfa(links, names="123"):
    segments = "".join(f"S\t{name}\t{ONE[n * 900 : n * 900 + 900]}\n" for n, name in enumerate(names))
    return "H\tVN:Z:1.0\n" + segments + "".join(f"L\t{a}\t+\t{b}\t+\t0M\n" for a, b in links)


@pytest.mark.parametrize(
    ("expected", "actual", "kind", "grade"),
    [
        (genbank(), genbank(date="02-FEB-2027"), "GenBank format", SAME),
        (genbank(), genbank("hypothetical protein"), "GenBank format", OTHER),
        (gfa(["12", "23"]), gfa(["23", "12"]), "GFA 1", SAME),
        (gfa(["12", "23"]), gfa(["13"]), "GFA 1", OTHER),
    ],
    ids=["another date", "other products", "links in another order", "other links"],
)
def test_annotations_and_links_count_and_are_found_by_content(tmp_path, expected, actual, kind, grade):
    files = pair(tmp_path, "result", expected, actual)
    assert scan_file(files[0]).format.name == kind
    assert grades(*files) == both(grade)
