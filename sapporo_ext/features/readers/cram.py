"""CRAM, by way of BAM."""

from collections.abc import Iterator
from dataclasses import replace

from isal.isal_zlib import crc32

from sapporo_ext.features import native
from sapporo_ext.features.readers import alignments, bam
from sapporo_ext.features.readers.contract import Reading, Source
from sapporo_ext.features.readers.fields import Fields
from sapporo_ext.features.tally import MalformedError

_FILE_DEFINITION = 26


def read(source: Source) -> Reading:
    """The features of a CRAM file. All but the digest can be had without its reference."""
    verify(source.blocks)
    try:
        return alignments.read(source, bam.open_file(source.decode(native.cram_as_bam, True)))
    except native.NoReferenceError:
        reading = alignments.read(source, bam.open_file(source.decode(native.cram_as_bam, False)), has_bases=False)
    warning = "no content digest: the bases cannot be decoded without the reference, which is never fetched"
    return replace(reading, warnings=(warning,))


def verify(blocks: Iterator[bytes]) -> None:
    """Check each CRC of CRAM 3. htslib checks only the blocks that it inflates: without a reference, not all."""
    fields = Fields(blocks, "a container")
    if fields.take(_FILE_DEFINITION)[4] != 3:
        return
    while fields.has(1):
        holds_sam_header = fields.offset == _FILE_DEFINITION
        size = _container_size(_Checked(fields))
        end = fields.offset + size
        while fields.offset < end:
            _check_block(_Checked(fields), end)
            if holds_sam_header:
                # What follows the header is room for it to grow.
                fields.skip(end - fields.offset)


class _Checked:
    """Fields that end in their CRC."""

    def __init__(self, fields: Fields) -> None:
        self._fields, self.start, self._crc = fields, fields.offset, 0

    def take(self, size: int) -> bytes:
        data = self._fields.take(size)
        self._crc = crc32(data, self._crc)
        return data

    def number(self, most_extra: int = 4) -> int:
        """ITF-8, or with 8 LTF-8: each leading one bit calls for another byte."""
        (first,) = self.take(1)
        extra = min(8 - (first ^ 0xFF).bit_length(), most_extra)
        value = int.from_bytes(bytes([first & 0xFF >> extra]) + self.take(extra))
        return value >> 8 << 4 | value & 0xF if extra == most_extra else value

    def finish(self, size: int = 0) -> None:
        """Take so many more bytes, and then the CRC."""
        for part in self._fields.parts(size):
            self._crc = crc32(part, self._crc)
        if self._fields.number() != self._crc:
            raise self.fault()

    def fault(self) -> MalformedError:
        return MalformedError(f"corrupt: the data from byte {self.start:,} on does not match its checksum")


def _container_size(header: _Checked) -> int:
    size = int.from_bytes(header.take(4), "little")
    # The reference, start, span and records; the record counter and bases; the blocks.
    for most_extra in (4, 4, 4, 4, 8, 8, 4):
        header.number(most_extra)
    if (slices := header.number()) > min(size, 2**16):
        raise header.fault()
    for _ in range(slices):
        header.number()
    header.finish()
    return size


def _check_block(block: _Checked, container_end: int) -> None:
    block.take(2)
    _content_id, size, _raw_size = block.number(), block.number(), block.number()
    if block.start + size > container_end:
        raise block.fault()
    block.finish(size)
