import shutil
import socket

import pysam
import pytest

from tests.features.made import findings, scan


def rewritten(converted, target, address):
    """The CRAM file with another address for its reference."""
    reference = str(converted / "away" / "reference.fa")
    with pysam.AlignmentFile(converted / "a.bam") as bam:
        header = bam.header.to_dict()
        for sequence in header["SQ"]:
            sequence["UR"] = address
        with pysam.AlignmentFile(target, "wc", header=header, reference_filename=reference) as cram:
            for read in bam:
                cram.write(read)
    with pysam.AlignmentFile(target) as cram:
        assert {sequence["UR"] for sequence in cram.header["SQ"]} == {address}
    return target


def test_a_reference_is_never_fetched(converted, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}"
        cram = rewritten(converted, tmp_path / "a.cram", f"{address}/reference.fa")
        monkeypatch.setenv("REF_PATH", f"{address}/%s")
        monkeypatch.setattr("sapporo_ext.features.workers.STALL_SECONDS", 60)
        facts = scan(cram)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    whole = scan(converted / "a.sam")
    assert (facts.stats, facts.sketch, facts.digest) == (whole.stats, whole.sketch, None)
    assert "without the reference" in facts.warnings[0]


def test_a_reference_beside_the_file_is_used_and_nothing_is_written_there(converted, tmp_path):
    cram = rewritten(converted, tmp_path / "a.cram", "/gone/reference.fa")
    assert scan(cram).digest is None
    reference = shutil.copy(converted / "away" / "reference.fa", tmp_path / "reference.fa")
    assert findings(scan(cram)) == findings(scan(converted / "a.sam"))
    assert sorted(tmp_path.iterdir()) == [cram, reference]


def test_a_wrong_reference_gives_no_digest(converted, tmp_path):
    cram = rewritten(converted, tmp_path / "a.cram", "/gone/reference.fa")
    (tmp_path / "reference.fa").write_text((converted / "away" / "reference.fa").read_text().replace("AC", "CA"))
    facts = scan(cram)
    assert (facts.stats, facts.digest) == (scan(converted / "a.sam").stats, None)
