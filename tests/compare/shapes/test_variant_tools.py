"""Variants that real callers found, against bcftools and PLINK."""

import random

import pytest

from sapporo_ext.compare.diff import diff_files
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades
from tests.support.sequencing import as_fasta, genome, mutated, paired_reads, shell

SCRIPT = r"""
bwa index ref.fa
align() { bwa mem -t "$3" -R "@RG\tID:$2\tSM:$2" ref.fa "$1_1.fq" "$1_2.fq" | samtools sort -o "$4"; }
call() { out=$1; shift; bcftools mpileup -a AD -f ref.fa "$@" | bcftools call -mv -o "$out"; }
align s s 1 s.bam; align s s 2 threads.bam; align other other 1 other.bam; align other s 1 mixed-up.bam
minimap2 -ax sr -R '@RG\tID:s\tSM:s' ref.fa s_1.fq s_2.fq | samtools sort -o minimap2.bam
samtools view -s 1.98 -o thinned.bam s.bam
for name in s threads mixed-up minimap2 thinned; do call $name.vcf $name.bam; done
call joint.vcf s.bam other.bam; call joint-reordered.vcf other.bam s.bam
freebayes -f ref.fa s.bam | bcftools view -i 'QUAL>20' -o freebayes.vcf
bcftools mpileup -f ref.fa -a DP s.bam -Ob -o pileup.bcf
bcftools call -m -g 1 pileup.bcf -o wide.g.vcf; bcftools call -m -g 1,10,20,25,30,35 pileup.bcf -o narrow.g.vcf
bcftools view -Ob -o s.bcf s.vcf; bcftools view -Ob -o freebayes.bcf freebayes.vcf
bcftools norm -m- -o split.vcf joint.vcf; bcftools norm -f ref.fa -o aligned.vcf s.vcf
printf 'other\ns\n' > names; bcftools reheader -s names -o exchanged.vcf joint.vcf
bcftools view -v snps -o snps.vcf s.vcf; bcftools view -v snps,mnps -o substitutions.vcf freebayes.vcf
plink() { plink1.9 --memory 100 --threads 1 --double-id --make-bed "$@"; }
bcftools view -M2 -o biallelic.vcf joint.vcf
plink --vcf biallelic.vcf --out minor; plink --vcf biallelic.vcf --keep-allele-order --out kept
printf 'other other\ns s\n' > order; plink --bfile kept --indiv-sort file order --out sorted
bcftools reheader -s names -o two.vcf biallelic.vcf; plink --vcf two.vcf --out exchanged
"""


def with_indels(letters, rng):
    parts = [letters[at : at + 500] for at in range(0, len(letters), 500)]
    return "".join(part[: -rng.randint(1, 3)] if rng.random() < 0.5 else part + part[-2:] for part in parts)


@pytest.fixture(scope="module")
def called(tmp_path_factory):
    folder, reference = tmp_path_factory.mktemp("called"), genome(length=15_000)
    (folder / "ref.fa").write_text(as_fasta(reference))
    for seed, sample in enumerate(("s", "other")):
        rng = random.Random(seed + 9)
        own = {name: with_indels(mutated(letters, rng, 0.004), rng) for name, letters in reference.items()}
        for mate, text in enumerate(paired_reads(own, seed, pairs=4500), 1):
            (folder / f"{sample}_{mate}.fq").write_text(text)
    shell(SCRIPT, folder, "bwa", "minimap2", "samtools", "bcftools", "freebayes", "plink1.9")
    return folder


@pytest.mark.parametrize(
    ("expected", "actual", "grade"),
    [
        ("s.vcf", "threads.vcf", SAME),
        ("s.vcf", "s.bcf", SAME),
        ("freebayes.vcf", "freebayes.bcf", SAME),
        ("joint.vcf", "split.vcf", SAME),
        ("minor.bed", "kept.bed", SAME),
        ("kept.bed", "sorted.bed", SAME),
        ("minor.bim", "kept.bim", SAME),
        ("biallelic.vcf", "minor.bed", (SAME, UNJUDGED)),
        ("joint.vcf", "joint-reordered.vcf", NEAR),
        ("s.vcf", "thinned.vcf", NEAR),
        ("s.vcf", "minimap2.vcf", NEAR),
        # Under some bands, bcftools writes no block for the base before an indel.
        ("wide.g.vcf", "narrow.g.vcf", NEAR),
        ("snps.vcf", "substitutions.vcf", (NEAR, UNJUDGED)),
        ("s.vcf", "aligned.vcf", SAME),
        ("s.vcf", "mixed-up.vcf", OTHER),
        ("s.vcf", "snps.vcf", OTHER),
        ("joint.vcf", "exchanged.vcf", OTHER),
        ("kept.bed", "exchanged.bed", OTHER),
    ],
)
def test_pairs(called, expected, actual, grade):
    assert grades(called / expected, called / actual) == both(grade)


@pytest.mark.parametrize("other", ["freebayes.vcf", "mixed-up.vcf", "minimap2.vcf", "joint.vcf"])
def test_counts_are_those_of_bcftools(called, tmp_path, other):
    script = f"""
    for name in s.vcf {other}; do
      bcftools norm -m- -f {called}/ref.fa {called}/$name | bcftools sort -Oz -o $name.gz; bcftools index $name.gz
    done
    bcftools isec -p isec s.vcf.gz {other}.gz
    """
    shell(script, tmp_path)
    found = diff_files(called / "s.vcf", called / other, output=tmp_path / "ours", references=[called / "ref.fa"])
    listed = [
        sorted(shell(rf"bcftools query -f '%CHROM %POS %REF %ALT\n' {name}.vcf", tmp_path).upper().splitlines())
        for name in ("isec/0000", "isec/0001", "isec/0002", "ours/lost", "ours/gained", "ours/changed.actual")
    ]
    assert (found.lost, found.gained, found.expected - found.lost) == tuple(map(len, listed[:3]))
    assert (listed[3], listed[4], len(listed[5])) == (listed[0], listed[1], found.changed)
    shell("for file in ours/*.vcf; do bcftools view -Ob -o x.bcf $file; bcftools index -f x.bcf; done", tmp_path)


def test_an_exchange_of_samples_is_named(called):
    for pair in (("joint.vcf", "exchanged.vcf"), ("kept.bed", "exchanged.bed")):
        assert diff_files(*(called / name for name in pair)).exchanged == (("other", "s"),)
