"""Made-up VCF files. A record is a list of its cells."""

import random
from functools import cache

CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT = range(9)
OTHER_BASE = dict(zip("ACGT", "GTAC", strict=True))
CONTIGS = ("chr1", "chr2")
_DEFINED = {
    "INFO": "DP:1:Integer AF:A:Float CSQ:.:String END:1:Integer SVLEN:1:Integer SVTYPE:1:String SOMATIC:0:Flag",
    "FORMAT": "GT:1:String AD:R:Integer DP:1:Integer GQ:1:Integer PL:G:Integer AF:A:Float DS:1:Float",
}
HEADER = [
    "##fileformat=VCFv4.2",
    *(f"##contig=<ID={name}>" for name in CONTIGS),
    '##FILTER=<ID=LowQual,Description="">',
    *(
        '##{}=<ID={},Number={},Type={},Description="">'.format(kind, *each.split(":"))
        for kind, fields in _DEFINED.items()
        for each in fields.split()
    ),
]


@cache
def bases(contig, length=400_000):
    return "".join(random.Random(contig).choices("ACGT", k=length))


def variants(count=3000, samples=1, seed=0, calls=("0/1", "1/1"), indels=0.1):
    r, rows = random.Random(seed), []
    for number in range(count):
        contig, position = CONTIGS[2 * number // count], 100 + number % ((count + 1) // 2) * 30
        ref = bases(contig)[position - 1]
        alt = ref + OTHER_BASE[ref] if r.random() < indels else OTHER_BASE[ref]
        cells = []
        for call in r.choices(calls, k=samples):
            depth = r.randint(20, 60)
            seen = depth * call.count("1") // 2
            cells.append(f"{call}:{depth - seen},{seen}:{depth}")
        info = f"DP={r.randint(20, 60)};AF={r.choice([0.25, 0.5, 1])}"
        rows.append([contig, position, ".", ref, alt, r.randint(30, 200), "PASS", info, "GT:AD:DP", *cells])
    return rows


def vcf(rows, samples=None):
    if samples is None:
        samples = [f"s{number}" for number in range(len(rows[0]) - 9 if rows else 1)]
    titles = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", *["FORMAT"] * bool(samples), *samples]
    return "\n".join(HEADER) + "\n" + lines([titles, *rows])


def lines(rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def with_cell(rows, column, value, every=1):
    """The rows, with one cell of each `every`-th replaced by a value or by `value(number, row)`."""
    return [
        row if n % every else [*row[:column], value(n, row) if callable(value) else value, *row[column + 1 :]]
        for n, row in enumerate(rows)
    ]


def without(rows, every):
    return [row for number, row in enumerate(rows) if number % every]


def shuffled(rows, seed=1):
    return random.Random(seed).sample(rows, len(rows))


def banded(rows, step, call="0/0", quality=50, reach=29):
    """A gVCF: each variant is followed by reference blocks."""
    found = []
    for row in rows:
        found.append([*row[:ALT], f"{row[ALT]},<NON_REF>", *row[QUAL:FORMAT], "GT", row[9][:3]])
        for start in range(row[POS] + 1, row[POS] + 1 + reach, step):
            end = min(start + step - 1, row[POS] + reach)
            site = [row[CHROM], start, ".", bases(row[CHROM])[start - 1], "<NON_REF>", ".", "."]
            found.append([*site, f"END={end}", "GT:GQ", f"{call}:{quality}"])
    return found
