"""Seeded files of each format, and what real tools and small edits make of them."""

import gzip
import lzma
import random
import subprocess
import textwrap

from tests.support.needs import program

VCF_HEAD = (
    "##fileformat=VCFv4.2\n##contig=<ID=chr1,length=9000000>\n"
    '##FILTER=<ID=low,Description="Low">\n##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tNA1\n"
)
SAM_HEAD = "@HD\tVN:1.6\n@SQ\tSN:chr1\tLN:9000000\n"


def bases(rng, length):
    return "".join(rng.choices("ACGT", k=length))


def variants(number=2000, seed=1):
    """Every tenth is an indel, and genotypes alternate."""
    rng = random.Random(seed)
    rows = []
    for index, position in enumerate(sorted(rng.sample(range(1, 8_000_000), number))):
        ref, alt = ("A", "AT") if index % 10 == 5 else ("A", "G") if index % 3 else ("C", "A")
        quality = f"{rng.uniform(20, 90):.2f}"
        rows.append(["chr1", position, ".", ref, alt, quality, "PASS", ".", "GT", "0/1" if index % 2 else "1/1"])
    return rows


def alignments(number=2000):
    rng = random.Random(2)
    return [
        [
            f"r{i}",
            1024 * (i % 25 == 0),
            "chr1",
            rng.randrange(1, 8_000_000),
            60,
            "30M",
            "*",
            0,
            0,
            bases(rng, 30),
            "I" * 30,
        ]
        for i in range(number)
    ]


def expression(number=500):
    rng = random.Random(3)
    return [[f"gene{i}", rng.lognormvariate(3, 1), rng.gauss(0, 2)] for i in range(number)]


def signal(number=1000):
    rng = random.Random(4)
    return [["chr1", 100 * i, 100 * i + 100, round(rng.uniform(1, 50), 3)] for i in range(number)]


def tabbed(rows, head=""):
    return (head + "".join("\t".join(map(str, row)) + "\n" for row in rows)).encode()


def edited(rows, column, change, every=1):
    return [
        [*row[:column], change(row[column]), *row[column + 1 :]] if index % every == 0 else row
        for index, row in enumerate(rows)
    ]


def without(rows, every):
    return [row for index, row in enumerate(rows) if index % every != 1]


def shuffled(rows):
    return random.Random(5).sample(rows, len(rows))


def tool(command, data):
    name, *arguments = command.split()
    return subprocess.run([program(name), *arguments], input=data, capture_output=True, check=True).stdout


def vcf(rows):
    return tabbed(rows, VCF_HEAD)


def bam(rows, head=SAM_HEAD):
    return tool("samtools view --no-PG -b -", tabbed(rows, head))


def table(rows):
    return tabbed(rows, "gene\ttpm\tfold\n")


def fastq(seed=6, number=1000, order=list):
    rng = random.Random(seed)
    return "".join(order([f"@r{i}\n{bases(rng, 50)}\n+\n{'I' * 50}\n" for i in range(number)])).encode()


def fasta(width):
    rng = random.Random(7)
    return "".join(f">c{i}\n{textwrap.fill(bases(rng, 200), width)}\n" for i in range(20)).encode()


