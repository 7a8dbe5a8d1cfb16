"""Made-up peaks, genes and signal. A record is a list of its cells."""

import random


def peaks(count=2000, seed=0):
    r, rows = random.Random(seed), []
    for number in range(count):
        start, length = 1000 + 3000 * (number // 2) + r.randrange(500), r.randint(300, 900)
        values = [round(r.uniform(3, 40), 3) for _ in range(3)]
        place = [f"chr{1 + number % 2}", start, start + length]
        rows.append([*place, f"s_peak_{number}", r.randint(50, 999), ".", *values, r.randrange(length)])
    return rows


def genes(count=400, seed=0, gtf=False):
    """Each gene has a transcript, three exons and a CDS. Every fiftieth has a tRNA beside it."""
    r, rows = random.Random(seed), []
    for number in range(count):
        start, strand = 1000 + 10_000 * number, r.choice("+-")
        named = {"gene_id": f"G{number:05}", "gene_name": "".join(r.choices("ABCDEFGH", k=6))}
        parts = [("gene", 0, 5000, {}), ("transcript", 0, 5000, {"TPM": round(r.lognormvariate(2, 1), 3)})]
        parts += [("exon", at, at + r.randint(200, 900), {}) for at in (0, 2000, 4000)]
        parts += [("CDS", 2000, 2149, {})] + [("tRNA", 7000, 7075, {"product": "tRNA-Ala"})] * (number % 50 == 0)
        for kind, first, last, more in parts:
            entries = [f'{key} "{value}";' if gtf else f"{key}={value};" for key, value in (named | more).items()]
            rows.append(
                ["chr1", "maker", kind, start + first, start + last, ".", strand, ".", (" " * gtf).join(entries)]
            )
    return rows


def bins(count=4000, seed=0, width=50, value=lambda r: round(r.lognormvariate(2, 1), 2)):
    r = random.Random(seed)
    return [[f"chr{1 + n % 2}", n // 2 * width, (n // 2 + 1) * width, value(r)] for n in range(count)]


def moved(rows, by, column=1):
    """The rows, with start and end moved by `by(number)`."""
    return [
        [*row[:column], row[column] + by(n), row[column + 1] + by(n), *row[column + 2 :]] for n, row in enumerate(rows)
    ]


def halved(rows):
    """Each interval as two neighbours."""
    return [
        [row[0], *ends, *row[3:]]
        for row in rows
        for cut in [(row[1] + row[2]) // 2]
        for ends in ((row[1], cut), (cut, row[2]))
    ]


def as_wig(rows):
    by_contig = {}
    for contig, start, end, value in rows:
        by_contig.setdefault(f"variableStep chrom={contig} span={end - start}\n", []).append(f"{start + 1} {value}\n")
    return "track type=wiggle_0\n" + "".join(head + "".join(body) for head, body in by_contig.items())
