import shutil
import socket

import pytest

from sapporo_ext.features import ScanOptions, scan_files
from tests.features.made import findings, scan
from tests.features.usual_tools import output


def rewritten(converted, target, address):
    """The CRAM file with another address for its reference."""
    header = output("samtools", "view", "-H", converted / "a.cram").decode()
    target.write_text(header.replace(str(converted / "away" / "reference.fa"), address))
    target.write_bytes(output("samtools", "reheader", target, converted / "a.cram"))
    assert output("samtools", "view", "-H", target).decode().count(f"UR:{address}") == 3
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


def test_damage_is_found_without_the_reference_too(converted, tmp_path):
    data = rewritten(converted, tmp_path / "a.cram", "/gone/reference.fa").read_bytes()
    paths = []
    for at in range(len(data) // 8, len(data), 211):
        paths.append(tmp_path / f"{at}.cram")
        paths[-1].write_bytes(data[:at] + bytes([data[at] ^ 0x90]) + data[at + 1 :])
    scanned = scan_files(paths, ScanOptions(workers=1))
    assert [facts.path.name for facts in scanned if facts.stats or "corrupt" not in facts.warnings[0]] == []
