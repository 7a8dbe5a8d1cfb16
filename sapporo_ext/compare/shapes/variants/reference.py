"""The FASTA file by which insertions and deletions are left-aligned."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sapporo_ext.compare.shapes.contract import DiffOptions, Side
from sapporo_ext.features.readers.vcf_sites import Fetch

_NAMED = re.compile(rb"(?i)##reference=(?:.*[/:])?([^/:]+\.(?:fa|fasta|fna)(?:\.gz)?)\s*")
# A contig, a start counted from 0, and the bases that a record says are there.
Probe = tuple[bytes, int, bytes]


def find_reference(
    headers: Sequence[tuple[Side, list[bytes]]], probes: Sequence[Probe], options: DiffOptions
) -> tuple[Path, str] | None:
    """An indexed link to the first FASTA at hand that has the bases of the probes, and its name.

    A file that a header names counts only where it lies beside the VCF file.
    """
    named = [
        side.sibling(found[1].decode(errors="replace"))
        for side, lines in headers
        for found in map(_NAMED.fullmatch, lines)
        if found
    ]
    for number, fasta in enumerate([*options.references(), *filter(None, (side.path() for side in named if side))]):
        # The index is written beside the link, and never into the user's folder.
        link = options.scratch / f"reference-{number}.fa"
        link.symlink_to(fasta.absolute())
        for suffix in (".fai", ".gzi"):
            if (index := Path(f"{fasta}{suffix}")).is_file():
                shutil.copyfile(index, f"{link}{suffix}")
        with suppress(OSError, ValueError), bases_of(link) as fetch:
            if fetch and all(fetch(contig, start, start + len(bases)) == bases for contig, start, bases in probes):
                return link, fasta.name
    return None


@contextmanager
def bases_of(fasta: Path | None) -> Iterator[Fetch | None]:
    if not fasta:
        yield None
        return
    import pysam

    pysam.set_verbosity(0)
    with pysam.FastaFile(str(fasta)) as opened:

        def fetch(contig: bytes, start: int, end: int) -> bytes:
            try:
                return opened.fetch(contig.decode(), start, end).upper().encode()
            except (KeyError, ValueError, OverflowError):
                return b""

        yield fetch