def variant_pairs():
    rows = variants()
    plain, packed = vcf(rows), tool("bcftools view --no-version -Oz", vcf(rows))
    return {
        "identical.vcf": (plain, plain),
        "new-header.vcf": (plain, tool("bcftools view", plain)),
        "recompressed.vcf.gz": (packed, tool("bcftools view -Oz0", plain)),
        "sorted.vcf": (vcf(shuffled(rows)), tool("bcftools sort", vcf(shuffled(rows)))),
        "shifted.vcf": (plain, vcf(edited(rows, 1, lambda position: position + 1))),
        "half-shifted.vcf": (plain, vcf(edited(rows, 1, lambda position: position + 1, every=2))),
        "few-shifted.vcf": (plain, vcf(edited(rows, 1, lambda position: position + 1, every=50))),
        "swapped-genotypes.vcf": (plain, vcf(edited(rows, 9, {"0/1": "1/1", "1/1": "0/1"}.get))),
        "other-sample.vcf": (plain, vcf(variants(seed=9))),
        "noisy-scores.vcf": (plain, vcf(edited(rows, 5, lambda quality: float(quality) + 0.001))),
        "lost-4-percent.vcf": (plain, vcf(without(rows, 25))),
        "lost-exactly-5-percent.vcf": (plain, vcf(rows[100:])),
        "filtered.vcf": (plain, tool("bcftools view -i QUAL>30", plain)),
        "soft-filtered.vcf": (plain, tool("bcftools filter -s low -e QUAL<50", plain)),
        "lost-one-indel.vcf": (vcf(rows[:100]), vcf(rows[:5] + rows[6:100])),
        "emptied.vcf": (plain, vcf([])),
        "truncated.vcf.gz": (packed, packed[:-100]),
    }


def alignment_pairs():
    rows = alignments()
    plain = bam(rows)
    return {
        "new-header.bam": (plain, bam(rows, SAM_HEAD + "@CO\t" + bases(random.Random(8), 40_000) + "\n")),
        "sorted.bam": (plain, tool("samtools sort -", plain)),
        "uncompressed.bam": (plain, tool("samtools view -u -", plain)),
        "shifted.bam": (plain, bam(edited(rows, 3, lambda position: position + 7))),
        "subsampled-98.bam": (plain, tool("samtools view -b -s 1.98 -", plain)),
        "subsampled-80.bam": (plain, tool("samtools view -b -s 1.8 -", plain)),
        "duplicates-unmarked.bam": (plain, tool("samtools view -b --remove-flags 1024 -", plain)),
        "duplicates-removed.bam": (plain, tool("samtools view -b -F 1024 -", plain)),
    }


def text_pairs():
    genes, track = expression(), signal()
    moved = [[*row[:3], other[3]] for row, other in zip(track, shuffled(track), strict=True)]
    return {
        "reordered.fastq.gz": (gzip.compress(fastq(), 1), gzip.compress(fastq(order=shuffled), 6)),
        "other-sample.fastq": (fastq(), fastq(seed=9)),
        "rewrapped.fa": (fasta(60), fasta(10)),
        "xz.fa.gz": (gzip.compress(fasta(60)), lzma.compress(fasta(60), preset=0)),
        "reordered.tsv": (table(genes), table(shuffled(genes))),
        "noisy.tsv": (table(genes), table(edited(genes, 1, lambda tpm: tpm * (1 + 1e-9)))),
        "rounded.tsv": (table(genes), table(edited(genes, 1, lambda tpm: round(tpm, 4)))),
        "lost-2-percent.tsv": (table(genes), table(without(genes, 50))),
        "scaled.tsv": (table(genes), table(edited(genes, 1, lambda tpm: tpm * 1.3))),
        "signs-flipped.tsv": (table(genes), table(edited(genes, 2, lambda fold: -fold))),
        "values-permuted.tsv": (
            table(genes),
            table([a[:1] + b[1:] for a, b in zip(genes, shuffled(genes), strict=True)]),
        ),
        "shifted.bed": (
            tabbed(track),
            tabbed([name, start + 50, end + 50, value] for name, start, end, value in track),
        ),
        "noisy.bedgraph": (tabbed(track), tabbed(edited(track, 3, lambda value: value + 0.001))),
        "few-moved.bedgraph": (tabbed(track), tabbed(edited(track, 1, lambda start: start + 1, every=50))),
        "values-permuted.bedgraph": (tabbed(track), tabbed(moved)),
    }


def write_pairs(root, pairs):
    """The folders `a` and `b`."""
    for side, name in enumerate("ab"):
        for path, contents in pairs.items():
            if contents[side] is not None:
                (root / name / path).parent.mkdir(parents=True, exist_ok=True)
                (root / name / path).write_bytes(contents[side])
    return root / "a", root / "b"
