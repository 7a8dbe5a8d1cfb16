"""Seeded text files of every format, with the variety of real ones: each is a header and a list of records."""

import random
from functools import cache

from sapporo_ext.features import ScanOptions, scan_file

CONTIGS = ("chr1", "chr2", "HLA-A*01:01:01:01")
LENGTH = 3000
VCF_HEADER = (
    '##fileformat=VCFv4.2\n##FILTER=<ID=low,Description="">\n'
    + "".join(f"##contig=<ID={name}>\n" for name in CONTIGS)
    + "".join(
        f'##{section}=<ID={key},Number={number},Type={kind},Description="">\n'
        for section, key, number, kind in (
            ("INFO", "AF", "A", "Float"),
            ("INFO", "MLEAF", 1, "Float"),
            ("INFO", "DP", 1, "Integer"),
            ("FORMAT", "GT", 1, "String"),
            ("FORMAT", "DP", 1, "Integer"),
            ("FORMAT", "GL", ".", "Float"),
        )
    )
    + "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n"
)


def scan(path, content=None):
    """The facts of a file, which is first written if its content is given."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return scan_file(path, ScanOptions(workers=1))


def findings(facts):
    """What must not depend on how the records are stored."""
    return facts.stats, facts.digest, facts.sketch, facts.warnings


def letters(rng, alphabet, size):
    return "".join(rng.choices(alphabet, k=size))


def _sam(rng, number):
    size = rng.choice([1, 7, 36, 36, 36, 101, 400])
    flag = rng.choice([0, 16, 99, 147, 83, 163, 1123, 73, 2147, 355, 611, 65, 129, 77])
    contig, place, cigar = rng.choice(CONTIGS), rng.randint(1, 2000), f"{size}M" if size < 36 else f"5S{size - 5}M"
    mate = [rng.choice(["=", "=", "chr2" if contig == "chr1" else "chr1"]), place + 9, rng.randint(-500, 500)]
    if flag & 4:
        contig, place, cigar = "*", 0, "*"
    if flag & 8 or not flag & 1:
        mate = ["*", 0, 0]
    tags = [
        f"AS:i:{rng.choice([0, -1, 200, -200, 70000, -70000, 2**32 - 1])}",
        "NM:i:0",
        f"XA:Z:{letters(rng, 'ab,:', rng.choice([0, 3, 7, 8, 9, 31, 32, 33, 600]))}",
        "XT:A:U",
        f"de:f:{rng.random():.3f}",
        "XH:H:1AE3",
        f"XB:B:{rng.choice(['c,-1,0,3', 'S,0,65535', 'f,0.5,2', 'I' + ',0' * 200])}",
    ]
    quality = 0 if flag & 4 else rng.randint(0, 60)
    cells = [f"read:{number}", flag, contig, place, quality, cigar, *mate, letters(rng, "ACGTN", size)]
    return [*cells, letters(rng, "#5?I", size), *rng.sample(tags, rng.randint(0, 7))]


def _vcf(rng, number):
    ref = letters(rng, "ACGT", rng.choice([1, 1, 1, 2, 3, 12]))
    others = ["*", "<DEL>", "<*>", "N", "g", ref + "T", ref[0], f"{ref}[chr2:5[", "T" * 600]
    alts = [
        rng.choice(others) if rng.random() < 0.3 else letters(rng, "ACGT", rng.choice([len(ref), len(ref), 1, 4]))
        for _ in range(rng.choice([1, 1, 1, 2, 3]))
    ]
    frequencies = ",".join(rng.choice(["0.500", "1.00", "0.125", "."]) for _ in alts)
    info = rng.choice([".", f"AF={frequencies}", f"DP={number}0;MLEAF=0.10;AF={frequencies}", "DP=100"])
    calls = ["0/1", "1|0", "1/1", "0/0", "./.", ".", "./1", "1", "0/0/1/1/1"]
    layout = rng.choice(["GT", "GT:DP:GL", "GT:DP:GL", "DP"])
    rests = ["", ":.", ":10", ":.:.", ":7:-0.10,-2.00,0.0"] if ":" in layout else [""]
    samples = [rng.choice(calls) + rng.choice(rests) if layout != "DP" else "20" for _ in "ab"]
    site = [rng.choice(CONTIGS), rng.randint(1, 10 ** rng.randint(1, 9)), ".", ref, ",".join(alts)]
    return [*site, rng.choice([".", "50", "9.50", "100.00"]), rng.choice(["PASS", ".", "low"]), info, layout, *samples]


def _fastq(rng, number):
    size = rng.choice([1, 8, 50, 50, 50, 151, 512, 513, 900])
    bases = letters(rng, "ACGTN" if number % 50 else "ACGTacgtn", size)
    return [f"@read{number} 1:N:0\n{bases}\n+\n{letters(rng, '!+45>?@I', size)}"]


def _fasta(rng, number):
    return [f">seq{number} a gene\n{letters(rng, 'ACGTNacgt', rng.choice([1, 60, 61, 300, 300, 5000]))}"]


def _place(rng):
    return rng.choice(CONTIGS), (start := rng.randint(1, 200_000)), start + rng.randint(1, 900)


def _bed(rng, number):
    return [*_place(rng), f"peak{number}", rng.randint(0, 1000), rng.choice("+-.")]


def _gff(rng, number, attributes="ID=f{}"):
    name, start, end = _place(rng)
    kind = rng.choice(["gene", "exon", "five_prime_UTR"])
    return [name, "made", kind, start, end, ".", rng.choice("+-"), ".", attributes.format(number)]


def _bedgraph(rng, number):
    return [CONTIGS[number // 100 % 3], number * 10, number * 10 + rng.randint(1, 10), rng.randint(-40, 400) / 8]


def _tsv(rng, number):
    return [f"gene{number}", rng.randint(0, 5000), rng.choice([f"{rng.gauss(0, 3):.4f}", "NA", "1e-07"]), "é"]


_MAKERS = {
    "sam": ("@HD\tVN:1.6\n" + "".join(f"@SQ\tSN:{name}\tLN:{LENGTH}\n" for name in CONTIGS), _sam),
    "vcf": (VCF_HEADER, _vcf),
    "fastq": ("", _fastq),
    "fasta": ("", _fasta),
    "bed": ("# peaks\n", _bed),
    "gff": ("##gff-version 3\n", _gff),
    "gtf": ("#!genome-build made\n", lambda rng, number: _gff(rng, number, 'gene_id "g{}";')),
    "bedgraph": ("# coverage\n", _bedgraph),
    "tsv": ("gene\tcount\tchange\tnote\n", _tsv),
}
SUFFIXES = tuple(_MAKERS)


def header(suffix):
    return _MAKERS[suffix][0]


@cache
def records(suffix, count=300):
    rng = random.Random(suffix)
    return tuple("\t".join(map(str, _MAKERS[suffix][1](rng, number))) + "\n" for number in range(count))


def text(suffix, count=300):
    return header(suffix) + "".join(records(suffix, count))


def rows(suffix):
    return [record.rstrip("\n").split("\t") for record in records(suffix)]
