"""Pairs of tables that real quantifiers, PLINK and R wrote."""

import random

import h5py
import pandas as pd
import pytest

from sapporo_ext.features import scan_file
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, grades
from tests.compare.shapes.tables import diffs, text
from tests.support.sequencing import as_fasta, genome, mutated, shell

ALIKE = (SAME, NEAR)


def alike(expected, actual):
    return all(each in ALIKE for each in grades(expected, actual))


def reads(transcripts, seed, count=20_000):
    rng = random.Random(seed)
    chosen = rng.choices(list(transcripts.values()), [rng.lognormvariate(0, 1.5) for _ in transcripts], k=count)
    starts = ((letters, rng.randrange(len(letters) - 75)) for letters in chosen)
    return [f"@r{n}\n{letters[at : at + 75]}\n+\n{'F' * 75}\n" for n, (letters, at) in enumerate(starts)]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """100 genes of three isoforms that share exons, and reads of two samples. `again.fq` is `s.fq` in another order."""
    folder, rng = tmp_path_factory.mktemp("rna"), random.Random(1)
    letters = genome(length=100_000)["chr1"]
    exons = [
        [letters[start + at : start + at + 200] for at in range(0, 1000, 200)] for start in range(0, 100_000, 1000)
    ]
    transcripts = {
        f"g{gene}.{n}": "".join(own[at] for at in kept)
        for gene, own in enumerate(exons)
        for n, kept in enumerate([range(5), (0, 1, 3, 4), (0, 1, 2, 4)])
    }
    (folder / "tx.fa").write_text(as_fasta(transcripts))
    (folder / "ref.fa").write_text(as_fasta({"chr1": mutated(letters, rng, 0.001)}))
    (folder / "genes.saf").write_text(text([f"g{n}", "chr1", 1000 * n + 1, 1000 * n + 1000, "+"] for n in range(100)))
    own = reads(transcripts, 1)
    for name, records in (("s", own), ("again", rng.sample(own, len(own))), ("other", reads(transcripts, 2))):
        (folder / f"{name}.fq").write_text("".join(records))
    return folder


def test_salmon(lab):
    script = """salmon --no-version-check index -t tx.fa -i salmon -p 1
    for s in s again other; do salmon --no-version-check quant -i salmon -l U -r $s.fq -p 2 -o salmon-$s; done"""
    shell(script, lab, "salmon")
    first, again, other = (lab / f"salmon-{name}/quant.sf" for name in ("s", "again", "other"))
    assert alike(first, again)
    assert grades(first, other) == (OTHER, OTHER)


def as_hdf5(folder):
    """Debian's kallisto writes no HDF5, so its results are put in that layout here."""
    table = pd.read_csv(folder / "abundance.tsv", sep="\t").sample(frac=1, random_state=len(folder.name))
    with h5py.File(folder / "abundance.h5", "w") as file:
        file.update({"est_counts": table.est_counts, "aux/ids": table.target_id.tolist(), "aux/lengths": table.length})
        file["aux/call"] = [f"kallisto quant -o {folder}"]
        file["aux/start_time"] = [f"Thu Jan  2 10:11:{10 + len(folder.name)} 2025"]


def test_kallisto(lab):
    script = """kallisto index -i kallisto tx.fa
    for s in s again other; do kallisto quant -i kallisto --single -l 200 -s 20 -o kallisto-$s $s.fq; done"""
    shell(script, lab, "kallisto")
    for sample in ("s", "again", "other"):
        as_hdf5(lab / f"kallisto-{sample}")
    for name in ("abundance.tsv", "abundance.h5"):
        first, again, other = (lab / f"kallisto-{sample}" / name for sample in ("s", "again", "other"))
        assert alike(first, again)
        assert grades(first, other) == (OTHER, OTHER)


def test_featurecounts(lab):
    script = """bwa index ref.fa; mkdir -p one two
    for s in s other; do bwa mem ref.fa $s.fq > one/$s.sam; cp one/$s.sam two/; done
    count() { featureCounts -F SAF -a genes.saf -o "$@"; }
    count a.txt one/s.sam one/other.sam; count b.txt -T 2 two/other.sam two/s.sam
    cp one/s.sam two/other.sam; cp one/other.sam two/s.sam; count c.txt two/s.sam two/other.sam"""
    shell(script, lab, "bwa", "featureCounts")
    assert grades(lab / "a.txt", lab / "b.txt") == (SAME, SAME)
    assert grades(lab / "a.txt.summary", lab / "b.txt.summary") == (SAME, SAME)
    for diff in diffs(lab / "a.txt", lab / "c.txt"):
        assert diff.exchanged == (("one/other.sam", "one/s.sam"),)


def test_plink_association(tmp_path):
    (tmp_path / "model").write_text("2980 null 0.1 0.5 1 1\n20 disease 0.2 0.5 3 mult\n")
    script = """for seed in 1 2; do
      plink1.9 --simulate model --simulate-ncases 300 --simulate-ncontrols 300 --seed $seed --make-bed --out d$seed
      plink1.9 --bfile d$seed --assoc --out r$seed
    done
    plink1.9 --bfile d1 --assoc --out tabs; sed -i 's/^ *//; s/ *$//; s/  */\\t/g' tabs.assoc
    grep disease d1.bim | cut -f2 > hits; plink1.9 --bfile d1 --exclude hits --assoc --out without"""
    shell(script, tmp_path, "plink1.9")
    assert scan_file(tmp_path / "r1.assoc").stats["rowCount"] == 3000
    assert grades(tmp_path / "r1.assoc", tmp_path / "tabs.assoc") == (SAME, SAME)
    assert grades(tmp_path / "r1.assoc", tmp_path / "r2.assoc") == (OTHER, OTHER)
    assert grades(tmp_path / "r1.assoc", tmp_path / "without.assoc") == (OTHER, OTHER)


