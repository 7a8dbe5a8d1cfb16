"""Tables are graded alike from the files and from their fingerprints, or the fingerprints say that they cannot tell."""

import csv
import random
import uuid

import pytest

from sapporo_ext.compare.diff import diff_files
from sapporo_ext.compare.shapes.contract import UnreadableError
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grade, grades, pair
from tests.compare.shapes.tables import SAMPLES, counts, diffs, edited, noisy, only, results, shuffled, tally, text

COUNTS, RESULTS = counts(), results()
rng = random.Random(5)
MANY = results(20_000, range(0, 20_000, 50))
MOVED_HITS = results(20_000, range(1, 20_000, 50))
SUMMARY = [["sample", "reads", "contamination", "qc"], *([f"s{n}", 10**6 + 999 * n, 0.011, "pass"] for n in range(60))]
METRICS = [["metric", "value"], ["reads", 52_000_000], ["mapped", 0.98], ["contamination", 0.01]]
LONG = [["sample", "gene", "level"], *([f"s{s}", f"g{g}", rng.uniform(5, 15)] for s in range(40) for g in range(60))]
CELLS = [["barcode", "leiden", "PC1"], *([f"c{n}", n % 7, rng.gauss(0, 3)] for n in range(1500))]
GWAS = [["CHR", "BP", "A1", "P"], *([1 + n % 22, 1000 + 37 * n, "A", rng.random()] for n in range(5000))]
BINS = [["chr", "start", "copies"], *(["chr1", 1000 * n, 3 if n % 50 == 0 else 2] for n in range(10_000))]
NO_KEY = [["x", "y"], *([rng.uniform(1, 9), rng.uniform(1, 9)] for _ in range(1500))]
RATES = [["id", "rate"], *([f"r{n}", rng.uniform(0.6, 0.8)] for n in range(1500))]
WIDE = [
    ["sample", *(f"m{n}" for n in range(100))],
    *([f"s{s}", *(rng.uniform(1, 9) for _ in range(100))] for s in range(50)),
]
CALLS = [["".join(rng.choices("abcdefgh", k=9)), *rng.choices(["het", "hom"], k=2)] for _ in range(200)]
MANY_METRICS = [METRICS[0], *([f"m{n}", 1.1**n] for n in range(200))]
METHYLATED = [["site", "beta"], ["cg", 1e-12], *([f"cg{n}", rng.betavariate(0.4, 0.4)] for n in range(2000))]
UNTITLED = [["gene", "score"], *only(RESULTS, "gene", "pvalue")[1:]]
WORDS = [["read", "taxon"], *([f"r{n}", f"species {n % 40}"] for n in range(1500))]
LOGS = [["protein", "level"], *([f"p{n}", rng.gauss(25, 0.7)] for n in range(1500))]
ODDS = [["SNP", "OR"], *([f"rs{n}", rng.lognormvariate(0, 0.015)] for n in range(1500))]
GENES = [["probe", "entrez"], *([f"p{n}", 100_000 + 3 * n] for n in range(1500))]
TYPING = [["sample", "ST", "lineage", "breakpoint"], ["s1", 131, 4.8, 133_729_451]]
NAMED_COUNTS = [["gene", "sample1", "wild_type", "liver_ST", "lineage2"], *COUNTS[1:]]


def with_column(table, name, value):
    return [[*table[0], name], *([*row, value(n)] for n, row in enumerate(table[1:]))]


def one_sample(table, change):
    return [[*row[:2], change(row[2])] if row[0] == "s7" else row for row in table]


def uuids(seed):
    return lambda n: uuid.UUID(int=random.Random(seed * 10_000 + n).getrandbits(128))


