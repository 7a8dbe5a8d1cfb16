"""The digest and the sketch as docs/fingerprints.md defines them, a record at a time and with none of the package."""

import base64
import re
import struct

from xxhash import xxh3_64_intdigest as xxh3

WORD = 2**64


def mix(x):
    x %= WORD
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % WORD
    x = (x ^ x >> 27) * 0x94D049BB133111EB % WORD
    return x ^ x >> 31


def fold(*values):
    state = 0
    for value in values:
        state = mix(state + value)
    return state


KEYS = [mix(number) for number in range(1, 130)]


def text(value):
    data = value.encode() if isinstance(value, str) else value
    if len(data) > 512:
        return xxh3(data)
    numbers = [len(data)] + [int.from_bytes(data[at : at + 4], "little") for at in range(0, len(data), 4)]
    return sum(number * key for number, key in zip(numbers, KEYS, strict=False)) % WORD


def digest(kind, records):
    return f"v1:{kind}:{len(records)}:{sum(content for _, content in records) % WORD:016x}"


def sketch(kind, identities):
    bins = {}
    for identity in identities:
        bins.setdefault(identity >> 52, []).append(identity)
    marks = [1 + min(bins[number]) % 15 if number in bins else 0 for number in range(4096)]
    packed = bytes(high << 4 | low for high, low in zip(marks[::2], marks[1::2], strict=True))
    return f"v1:{kind}:{base64.b64encode(packed).decode()}"


def expected(suffix, content):
    """The digest and the sketch of a clean text file."""
    kind, reader = READERS[suffix]
    records = list(reader(content))
    return digest(kind, records), sketch(kind, [identity for identity, _ in records])


def data_lines(content, mark="#"):
    return [line for line in content.split("\n") if line and not line.startswith(mark)]


def sam(content):
    for line in data_lines(content, "@"):
        name, flag, reference, pos, mapq, cigar, mate, mate_pos, tlen, bases, qualities, *tags = line.split("\t")
        bases = bases.strip("*")
        steps = re.findall(r"(\d+)(.)", cigar)
        body = b"".join(struct.pack("<I", int(size) * 16 + "MIDNSHP=X".index(kind)) for size, kind in steps)
        codes = ["=ACMGRSVTWYHKDBN".index(base) for base in bases.upper()] + [0]
        body += bytes(codes[at] * 16 + codes[at + 1] for at in range(0, len(bases), 2))
        body += bytes([255] * len(bases) if qualities == "*" else [ord(letter) - 33 for letter in qualities])
        identity = fold(text(name), int(flag) & 0xD4, text(reference), int(pos) - 1)
        mate_fields = text(reference if mate == "=" else mate), int(mate_pos) - 1, int(tlen)
        tag_sum = sum(tag_hash(*tag.split(":", 2)) for tag in tags if tag[:2] not in ("MD", "NM"))
        yield identity, fold(identity, int(flag), int(mapq), *mate_fields, text(body), tag_sum)


def tag_hash(name, kind, value):
    if kind == "i":
        number = int(value)
    elif kind == "A":
        number = ord(value)
    elif kind == "f":
        (number,) = struct.unpack("<I", struct.pack("<f", float(value)))
    elif kind == "B":
        item, *items = value.split(",")
        code = "bBhHiIf"["cCsSiIf".index(item)]
        packed = b"".join(struct.pack(f"<{code}", float(x) if item == "f" else int(x)) for x in items)
        number = text(item.encode() + struct.pack("<I", len(items)) + packed)
    else:
        number = text(value)
    return mix(int.from_bytes((name + kind).encode(), "little") * 0x9E3779B97F4A7C15 + number)


def vcf(content):
    for line in data_lines(content):
        cells = line.split("\t")
        genotypes = 0
        for number, sample in enumerate(cells[9:]):
            values = dict(zip(cells[8].split(":"), sample.split(":"), strict=False))
            alleles = re.split("[/|]", values.get("GT", "."))
            alleles.sort(key=lambda allele: -1 if allele == "." else int(allele))
            genotypes += mix(fold(text("." if alleles[-1] == "." else "/".join(alleles))) + number)
        identity = fold(text(cells[0]), int(cells[1]), text(f"{cells[3]}\t{cells[4]}".upper()), genotypes)
        plain = "\t".join(cells[:9] + [re.sub(r"(:\.){1,255}$", "", sample) for sample in cells[9:]])
        plain = re.sub(r"(?<=[\t=,:-])\d+\.\d*0(?=[\t;,:]|$)", without_zeros, plain)
        yield identity, fold(text(plain))


def without_zeros(found):
    return found[0] if len(found[0]) > 32 else found[0].rstrip("0").rstrip(".")


def fastq(content):
    lines = content.split("\n")
    for title, bases, qualities in zip(lines[::4], lines[1::4], lines[3::4], strict=False):
        yield fold(text(bases.upper())), fold(text(title[1:]), text(bases), text(qualities))


def fasta(content):
    for record in content.split(">")[1:]:
        title, *lines = record.encode().split(b"\n")
        letters = b"".join(lines)
        yield xxh3(letters.upper()), xxh3(letters, seed=xxh3(title.split()[0]))


def interval(line, name, start, end, strand, kind):
    return fold(text(name), start, end, {"+": 1, "-": 2}.get(strand, 0), text(kind)), fold(text(line))


def bed(content):
    for line in data_lines(content):
        name, start, end, _, _, strand, *_ = line.split("\t") + [""] * 3
        yield interval(line, name, int(start), int(end), strand, "")


def gff(content):
    for line in data_lines(content):
        name, _, kind, start, end, _, strand, *_ = line.split("\t")
        yield interval(line, name, int(start) - 1, int(end), strand, kind)


def bedgraph(content):
    for line in data_lines(content):
        name, start, end, value = line.split("\t")
        identity = fold(text(name), int(start), int(end))
        yield identity, fold(identity, *struct.unpack("<I", struct.pack("<f", float(value) + 0)))


def tsv(content):
    for line in data_lines(content)[1:]:
        yield xxh3("\t".join(map(as_step, line.split("\t"))).rstrip("\t").encode()), xxh3(line.rstrip("\t").encode())


def as_step(cell):
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell) or (cell.isdigit() and int(cell) >= 1000):
        return cell
    size, zero = struct.unpack("<2Q", struct.pack("<2d", abs(float(cell)) + 2**-10, 2**-10))
    step = (size + 0x9E3779B97F4A >> 48) - (zero >> 48)
    return f"~{-step if float(cell) < 0 else step}"


READERS = {
    "sam": ("alignments", sam),
    "vcf": ("variants", vcf),
    "fastq": ("reads", fastq),
    "fasta": ("sequences", fasta),
    "bed": ("intervals", bed),
    "gff": ("intervals", gff),
    "gtf": ("intervals", gff),
    "bedgraph": ("signal", bedgraph),
    "tsv": ("rows", tsv),
}
