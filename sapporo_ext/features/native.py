"""Decoders that turn CRAM, BCF, bigWig and bigBed into text. They run in a worker, since a bad file can crash them."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sapporo_ext.features.streams import BLOCK
from sapporo_ext.features.tally import MalformedError

# The bits of htslib's `required_fields` from QNAME to PNEXT; with these alone it looks for no reference.
_WITHOUT_BASES = "required_fields=0xff"
_REMOTE = re.compile(r"(?i)^(?!file:).*://|\b(https?|ftp):|URL=")


def cram_text(path: Path, with_bases: bool) -> Iterator[bytes]:
    """SAM text. Only a reference that is in the file or on this machine is used."""
    import pysam

    places = os.environ.get("REF_PATH", "")
    # Left unset, REF_PATH sends some releases of htslib to a server.
    os.environ["REF_PATH"] = places if places and not _REMOTE.search(places) else os.devnull
    with _faults_told(), tempfile.TemporaryDirectory() as scratch:
        with path.open("rb") as stream, pysam.AlignmentFile(stream, "rc", check_sq=False) as cram:
            _require_cram_end(path, cram.version)
            header = cram.header.to_dict().get("SQ", [])
        reference = _reference(path, header, Path(scratch)) if with_bases else None
        options = ["decode_md=0"] if with_bases else ["decode_md=0", _WITHOUT_BASES]
        with (
            path.open("rb") as stream,
            pysam.AlignmentFile(
                stream, "rc", check_sq=False, reference_filename=reference, format_options=options
            ) as cram,
        ):
            yield from _blocks(f"{read.to_string()}\n" for read in cram.fetch(until_eof=True))


def _require_cram_end(path: Path, version: tuple[int, int]) -> None:
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 38))
        if version >= (2, 1) and b"\xe0EOF" not in stream.read():
            raise MalformedError("truncated: the CRAM end-of-file marker is missing")


def _reference(cram: Path, sequences: list[dict[str, Any]], scratch: Path) -> str | None:
    """The FASTA that the header names, where it was or beside the CRAM, linked into `scratch` to be indexed there."""
    import pysam

    named = {str(sequence["UR"]) for sequence in sequences if "UR" in sequence}
    local = [Path(name.removeprefix("file:")) for name in sorted(named) if not _REMOTE.search(name)]
    for number, fasta in enumerate([*local, *(cram.parent / Path(name).name for name in sorted(named))]):
        if not fasta.is_file():
            continue
        link = scratch / f"{number}.fa"
        link.symlink_to(fasta.absolute())
        for suffix in (".fai", ".gzi"):
            if (index := Path(f"{fasta}{suffix}")).is_file():
                shutil.copyfile(index, f"{link}{suffix}")
        with pysam.FastaFile(str(link)) as opened:
            if {sequence["SN"] for sequence in sequences} <= set(opened.references):
                return str(link)
    # Left to itself, htslib would follow such a name: over the network, or to write an index beside the file.
    if len(local) < len(named) or any(fasta.exists() for fasta in local):
        raise MalformedError("its reference is not on this machine")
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
                yield from _blocks("\t".join(map(str, (name, *row))) + "\n" for row in bbi.records(name))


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
            logged = re.search(r"\[E::(?!cram_index_load|idx_)\w+\] (.+)", log.read(65536).decode(errors="replace"))
            raise MalformedError(f"truncated or corrupt: {logged[1] if logged else error}") from None
