"""Write synthetic transcripts, and the reads of three samples, to the folder `data` beside this file."""

import random
from pathlib import Path

GENES, EXONS, ISOFORMS = 60, 6, 5
READS, READ_LENGTH = 30_000, 60


def transcripts(rng: random.Random) -> dict[str, str]:
    """The isoforms of a gene share most of their exons, so that many reads fit several of them."""
    sequences = {}
    for gene in range(GENES):
        exons = ["".join(rng.choices("ACGT", k=rng.randint(120, 240))) for _ in range(EXONS)]
        for skipped in range(ISOFORMS):
            sequences[f"gene{gene}.{skipped}"] = "".join(exon for at, exon in enumerate(exons) if at != skipped)
    return sequences


def reads(rng: random.Random, sequences: list[str]) -> str:
    abundances = [rng.lognormvariate(0, 1.5) for _ in sequences]
    records = []
    for number, sequence in enumerate(rng.choices(sequences, abundances, k=READS)):
        start = rng.randrange(len(sequence) - READ_LENGTH)
        records.append(f"@read{number}\n{sequence[start : start + READ_LENGTH]}\n+\n{'I' * READ_LENGTH}\n")
    return "".join(records)


def main() -> None:
    rng, folder = random.Random(1), Path(__file__).with_name("data")
    folder.mkdir(exist_ok=True)
    named = transcripts(rng)
    (folder / "transcripts.fa").write_text("".join(f">{name}\n{sequence}\n" for name, sequence in named.items()))
    for sample in ("control", "treated", "stranger"):
        (folder / f"{sample}.fq").write_text(reads(rng, list(named.values())))


if __name__ == "__main__":
    main()
