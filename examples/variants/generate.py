"""Write the example's data: a small reference, and aligned read pairs of two samples with planted variants.

    python generate.py [FOLDER]

The seed is fixed, so the files are the same each time. `truth.tsv` lists what was planted.
"""

import random
import sys
from pathlib import Path

SEED = 1122
CONTIGS = {"chr1": 1400, "chr2": 800}
SAMPLES = ("alpha", "beta")
READ_LENGTH = 70
DEPTH = 14
DUPLICATE_RATE = 0.1
ERROR_RATE = 0.003
VARIANT_SPACING = 110


def other_base(rng, base):
    return rng.choice([other for other in "ACGT" if other != base])


def plant(rng, sequence):
    """Substitutions by position: the new base, and the haplotypes that carry it."""
    positions = [start + rng.randrange(60) for start in range(60, len(sequence) - 120, VARIANT_SPACING)]
    return {at: (other_base(rng, sequence[at]), rng.choice([(0,), (1,), (0, 1)])) for at in positions}


def read(rng, haplotype, start):
    """The bases and qualities of one read; an error has a low quality."""
    calls = [
        (other_base(rng, base), 12) if rng.random() < ERROR_RATE else (base, rng.randint(30, 40))
        for base in haplotype[start : start + READ_LENGTH]
    ]
    return "".join(base for base, _ in calls), "".join(chr(33 + quality) for _, quality in calls)


def pairs(rng, contig, sequence, variants):
    """Each pair as the SAM fields of its two reads, from FLAG to QUAL."""
    haplotypes = [list(sequence), list(sequence)]
    for at, (base, carriers) in variants.items():
        for carrier in carriers:
            haplotypes[carrier][at] = base
    for _ in range(DEPTH * len(sequence) // (2 * READ_LENGTH)):
        haplotype, size = rng.choice(haplotypes), rng.randint(160, 260)
        left = rng.randrange(len(sequence) - size + 1)
        right = left + size - READ_LENGTH
        for _ in range(2 if rng.random() < DUPLICATE_RATE else 1):
            yield [
                (flag, contig, start + 1, 60, f"{READ_LENGTH}M", "=", mate + 1, span, *read(rng, haplotype, start))
                for flag, start, mate, span in ((99, left, right, size), (147, right, left, -size))
            ]


def write_lines(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), newline="\n")


def generate(folder):
    rng = random.Random(SEED)
    folder.mkdir(parents=True, exist_ok=True)
    reference = {contig: "".join(rng.choices("ACGT", k=length)) for contig, length in CONTIGS.items()}
    fasta = []
    for contig, sequence in reference.items():
        fasta += [f">{contig}", *(sequence[start : start + 70] for start in range(0, len(sequence), 70))]
    write_lines(folder / "reference.fa", fasta)

    truth = ["sample\tcontig\tposition\treference\talternative\tcopies"]
    for sample in SAMPLES:
        fragments = []
        for contig, sequence in reference.items():
            variants = plant(rng, sequence)
            fragments += pairs(rng, contig, sequence, variants)
            for at, (base, carriers) in variants.items():
                truth.append(f"{sample}\t{contig}\t{at + 1}\t{sequence[at]}\t{base}\t{len(carriers)}")
        rng.shuffle(fragments)
        sam = ["@HD\tVN:1.6\tSO:unsorted\tGO:query"]
        sam += [f"@SQ\tSN:{contig}\tLN:{length}" for contig, length in CONTIGS.items()]
        sam.append(f"@RG\tID:{sample}\tSM:{sample}")
        for number, pair in enumerate(fragments, 1):
            sam += ["\t".join(map(str, (f"r{number}", *fields, f"RG:Z:{sample}"))) for fields in pair]
        write_lines(folder / f"{sample}.sam", sam)
    write_lines(folder / "truth.tsv", truth)


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("data"))
