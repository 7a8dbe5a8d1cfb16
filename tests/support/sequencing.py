"""A seeded genome, and paired reads of samples that differ from it, for real aligners and callers to work on."""

import random
import subprocess

from tests.support.needs import program

_COMPLEMENT = str.maketrans("ACGT", "TGCA")


def reverse_complement(letters):
    return letters.translate(_COMPLEMENT)[::-1]


def genome(seed=1, length=20_000):
    rng = random.Random(seed)
    return {name: "".join(rng.choices("ACGT", k=length)) for name in ("chr1", "chr2")}


def as_fasta(sequences, width=60):
    return "".join(
        f">{name}\n" + "".join(letters[at : at + width] + "\n" for at in range(0, len(letters), width))
        for name, letters in sequences.items()
    )


def mutated(letters, rng, rate):
    return "".join(rng.choice("ACGT".replace(base, "")) if rng.random() < rate else base for base in letters)


def paired_reads(reference, seed, pairs=1500):
    """The two FASTQ texts of a sample. Every sample names its reads alike, as a simulator does."""
    rng, files = random.Random(seed), ([], [])
    own = [mutated(letters, rng, 0.003) for letters in reference.values()]
    for number in range(pairs):
        letters, size = rng.choice(own), rng.randint(250, 350)
        fragment = letters[(start := rng.randrange(len(letters) - size)) : start + size]
        fragment = reverse_complement(fragment) if rng.random() < 0.5 else fragment
        for file, read in zip(files, (fragment[:100], reverse_complement(fragment)[:100]), strict=True):
            qualities = "".join(rng.choices("FFFFFF:,", k=100))
            file.append(f"@r{number}\n{mutated(read, rng, 0.002)}\n+\n{qualities}\n")
    return tuple(map("".join, files))


def shell(script, folder, *tools):
    """What a script of real tools prints. It is skipped where one of them is missing."""
    for tool in tools:
        program(tool)
    done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def lab(folder):
    """`ref.fa`, and the reads of two samples: `s_1.fq` and `s_2.fq`, `other_1.fq` and `other_2.fq`."""
    (folder / "ref.fa").write_text(as_fasta(reference := genome()))
    for seed, sample in enumerate(("s", "other")):
        for mate, text in enumerate(paired_reads(reference, seed), 1):
            (folder / f"{sample}_{mate}.fq").write_text(text)
    return folder
