"""GenBank flat files: each record's sequence under its locus name, and its feature table as annotations."""

import re
from collections.abc import Iterator

from xxhash import xxh3_64_intdigest as xxh3

from sapporo_ext.features.masks import Masks
from sapporo_ext.features.readers import sequence_pieces
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.sequence_pieces import SPACE, Annotations, Entry, Piece, batched, split_after
from sapporo_ext.features.tally import MalformedError, quoted

_LOCUS = re.compile(rb"^LOCUS +(\S+)(.*)", re.MULTILINE)
_LENGTH = re.compile(rb" (\d+) +(?:bp|aa)\b")
_SECTION = re.compile(rb"^([A-Z]+)\b(.*(?>(?:\n[ \t].*|\n(?=\n))*))", re.MULTILINE)
_FEATURE = re.compile(rb"\n {1,10}(?=\S)")
_QUALIFIER = re.compile(rb"\n\s+/(?=\w+(?:=|\s*$))", re.MULTILINE)
# Annotators number these anew in each run.
_SERIAL = (b"locus_tag=", b"protein_id=", b"ID=", b"Parent=")
# Beside the feature table, these are findings. The rest tell of dates, authors and programs.
_STATEMENTS = (b"SOURCE", b"CONTIG")


def read(source: Source) -> Reading:
    """The features of a GenBank file."""
    annotations = Annotations()
    return sequence_pieces.read(source, cut(source.blocks, annotations), annotations)


def cut(blocks: Iterator[bytes], annotations: Annotations) -> Iterator[Piece]:
    """The sequences of a clean text. `annotations` is filled as they pass."""
    annotations.stats.update(annotationCount=0, codingSequenceCount=0)
    return batched(_entries(blocks, annotations))


def _entries(blocks: Iterator[bytes], annotations: Annotations) -> Iterator[Entry]:
    records = split_after(blocks, b"\n//")
    record = next(records)
    for number, following in enumerate(records):
        yield _entry(record, annotations, number)
        record = following
    if record.strip():
        raise MalformedError("truncated: the last record does not end in //")


def _entry(record: bytes, annotations: Annotations, number: int) -> Entry:
    head, _, origin = record.partition(b"\nORIGIN")
    if not (locus := _LOCUS.search(head)):
        raise MalformedError(f"a record must start with LOCUS, not with {quoted(record.strip())}", number)
    name, letters = locus[1], origin.partition(b"\n")[2].translate(None, SPACE + b"0123456789")
    if letters and (stated := _LENGTH.search(locus[2])) and int(stated[1]) != len(letters):
        raise MalformedError(
            f"truncated or malformed: {quoted(name)} has {len(letters)} of {int(stated[1])} letters", number
        )
    sections = dict(_SECTION.findall(head, locus.start()))
    for feature in _FEATURE.split(Masks().text(sections.get(b"FEATURES", b"")))[1:]:
        _add_feature(annotations, name, feature)
    topology = b"circular" if b"circular" in locus[2] else b"linear"
    source = b" ".join([topology, *(word for key in _STATEMENTS for word in sections.get(key, b"").split())])
    annotations.add("source", name + b" " + source, xxh3(name + b" " + source), xxh3(source))
    return b" ".join([name, *sections.get(b"DEFINITION", b"").split()]).removesuffix(b"."), letters


def _add_feature(annotations: Annotations, name: bytes, feature: bytes) -> None:
    """Where the lines are wrapped, and the order of the qualifiers, make no difference."""
    start, *qualifiers = _QUALIFIER.split(feature)
    kind, *location = start.split()
    place = b"%b %b:%b" % (kind, name, b"".join(location))
    values = sorted(each.translate(None, SPACE + b'"') for each in qualifiers)
    lasting = [each for each in values if not each.startswith(_SERIAL)]
    text = b" /".join([place, *(b" ".join(each.split()) for each in qualifiers)])
    annotations.add("features", text, xxh3(b"\n".join([place, *values])), xxh3(b"\n".join([kind, *lasting])))
    annotations.stats.update(annotationCount=1, codingSequenceCount=kind == b"CDS")
