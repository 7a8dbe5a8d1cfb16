"""Seeded BAM, VCF, FASTQ and small files for the scan benchmark.

A `lean` file holds the least that its format allows, which is the best case for the usual tools. A `rich` one has
the tags and annotations that an aligner or a variant caller writes.
"""

import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_STEP = 100_000
_CONTIGS = 20
_READ = 100
_BASES = np.frombuffer(b"ACGT", np.uint8)
_QUALITIES = np.frombuffer(b"FFFFFFFFFFFF::,#", np.uint8)


def _rows(letters: np.ndarray) -> list[str]:
    return np.ascontiguousarray(letters).view(f"S{_READ}").ravel().astype(str).tolist()


def _steps(records: int) -> Iterator[tuple[range, np.random.Generator]]:
    for start in range(0, records, _STEP):
        yield range(start, min(start + _STEP, records)), np.random.default_rng(start)


def _reads(count: int, random: np.random.Generator) -> tuple[list[int], list[str], list[str]]:
    """Sorted positions on a random genome, the bases there, and binned qualities."""
    genome = random.choice(_BASES, count * 20 + _READ)
    starts = np.sort(random.integers(0, count * 20, count))
    bases = np.lib.stride_tricks.sliding_window_view(genome, _READ)[starts]
    return (starts + 1).tolist(), _rows(bases), _rows(random.choice(_QUALITIES, (count, _READ)))


def fastq_text(records: int, rich: bool) -> Iterator[str]:
    for numbers, random in _steps(records):
        _, bases, qualities = _reads(len(numbers), random)
        random.shuffle(bases)
        name = "@A00123:45:HXXXXDSXX:1:1101:{0}:1000 1:N:0:ACGTACGT" if rich else "@r{0}"
        yield "".join(map(f"{name}\n{{1}}\n+\n{{2}}\n".format, numbers, bases, qualities))


def sam_text(records: int, rich: bool) -> Iterator[str]:
    yield "@HD\tVN:1.6\n@RG\tID:lane1\tSM:s\n" + "".join(f"@SQ\tSN:chr{n}\tLN:2100000\n" for n in range(_CONTIGS))
    for numbers, random in _steps(records):
        contig = f"chr{numbers.start // _STEP % _CONTIGS}"
        flags = random.choice([99, 147, 83, 163, 1123, 73, 2147], len(numbers), p=[0.22] * 4 + [0.08, 0.03, 0.01])
        scores = random.integers(20, 61, len(numbers)).tolist()
        name = "A00123:45:HXXXXDSXX:1:1101:" if rich else "r"
        tags = "\tNM:i:0\tMD:Z:100\tMC:Z:100M\tAS:i:{}\tXS:i:19\tRG:Z:lane1" if rich else ""
        rows = zip(numbers, flags.tolist(), scores, *_reads(len(numbers), random), strict=True)
        yield "".join(
            f"{name}{n}\t{flag}\t{contig}\t{at}\t{score}\t100M\t=\t{at + 200}\t300\t{bases}\t{quality}"
            f"{tags.format(score + 40)}\n"
            for n, flag, score, at, bases, quality in rows
        )


