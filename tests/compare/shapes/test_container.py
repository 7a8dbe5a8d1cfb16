import gzip
import io
import lzma
import random
import tarfile
import zipfile

import pytest

from sapporo_ext.compare.diff import diff_files
from sapporo_ext.compare.shapes.contract import UnreadableError
from sapporo_ext.features import scan_file
from sapporo_ext.features.readers import archive
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades, pair

QC = {"qc/summary.txt": b"PASS\tBasic Statistics\n", "qc/data.json": b'{"reads": 1000}', "qc/run.log": b"pid 1\n"}
BLOB = b"\0" + random.Random(1).randbytes(5000)


def zipped(members, year=2025, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as file:
        for name, data in members.items():
            file.writestr(zipfile.ZipInfo(name, (year, 1, 1, 0, 0, 0)), data, method)
    return buffer.getvalue()


def tarred(members, mode="w"):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=mode) as file:
        for name, data in members.items():
            header = tarfile.TarInfo(name)
            if isinstance(data, str):
                header.type, header.linkname, data = tarfile.SYMTYPE, data, b""
            header.size = len(data)
            file.addfile(header, io.BytesIO(data))
    return buffer.getvalue()


def nested(depth, word):
    return zipped({"inner.zip": nested(depth - 1, word)} if depth > 1 else {"r.txt": word})


PAIRS = {
    "dates and order": (zipped(QC), zipped(dict(reversed(QC.items())), 2026, zipfile.ZIP_STORED), SAME),
    "zip and tar": (zipped(QC), tarred({f"./{name}": data for name, data in QC.items()}, "w:gz"), SAME),
    "member written otherwise": (zipped(QC), zipped(QC | {"qc/data.json": b'{ "reads":1e3 }'}), SAME),
    "member's word": (zipped(QC), zipped(QC | {"qc/summary.txt": b"FAIL\tBasic Statistics\n"}), OTHER),
    "member's number": (tarred(QC), tarred(QC | {"qc/data.json": b'{"reads": 1001}'}), NEAR),
    "log": (zipped(QC), zipped(QC | {"qc/run.log": b"pid 999\n"}), NEAR),
    "only a log": (zipped({"a.log": b"ok"}), zipped({"a.log": b"bad"}), OTHER),
    "member lost": (zipped(QC | {"qc/x.bin": BLOB}), zipped(QC), OTHER),
    "unknown member": (zipped(QC | {"x.bin": BLOB}), zipped(QC | {"x.bin": BLOB[:-1]}), UNJUDGED),
    "top folder": (zipped(QC), zipped({f"run2/{name[3:]}": data for name, data in QC.items()}), NEAR),
    "link": (tarred(QC | {"best": "a.txt"}), tarred(QC | {"best": "b.txt"}), OTHER),
    "nested": (nested(2, b"ok"), nested(2, b"bad"), (OTHER, UNJUDGED)),
    "unknown content, recompressed": (gzip.compress(BLOB, 1), lzma.compress(BLOB), SAME),
    "unknown content, changed": (gzip.compress(BLOB), gzip.compress(BLOB[:-1]), UNJUDGED),
}


@pytest.mark.parametrize("case", PAIRS)
def test_pairs(tmp_path, case):
    *archives, expected = PAIRS[case]
    assert grades(*pair(tmp_path, "out", *archives)) == both(expected)


@pytest.mark.parametrize("seed", range(5))
def test_planted_changes_are_counted(tmp_path, seed):
    r = random.Random(seed)
    members = {f"d{n % 3}/f{n}.txt": b"word%d" % n for n in range(30)}
    lost, gained, changed = (r.randint(0, 5) for _ in range(3))
    names = r.sample(sorted(members), len(members))[lost:]
    other = {name: members[name] + b"x" * (n < changed) for n, name in enumerate(names)}
    other |= {f"new{n}": b"" for n in range(gained)}
    diff = diff_files(*pair(tmp_path, "out", zipped(members), tarred(other, "w:bz2")))
    assert (diff.lost, diff.gained, diff.changed) == (lost, gained, changed)


@pytest.mark.parametrize(
    ("whole", "damaged", "cause"),
    [
        (zipped(QC), zipped(QC)[:-30], "not a zip file"),
        (zipped(QC), zipped(QC, method=zipfile.ZIP_STORED).replace(b"PASS", b"FAIL"), "Bad CRC-32"),
        (tarred(QC), tarred(QC)[:2048], "truncated"),
        (tarred(QC), tarred(QC, "w:gz")[:-4], "truncated"),
        (zipped(QC), zipped(QC | {"qc/data.json": b'{"reads'}), "qc/data.json: not read as JSON"),
        (nested(4, b"ok"), nested(4, b"bad"), "nested deeper than the limit of 3"),
    ],
    ids=range(6),
)
def test_damage_is_named(tmp_path, whole, damaged, cause):
    with pytest.raises(UnreadableError, match=cause):
        diff_files(*pair(tmp_path, "out.tar", whole, damaged))


def test_expansion_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MIN_ALLOWANCE", 2**20)
    path, _ = pair(tmp_path, "out.zip", zipped({"zeros": bytes(4 * 2**20)}), b"")
    assert scan_file(path).warnings == ("not read as ZIP format: it unpacks to more than the limit of 1 MiB",)


def test_a_member_is_never_written_where_its_name_says(tmp_path):
    name = str(tmp_path / "outside.txt")
    archives = (tarred({name: word, f"../../..{name}": word}) for word in (b"ok", b"bad"))
    assert grades(*pair(tmp_path, "out.tar", *archives)) == both(OTHER)
    assert not (tmp_path / "outside.txt").exists()