R_SCRIPT = """
set.seed(1); n <- 800
d <- data.frame(mean = rlnorm(n), lfc = rnorm(n), n = rpois(n, 50), up = runif(n) > 0.5,
                kind = factor(sample(c("coding", "long non-coding"), n, TRUE)), row.names = paste0("g", 1:n))
d$lfc[5] <- NA; d$n[6] <- NA
saveRDS(d, "frame.rds"); saveRDS(d[sample(n), 5:1], "turned.rds", version = 2, compress = "xz")
saveRDS(transform(d, kind = factor(kind, rev(levels(kind)))), "levels.rds", compress = FALSE)
saveRDS(transform(d, lfc = -lfc), "flipped.rds")
e <- d; levels(e$kind) <- rev(levels(e$kind)); saveRDS(e, "relabelled.rds")
write.table(d, "spaces.txt"); write.table(d, "tabs.tsv", sep = "\\t")
write.table(d, "comma.tsv", sep = "\\t", dec = ",")
write.csv(d, "frame.csv"); write.csv2(d, "frame2.csv")
m <- matrix(rpois(4 * n, 20), n, dimnames = list(rownames(d), paste0("s", 1:4)))
saveRDS(m, "text.rds", ascii = TRUE); writeBin(serialize(m, NULL, xdr = FALSE), "native.rds")
saveRDS(m, "counts.rds"); write.csv(m, "counts.csv")
colnames(m) <- colnames(m)[c(2, 1, 3, 4)]; saveRDS(m, "swapped.rds")
setClass("Fit", representation(table = "data.frame", scores = "matrix", k = "numeric"))
fit <- function(k = 3, s = 1, f = y ~ x)
  list(fit = new("Fit", table = d, scores = s * matrix(1:600, 20), k = k), design = f)
saveRDS(fit(), "fit.rds"); saveRDS(fit(), "fit2.rds", compress = "bzip2"); saveRDS(fit(k = 4), "k.rds")
saveRDS(fit(s = 2), "scores.rds"); saveRDS(fit(f = y ~ z), "design.rds")
save(d, m, file = "a.RData"); d$n <- 2 * d$n; save(d, m, file = "b.RData")
saveRDS(list(as.raw(1:9)), "raw1.rds"); saveRDS(list(as.raw(2:10)), "raw2.rds")
setClass("dgCMatrix", representation(i = "integer", p = "integer", Dim = "integer", Dimnames = "list", x = "numeric"))
w <- matrix(rpois(30 * 300, 1), 30, dimnames = list(paste0("g", 1:30), paste0("c", 1:300))); saveRDS(w, "dense.rds")
saveRDS(new("dgCMatrix", i = row(w)[w > 0] - 1L, p = c(0L, as.integer(cumsum(colSums(w > 0)))), Dim = dim(w),
            Dimnames = dimnames(w), x = as.numeric(w[w > 0])), "sparse.rds")
saveRDS(1:1e9, "bomb.rds"); saveRDS(rnorm(100), "vector.rds", compress = FALSE)
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("r")).joinpath("make.R").write_text(R_SCRIPT)
    shell("Rscript make.R", folder, "Rscript")
    return folder


@pytest.mark.parametrize(
    ("expected", "actual", "wanted"),
    [
        ("frame.rds", "turned.rds", SAME),
        ("frame.rds", "levels.rds", SAME),
        ("frame.rds", "flipped.rds", OTHER),
        ("frame.rds", "relabelled.rds", OTHER),
        ("frame.csv", "spaces.txt", SAME),
        ("frame.csv", "tabs.tsv", SAME),
        ("frame.csv", "comma.tsv", SAME),
        ("frame.csv", "frame2.csv", SAME),
        ("counts.rds", "counts.csv", SAME),
        ("text.rds", "native.rds", SAME),
        ("counts.rds", "swapped.rds", OTHER),
        ("fit.rds", "fit2.rds", SAME),
        ("fit.rds", "k.rds", OTHER),
        ("fit.rds", "scores.rds", OTHER),
        ("fit.rds", "design.rds", UNJUDGED),
        ("a.RData", "b.RData", OTHER),
        ("raw1.rds", "raw2.rds", UNJUDGED),
        ("dense.rds", "sparse.rds", SAME),
    ],
)
def test_what_r_saves_and_writes(from_r, expected, actual, wanted):
    assert grades(from_r / expected, from_r / actual) == (wanted, wanted)


def test_a_data_frame_is_the_csv_that_r_writes_of_it_to_fifteen_digits(from_r):
    assert grades(from_r / "frame.rds", from_r / "frame.csv") == (SAME, NEAR)


def test_an_rds_that_is_cut_or_expands_without_bound_is_refused(from_r):
    (from_r / "cut.rds").write_bytes((from_r / "vector.rds").read_bytes()[:-80])
    assert "truncated" in scan_file(from_r / "cut.rds").warnings[0]
    assert "limit" in scan_file(from_r / "bomb.rds").warnings[0]