PAIRS = {
    "rows in another order": (COUNTS, shuffled(COUNTS), SAME),
    "columns in another order": (COUNTS, only(COUNTS, *SAMPLES[::-1], "gene"), SAME),
    "whole numbers as fractions": (COUNTS, edited(COUNTS, "ctl1", float), SAME),
    "row names with no title": (COUNTS, [SAMPLES, *COUNTS[1:]], SAME),
    "a column that numbers the rows": (
        COUNTS,
        [["", *COUNTS[0]], *([n, *row] for n, row in enumerate(COUNTS[1:]))],
        SAME,
    ),
    "samples named by paths": (
        [["gene", "/a/s1.bam"], *only(COUNTS, "gene", "ctl1")[1:]],
        [["gene", "/b/s1.bam"], *only(COUNTS, "gene", "ctl1")[1:]],
        SAME,
    ),
    "the date of the run": (
        with_column(COUNTS, "run", lambda n: "2025-01-02"),
        with_column(COUNTS, "run", lambda n: "2026-03-04"),
        SAME,
    ),
    "work folders": (
        with_column(SUMMARY, "bam", lambda n: f"/scratch/work/ab/91c3e0/{n}.bam"),
        with_column(SUMMARY, "bam", lambda n: f"/w/work/7f/02d4a0/{n}.bam"),
        SAME,
    ),
    "run times": (
        with_column(SUMMARY, "runtime", lambda n: n + 1),
        with_column(SUMMARY, "runtime", lambda n: 3 * n),
        SAME,
    ),
    "noise in the ninth digit": (RESULTS, noisy(RESULTS, 1e-9), (SAME, NEAR)),
    "noise of a thousandth": (RESULTS, shuffled(noisy(RESULTS, 1e-3)), NEAR),
    "rounding": (RESULTS, edited(RESULTS, "log2FoldChange", lambda x: round(x, 2)), NEAR),
    "rounding in a summary": ([*METRICS, ["error", 0.00449]], [*METRICS, ["error", 0.004]], NEAR),
    "noise in a summary": (SUMMARY, noisy(SUMMARY, 0.01), NEAR),
    "noise in a wide summary": (WIDE, noisy(WIDE, 0.01), NEAR),
    "noise by sample and gene": (LONG, noisy(LONG, 1e-5), NEAR),
    "noise with no key": (NO_KEY, shuffled(noisy(NO_KEY, 1e-6)), NEAR),
    "more noise with no key": (NO_KEY, noisy(NO_KEY, 0.01), (NEAR, UNJUDGED)),
    "one gene in a hundred lost": (COUNTS, [row for n, row in enumerate(COUNTS) if n % 100 != 1], NEAR),
    "clusters numbered otherwise": (CELLS, edited(CELLS, "leiden", lambda x: (x + 1) % 7), NEAR),
    "a component of the other sign": (CELLS, edited(CELLS, "PC1", lambda x: -x), NEAR),
    "a few words": (WORDS, edited(WORDS, "taxon", lambda x: "unknown", 100), NEAR),
    "logarithms with noise": (LOGS, noisy(LOGS, 0.005), NEAR),
    "logarithms all a little higher": (LOGS, edited(LOGS, "level", lambda x: x + 1), (NEAR, UNJUDGED)),
    "logarithms of other rows": (LOGS, [[a[0], b[1]] for a, b in zip(LOGS, shuffled(LOGS), strict=True)], OTHER),
    "odds ratios inverted": (ODDS, edited(ODDS, "OR", lambda x: 1 / x), OTHER),
    "the next genes' numbers": (GENES, edited(GENES, "entrez", lambda x: x + 3), OTHER),
    "the next sequence type": (TYPING, edited(TYPING, "ST", lambda x: x + 1), OTHER),
    "the next lineage": (TYPING, edited(TYPING, "lineage", lambda x: 4.9), OTHER),
    "another breakpoint": (TYPING, edited(TYPING, "breakpoint", lambda x: x + 10**6), OTHER),
    "noise in samples that are named like codes": (
        NAMED_COUNTS,
        [NAMED_COUNTS[0], *([row[0], *(x + (x > 100) for x in row[1:])] for row in COUNTS[1:])],
        NEAR,
    ),
    "a few dates, too far apart for a run": (
        with_column(COUNTS, "date", lambda n: f"2019-0{n % 8 + 1}-15"),
        with_column(COUNTS, "date", lambda n: f"2012-0{n % 8 + 1}-15"),
        UNJUDGED,
    ),
    "many UUIDs": (with_column(COUNTS, "run", uuids(1)), with_column(COUNTS, "run", uuids(2)), UNJUDGED),
    "a fifth of the genes lost": (COUNTS, [row for n, row in enumerate(COUNTS) if n % 5 != 1], OTHER),
    "every row twice": (COUNTS, COUNTS + COUNTS[1:], OTHER),
    "no rows": (COUNTS, COUNTS[:1], OTHER),
    "a sample lost": (COUNTS, only(COUNTS, "gene", *SAMPLES[1:]), OTHER),
    "a sample renamed": (COUNTS, [["gene", "other", *SAMPLES[1:]], *COUNTS[1:]], OTHER),
    "one sample a fifth higher": (COUNTS, edited(COUNTS, "trt2", lambda x: round(1.2 * x)), OTHER),
    "other genes' counts": (COUNTS, [[a[0], *b[1:]] for a, b in zip(COUNTS, shuffled(COUNTS), strict=True)], OTHER),
    "all but a giant changed": ([*COUNTS, ["giant"] + [10**9] * 4], [*counts(seed=9), ["giant"] + [10**9] * 4], OTHER),
    "signs flipped": (RESULTS, edited(RESULTS, "log2FoldChange", lambda x: -x), OTHER),
    "numbers missing": (RESULTS, edited(RESULTS, "log2FoldChange", lambda x: "NA", 4), OTHER),
    "400 hits replaced": (only(MANY, "gene", "pvalue"), only(MOVED_HITS, "gene", "pvalue"), OTHER),
    "400 flags replaced": (only(MANY, "gene", "significant"), only(MOVED_HITS, "gene", "significant"), OTHER),
    "the rows of 400 hits lost": (MANY, [row for row in MANY if row[4] != "yes"], OTHER),
    "hits much weaker": (RESULTS, edited(RESULTS, "pvalue", lambda x: max(x, 1e-8)), OTHER),
    "the one locus lost": ([*GWAS, [5, 777, "T", 1e-12]], [*GWAS, [5, 777, "T", 0.3]], OTHER),
    "positions off by one": (GWAS, edited(GWAS, "BP", lambda x: x + 1), OTHER),
    "gains elsewhere": (
        BINS,
        [BINS[0], *([*a[:2], b[2]] for a, b in zip(BINS[1:], BINS[2:] + BINS[1:2], strict=True))],
        OTHER,
    ),
    "a fifth of the rates a fifth lower": (RATES, edited(RATES, "rate", lambda x: 0.8 * x, 5), OTHER),
    "one sample of a summary": (SUMMARY, edited(SUMMARY, "contamination", lambda x: 0.02, 60), OTHER),
    "one sample of a wide summary": (WIDE, edited(WIDE, "m7", lambda x: 2 * x, 50), OTHER),
    "one sample lost from a summary": (SUMMARY, SUMMARY[:-1], OTHER),
    "one metric": (METRICS, [*METRICS[:3], ["contamination", 0.45]], OTHER),
    "one sample of a long table": (LONG, one_sample(LONG, lambda x: 1.3 * x), (OTHER, UNJUDGED)),
    "one sample lost from a long table": (LONG, [row for row in LONG if row[0] != "s7"], (OTHER, UNJUDGED)),
    "clusters merged": (CELLS, edited(CELLS, "leiden", lambda x: min(x, 5)), OTHER),
    "other numbers with no key": (NO_KEY, edited(NO_KEY, "y", lambda x: 2 * x), OTHER),
    "titles of words exchanged": ([["x", "tumour", "normal"], *CALLS], [["x", "normal", "tumour"], *CALLS], OTHER),
    "bare numbers in another order": (NO_KEY[1:], shuffled(NO_KEY)[1:], OTHER),
    "noise in bare numbers": (NO_KEY[1:], noisy(NO_KEY[1:], 0.01), NEAR),
    "a row that is a run time": ([*METRICS, ["runtime", 12.5]], [*METRICS, ["runtime", 40]], SAME),
    "one of many metrics": (MANY_METRICS, edited(MANY_METRICS, "value", lambda x: 3 * x, 300), OTHER),
    "fractions near 0 and 1, rounded": (METHYLATED, edited(METHYLATED, "beta", lambda x: round(x, 3)), NEAR),
    "p-values under another name": (UNTITLED, edited(UNTITLED, "score", lambda x: max(x, 0.001)), (OTHER, UNJUDGED)),
    "many words": (WORDS, edited(WORDS, "taxon", lambda x: "unknown", 4), OTHER),
}


