import random

import pybigtools
import pytest

from tests.features import made
from tests.features.usual_tools import output


@pytest.fixture(scope="session")
def converted(tmp_path_factory):
    """A folder of the made records as text, and as the usual tools convert them. The CRAM's reference is in `away`."""
    folder = tmp_path_factory.mktemp("converted")
    for suffix in made.SUFFIXES:
        (folder / f"a.{suffix}").write_text(made.text(suffix), encoding="utf-8")
    reference = folder / "away" / "reference.fa"
    reference.parent.mkdir()
    rng = random.Random(0)
    reference.write_text("".join(f">{name}\n{made.letters(rng, 'ACGT', made.LENGTH)}\n" for name in made.CONTIGS))
    output("samtools", "sort", "-o", folder / "a.bam", folder / "a.sam")
    output("samtools", "view", "-T", reference, "-o", folder / "a.cram", folder / "a.bam")
    output("bcftools", "view", "-Ob", "-o", folder / "a.bcf", folder / "a.vcf")
    sizes = dict.fromkeys(made.CONTIGS, 10**6)
    signal = sorted((name, int(start), int(end), float(value)) for name, start, end, value in made.rows("bedgraph"))
    pybigtools.open(str(folder / "a.bw"), "w").write(sizes, signal)
    peaks = sorted((name, int(start), int(end), "\t".join(rest)) for name, start, end, *rest in made.rows("bed"))
    pybigtools.open(str(folder / "a.bb"), "w").write(sizes, peaks)
    return folder


@pytest.fixture
def small_blocks(monkeypatch):
    """Gives a function that sets the size of a block, so that a small file is cut into many pieces."""

    def set_size(size):
        monkeypatch.setattr("sapporo_ext.features.streams.BLOCK", size)
        monkeypatch.setattr("sapporo_ext.features.readers.fasta.BLOCK", size)
        monkeypatch.setattr("sapporo_ext.features.readers.signal._SHORT", size // 3)
        monkeypatch.setattr("sapporo_ext.features.tally._MANY_IDENTITIES", 40)
        monkeypatch.setattr("sapporo_ext.features.readers.coverage._HELD_NUMBERS", 100)

    return set_size