def vcf_text(records: int, rich: bool) -> Iterator[str]:
    fields = {"INFO": {"DP": "Integer", "AF": "Float", "MQ": "Float", "QD": "Float"}}
    fields["FORMAT"] = {"GT": "String", "DP": "Integer", "GQ": "Integer"}
    yield '##fileformat=VCFv4.2\n##FILTER=<ID=low,Description="">\n'
    yield "".join(f"##contig=<ID=chr{n}>\n" for n in range(_CONTIGS))
    for section, types in fields.items():
        yield "".join(f'##{section}=<ID={key},Number=1,Type={kind},Description="">\n' for key, kind in types.items())
    yield "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t" + ("a\tb\tc\n" if rich else "a\n")
    alleles = ["A\tG", "G\tA", "C\tT", "T\tC", "A\tC", "G\tT", "C\tG", "AT\tA", "C\tCAG", "A\tG,T"]
    calls = ["0/1", "0/1", "1/1", "0/0"]
    for numbers, random in _steps(records):
        contig = f"chr{numbers.start // _STEP % _CONTIGS}"
        positions = np.cumsum(random.integers(1, 2000, len(numbers))).tolist()
        lines = []
        for at, (x, y, z) in zip(positions, random.integers(0, 10_000, (len(numbers), 3)).tolist(), strict=True):
            site = f"{contig}\t{at}\t.\t{alleles[x % 10]}"
            if rich:
                info = f"DP={y % 200};AF={(1 + x % 6) / 6:.3f};MQ={40 + z % 2000 / 100:.2f};QD={y % 3000 / 100:.2f}"
                samples = "\t".join(f"{calls[n % 4]}:{n % 61}:{n % 99}" for n in (x // 10, y, z))
                lines.append(f"{site}\t{z / 10:.2f}\t{'PASS' if y % 9 else 'low'}\t{info}\tGT:DP:GQ\t{samples}\n")
            else:
                lines.append(f"{site}\t{z % 100}\tPASS\tDP={y % 200}\tGT\t{calls[y % 4]}\n")
        yield "".join(lines)


_MAKERS = {
    "bam": (sam_text, ["samtools", "view", "-b", "-"]),
    "vcf.gz": (vcf_text, ["bgzip"]),
    "fastq.gz": (fastq_text, ["gzip", "-1"]),
}


def large_file(folder: Path, suffix: str, records: int, rich: bool) -> Path:
    """A file of one of the three kinds; one that is already in the folder is used again."""
    path = folder / f"{'rich' if rich else 'lean'}-{records}.{suffix}"
    if not path.exists():
        text, command = _MAKERS[suffix]
        draft = path.with_suffix(".draft")
        with draft.open("wb") as out, subprocess.Popen(command, stdin=subprocess.PIPE, stdout=out, text=True) as tool:
            tool.stdin.writelines(text(records, rich))
        if tool.returncode:
            raise SystemExit(f"{command[0]} failed")
        draft.rename(path)
    return path


_JOINERS = {"bam": ["samtools", "cat"], "vcf.gz": ["bcftools", "concat", "--naive"], "fastq.gz": ["cat"]}


def repeated(path: Path, times: int) -> Path:
    """A large file's records several times over. The scan keeps no record from piece to piece, so it gains nothing."""
    longer = path.with_name(f"{times}x-{path.name}")
    if not longer.exists():
        draft = longer.with_suffix(".draft")
        with draft.open("wb") as out:
            command = [*_JOINERS[path.name.partition(".")[2]], *[path] * times]
            subprocess.run(command, stdout=out, stderr=subprocess.DEVNULL, check=True)
        draft.rename(longer)
    return longer


def small_files(folder: Path, count: int) -> Path:
    """A results folder of logs, tables, intervals, sequences and variants, about a kilobyte each."""
    root = folder / f"small-{count}"
    if root.exists():
        return root
    kinds = {
        "log": "".join(f"step {n} of sample NUMBER is done\n" for n in range(30)),
        "tsv": "gene\tcount\ttpm\n" + "".join(f"g{n}\t{n}NUMBER\t{n / 7:.4f}\n" for n in range(30)),
        "bed": "".join(f"chr1\t{n}00000\t{n}99999\tpeakNUMBER\n" for n in range(1, 31)),
        "fastq": "".join(fastq_text(5, rich=False)).replace("@r", "@NUMBER."),
        "vcf": "".join(vcf_text(20, rich=False)).replace("DP=", "DP=NUMBER"),
    }
    for number in range(count):
        suffix, text = list(kinds.items())[number % len(kinds)]
        path = root / f"sample{number // 100}" / f"{number}.{suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.replace("NUMBER", str(number)))
    return root