def files(folder, expected, actual):
    return pair(folder, "t.tsv", text(expected), text(actual))


@pytest.mark.parametrize("name", PAIRS)
def test_pairs(tmp_path, name):
    expected, actual, wanted = PAIRS[name]
    assert grades(*files(tmp_path, expected, actual)) == both(wanted)


@pytest.mark.parametrize("genes", [10, 2000])
def test_exchanged_samples_are_named_even_under_noise(tmp_path, genes):
    table = counts(genes)
    swapped = [["gene", "trt1", "ctl2", "ctl1", "trt2"], *noisy(edited(table, "ctl1", float), 0.001)[1:]]
    assert [diff.exchanged for diff in diffs(*files(tmp_path, table, swapped))] == [(("ctl1", "trt1"),)] * 2


@pytest.mark.parametrize("seed", range(8))
def test_planted_changes_are_counted_and_placed_exactly(tmp_path, seed):
    rng = random.Random(seed)
    table = counts(rng.choice([60, 700, 3000]), seed)
    picked = rng.sample(range(1, len(table)), rng.randint(2, 50))
    lost, changed = picked[: len(picked) // 2], picked[len(picked) // 2 :]
    gained = [[f"ENSG{90_000 + n:011}", 1, 2, 3, 4] for n in range(rng.randint(0, 20))]
    kept = [[*row[:2], row[2] + (n in changed), *row[3:]] for n, row in enumerate(table) if n and n not in lost]
    for diff in diffs(*files(tmp_path, table, shuffled([table[0], *kept, *gained]))):
        assert (diff.exact, tally(diff)) == (True, (len(lost), len(gained), len(changed)))
        assert set(diff.places) == {table[n][0] for n in picked} | {row[0] for row in gained}


def spelled(cell, rng, comma):
    if isinstance(cell, str):
        return rng.choice([cell, f'"{cell}"'])
    number = rng.choice([repr(cell), f"{cell:.17e}", repr(float(cell))])
    return number.replace(".", ",") if comma else number


@pytest.mark.parametrize("seed", range(12))
def test_any_way_of_writing_a_table_holds_the_same_records(tmp_path, seed):
    rng = random.Random(seed)
    table = results([15, 900, 9000][seed % 3], seed=seed)
    separator, name = rng.choice([("\t", "b.tsv"), (",", "b.csv"), (";", "b.csv"), (" ", "b.txt")])
    comma = separator == ";" or (separator == "\t" and rng.random() < 0.5)
    rows = only(shuffled(table, seed), *rng.sample(table[0], len(table[0])))
    written = "# made today\n" * rng.randint(0, 1) + text(
        ([spelled(each, rng, comma) for each in row] for row in rows), separator
    )
    (tmp_path / "a.tsv").write_text(text(table))
    (tmp_path / name).write_bytes(
        written.replace("\n", rng.choice(["\n", "\r\n"])).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    )
    assert grades(tmp_path / "a.tsv", tmp_path / name) == (SAME, SAME)


def test_examples_have_both_values_and_the_files_have_the_rows(tmp_path):
    table = counts(30)
    actual = [table[0], [table[1][0], 99_999, *table[1][2:]], *table[3:], ["new", 1, 2, 3, 4]]
    diff = diff_files(*files(tmp_path, table, actual), output=tmp_path / "out")
    changed = diff.examples[0]
    assert (changed.record, changed.field, changed.expected, changed.actual) == (
        table[1][0],
        "ctl1",
        str(table[1][1]),
        "99999",
    )
    written = {path.name: list(csv.reader(path.read_text().splitlines(), delimiter="\t")) for path in diff.written}
    rows = {"lost": table[2], "gained": actual[-1], "changed.expected": table[1], "changed.actual": actual[1]}
    assert written == {f"{name}.tsv": [table[0], list(map(str, row))] for name, row in rows.items()}


def test_a_policy_ignores_a_column_or_sets_its_threshold(tmp_path):
    paths = files(tmp_path, RESULTS, edited(RESULTS, "baseMean", lambda x: 1.1 * x))
    assert grades(*paths) == (OTHER, OTHER)
    assert grades(*paths, fields=(("base*", None),)) == (SAME, SAME)
    assert grades(*paths, fields=(("baseMean", 0.5),)) == (NEAR, NEAR)


def test_a_policy_gives_the_key(tmp_path):
    table = [["id", "symbol", "n"], *([f"id{n}", f"s{n}", n] for n in range(30))]
    paths = files(tmp_path, table, edited(table, "id", str.upper, 10))
    assert [tally(diff) for diff in diffs(*paths)] == [(3, 3, 0)] * 2
    assert [tally(diff) for diff in diffs(*paths, key=("Symbol",))] == [(0, 0, 3)] * 2
    with pytest.raises(UnreadableError, match="key 'gene' is not a column of the table, which has id, symbol and n"):
        diffs(*paths, key=("gene",))


def test_rows_with_one_key_are_paired_by_their_content(tmp_path):
    table = [*COUNTS[:200], ["twice", 1, 1, 1, 1], ["twice", 2, 2, 2, 2]]
    exact, _ = diffs(*files(tmp_path, table, [*COUNTS[:200], ["twice", 2, 2, 2, 2], ["twice", 1, 1, 1, 9]]))
    assert (tally(exact), exact.fields, grade(exact)) == ((0, 0, 1), {"trt2": 1}, NEAR)


@pytest.mark.parametrize(
    ("comment", "same"),
    [("# QC: FAIL", False), ("# QC: pass\n# tool --fail-fast in/fail.bam", True), ("# made today\n# QC: PASS", True)],
)
def test_a_status_in_the_comments_is_a_result(tmp_path, comment, same):
    files = pair(tmp_path, "x.tsv", *(f"{head}\ngene\tn\ng1\t5\ng2\t7\n" for head in ("# QC: PASS", comment)))
    assert grades(*files) == both(SAME if same else UNJUDGED)
