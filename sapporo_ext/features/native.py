"""Decoders of CRAM, BCF, bigWig and bigBed. They run in a worker, since a bad file can crash them."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from sapporo_ext.features.streams import BLOCK
from sapporo_ext.features.tally import MalformedError

if TYPE_CHECKING:
    import pysam

# All the bits of htslib's `required_fields` but TLEN, SEQ and QUAL; without those it looks for no reference.
_WITHOUT_BASES = "required_fields=0x18ff"
_REFERENCE_FAULT = re.compile(r"(?i)(populate|fetch|open) reference|reference mismatch")
_READS_AT_ONCE = 200
_REMOTE = re.compile(r"(?i)(?<!^file)://|\b(https?|ftp):|URL=")


class NoReferenceError(MalformedError):
    """The bases of a CRAM file need a reference that is not at hand."""


def cram_as_bam(path: Path, with_bases: bool, fastas: Sequence[Path] = ()) -> Iterator[bytes]:
    """Uncompressed BAM. Only a reference that is in the file or on this machine, such as `fastas`, is used."""
    import pysam

    places = os.environ.get("REF_PATH", "")
    # Left unset, REF_PATH sends some releases of htslib to a server.
    os.environ["REF_PATH"] = places if places and not _REMOTE.search(places) else os.devnull
    with _faults_told(), tempfile.TemporaryDirectory() as scratch:
        with path.open("rb") as stream, pysam.AlignmentFile(stream, "rc", check_sq=False) as cram:
            _require_cram_end(path, cram.version)
            header = cram.header.to_dict().get("SQ", [])
        reference = _reference(path, header, fastas, Path(scratch)) if with_bases else None
        options = ["decode_md=0"] if with_bases else ["decode_md=0", _WITHOUT_BASES]
        with (
            path.open("rb") as stream,
            pysam.AlignmentFile(
                stream, "rc", check_sq=False, reference_filename=reference, format_options=options
            ) as cram,
        ):
            yield from _as_bam(cram, Path(scratch))


def _as_bam(cram: "pysam.AlignmentFile", scratch: Path) -> Iterator[bytes]:
    """pysam writes only to a file, so one is filled and emptied in turn. On a pipe it would block, holding the GIL."""
    import pysam

    reads, pending = cram.fetch(until_eof=True), bytearray()
    with (scratch / "spool").open("a+b", buffering=0) as spool:
        with pysam.AlignmentFile(spool, "wbu", template=cram) as bam:
            while sum(map(bam.write, islice(reads, _READS_AT_ONCE))):
                if os.fstat(spool.fileno()).st_size >= BLOCK:
                    yield _empty(spool, pending)
        yield _empty(spool, pending)


def _empty(spool: IO[bytes], pending: bytearray) -> bytes:
    """The content of the whole BGZF blocks written so far. The start of the next one stays in `pending`."""
    from isal import isal_zlib

    spool.seek(0)
    pending += spool.read()
    spool.truncate(0)
    blocks = []
    while len(pending) > 18 and len(pending) >= (size := int.from_bytes(pending[16:18], "little") + 1):
        blocks.append(isal_zlib.decompress(pending[:size], wbits=31))
        del pending[:size]
    return b"".join(blocks)


def _require_cram_end(path: Path, version: tuple[int, int]) -> None:
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 38))
        if version >= (2, 1) and b"\xe0EOF" not in stream.read():
            raise MalformedError("truncated: the CRAM end-of-file marker is missing")


def _reference(cram: Path, sequences: list[dict[str, Any]], fastas: Sequence[Path], scratch: Path) -> str | None:
    """The FASTA that the header names, where it was or beside the CRAM, or else one of `fastas` that fits.

    It is linked into `scratch`, to be indexed there.
    """
    import pysam

    named = {str(sequence["UR"]) for sequence in sequences if "UR" in sequence}
    local = [Path(name.removeprefix("file:")) for name in sorted(named) if not _REMOTE.search(name)]
    for number, fasta in enumerate([*local, *(cram.parent / Path(name).name for name in sorted(named)), *fastas]):
        if not fasta.is_file():
            continue
        link = scratch / f"{number}.fa"
        link.symlink_to(fasta.absolute())
        for suffix in (".fai", ".gzi"):
            if (index := Path(f"{fasta}{suffix}")).is_file():
                shutil.copyfile(index, f"{link}{suffix}")
        with suppress(OSError, ValueError), pysam.FastaFile(str(link)) as opened:
            held = set(zip(opened.references, opened.lengths, strict=True))
            if {(sequence["SN"], sequence["LN"]) for sequence in sequences} <= held:
                return str(link)
    # Left to itself, htslib would follow such a name: over the network, or to write an index beside the file.
    if len(local) < len(named) or any(fasta.exists() for fasta in local):
        raise NoReferenceError("its reference is not on this machine")
    return None


def bcf_text(path: Path) -> Iterator[bytes]:
    """VCF text."""
    import pysam

    with _faults_told(), path.open("rb") as stream, pysam.VariantFile(stream) as bcf:
        yield str(bcf.header).encode(errors="surrogateescape")
        yield from _blocks(map(str, bcf))


def bbi_text(path: Path) -> Iterator[bytes]:
    """bedGraph text of a bigWig, or BED text of a bigBed."""
    import pybigtools

    with _faults_told(), path.open("rb") as stream:
        magic = stream.read(4)
        stream.seek(-4, os.SEEK_END)
        if stream.read(4) != magic:
            raise MalformedError("truncated: the signature that closes the file is missing")
        stream.seek(0)
        with pybigtools.open(stream) as bbi:
            for name in bbi.chroms():
                rows = bbi.records(name)
                if bbi.is_bigwig:
                    yield from _blocks(f"{name}\t{start}\t{end}\t{value}\n" for start, end, value in rows)
                else:
                    yield from _blocks("\t".join(map(str, (name, *row))) + "\n" for row in rows)


def _blocks(lines: Iterable[str]) -> Iterator[bytes]:
    batch, size = [], 0
    for line in lines:
        batch.append(line)
        size += len(line)
        if size >= BLOCK:
            yield "".join(batch).encode(errors="surrogateescape")
            batch, size = [], 0
    yield "".join(batch).encode(errors="surrogateescape")


@contextmanager
def _faults_told() -> Iterator[None]:
    """Turn a library's failure into ours. htslib gives the cause only on standard error, so that is caught."""
    with tempfile.TemporaryFile() as log:
        os.dup2(log.fileno(), 2)
        try:
            yield
        except (MalformedError, GeneratorExit):
            raise
        except BaseException as error:  # A panic in Rust is no Exception.
            log.seek(0)
            said = log.read(65536).decode(errors="replace")
            logged = re.search(r"\[E::(?!cram_index_load|idx_)\w+\] (.+)", said)
            kind = NoReferenceError if _REFERENCE_FAULT.search(said) else MalformedError
            raise kind(f"truncated or corrupt: {logged[1] if logged else error}") from None
