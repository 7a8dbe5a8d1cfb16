"""Pairs of metrics, trees and plots that real tools wrote."""

import random
import subprocess
from pathlib import Path

import pytest

from sapporo_ext.compare.diff import diff_files
from sapporo_ext.compare.shapes.contract import UnreadableError
from sapporo_ext.features import scan_file
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades
from tests.support.needs import program

DATA = Path(__file__).parents[3] / "examples/variants/data"


def run(name, *arguments, to=None, cwd=None):
    output = subprocess.run([program(name), *map(str, arguments)], cwd=cwd, capture_output=True, check=True).stdout
    if to:
        to.write_bytes(output)
    return to


@pytest.mark.parametrize("verb", ["stats", "flagstat", "idxstats"])
def test_samtools_metrics(tmp_path, verb):
    metrics = {}
    for name, options in {"one": [], "two": ["-@2"], "half": ["-s", "1.5"]}.items():
        run("samtools", "view", *options, "-bo", tmp_path / "x.bam", DATA / "alpha.sam")
        run("samtools", "sort", "--write-index", "-o", tmp_path / f"{name}.bam", tmp_path / "x.bam")
        metrics[name] = run("samtools", verb, tmp_path / f"{name}.bam", to=tmp_path / f"{name}.txt")
    assert scan_file(metrics["one"]).format.name == f"samtools {verb}"
    assert grades(metrics["one"], metrics["two"]) == both(SAME)
    assert grades(metrics["one"], metrics["half"]) == both(OTHER)


def test_bcftools_stats(tmp_path):
    stats = []
    for name, sample in (("one", "alpha"), ("two", "alpha"), ("three", "beta")):
        run("samtools", "sort", "-o", tmp_path / "x.bam", DATA / f"{sample}.sam")
        (tmp_path / "ref.fa").write_bytes((DATA / "reference.fa").read_bytes())
        run("bcftools", "mpileup", "-f", "ref.fa", "-o", "x.vcf", "x.bam", cwd=tmp_path)
        run("bcftools", "call", "-mv", "-o", f"{name}.vcf", "x.vcf", cwd=tmp_path)
        stats.append(run("bcftools", "stats", "-s-", f"{name}.vcf", to=tmp_path / f"{name}.txt", cwd=tmp_path))
    assert scan_file(stats[0]).format.name == "bcftools stats"
    assert (grades(*stats[:2]), grades(*stats[::2])) == (both(SAME), both(OTHER))


def test_fastp_reports(tmp_path):
    r = random.Random(1)
    reads = ["".join(r.choices("ACGT", k=80)) for _ in range(400)]
    for name, threads, quality in (("one", 1, "I"), ("two", 2, "I"), ("poor", 1, "5")):
        (folder := tmp_path / name).mkdir()
        (folder / "r.fq").write_text("".join(f"@r{n}\n{read}\n+\n{quality * 80}\n" for n, read in enumerate(reads)))
        run("fastp", "-i", folder / "r.fq", "-w", threads, "-A", "--dont_eval_duplication", cwd=folder)
    for report in ("fastp.json", "fastp.html"):
        one, two, poor = (tmp_path / name / report for name in ("one", "two", "poor"))
        assert (grades(one, two), grades(one, poor)) == (both(SAME), both(OTHER))


def test_fasttree(tmp_path):
    def alignment(seed):
        r = random.Random(seed)
        rows = ["".join(r.choices("ACGT", k=1500))]
        for _ in range(4):
            rows = ["".join(r.choice("ACGT") if r.random() < 0.05 else x for x in row) for row in rows for _ in "ab"]
        return [f">t{n}\n{row}\n" for n, row in enumerate(r.sample(rows, len(rows)))]

    trees = []
    for name, rows, seed in (("one", alignment(1), 1), ("reversed", alignment(1)[::-1], 2), ("other", alignment(2), 1)):
        (tmp_path / "x.fa").write_text("".join(rows))
        trees.append(run("fasttree", "-nt", "-seed", seed, tmp_path / "x.fa", to=tmp_path / name))
    assert (grades(*trees[:2]), grades(*trees[::2])) == (both(NEAR), both(OTHER))


PLOTS = """
draw <- function(name, seed, main, ...) for (kind in c("pdf", "png", "svg")) {
  if (kind == "pdf") pdf(paste0(name, ".pdf"), ...) else get(kind)(paste0(name, ".", kind))
  set.seed(seed); plot(runif(200), runif(200), xlim = 0:1, ylim = 0:1, main = main); dev.off()
}
draw("one", 1, "QC passed"); draw("two", 1, "QC passed", compress = FALSE, title = "another")
draw("points", 2, "QC passed"); draw("title", 1, "QC FAILED")
"""


@pytest.fixture(scope="module")
def plots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plots")
    run("Rscript", "-e", PLOTS, cwd=folder)
    return folder


@pytest.mark.parametrize("kind", ["pdf", "png", "svg"])
def test_plots_of_r(plots, kind):
    one, two, points, title = (plots / f"{name}.{kind}" for name in ("one", "two", "points", "title"))
    assert (grades(one, two), grades(one, points)) == (both(SAME), both(OTHER))
    # Only the PDF holds its title as text.
    assert set(grades(one, title)) <= ({OTHER} if kind == "pdf" else {OTHER, UNJUDGED})


def test_a_pdf_gives_its_changed_words_and_its_damage(plots, tmp_path):
    [example] = diff_files(plots / "one.pdf", plots / "title.pdf").examples
    assert "passed" in example.expected and "FAILED" in example.actual
    whole = (plots / "one.pdf").read_bytes()
    start = whole.index(b"stream") + 100
    for damaged, cause in ((whole[:-400], "truncated"), (whole[:start] + bytes(50) + whole[start + 50 :], "corrupt")):
        (tmp_path / "x.pdf").write_bytes(damaged)
        with pytest.raises(UnreadableError, match=cause):
            diff_files(plots / "one.pdf", tmp_path / "x.pdf")
