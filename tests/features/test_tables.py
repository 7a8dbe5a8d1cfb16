"""The formats of tables and matrices: detection, damage, limits, and fingerprints that stay as they are defined."""

import ast
import errno
import hashlib
import io
import re
import tempfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.compare.diff import diff_files
from sapporo_ext.compare.shapes.contract import UnreadableError
from sapporo_ext.features import one_pass, scan_file, scan_files, streams
from sapporo_ext.features.fingerprints import decode_fingerprint
from sapporo_ext.features.model import ScanOptions
from sapporo_ext.features.tabular import delimited
from tests.compare.shapes.judged import OTHER, SAME, UNJUDGED, grades
from tests.compare.shapes.tables import counts, edited, only, results, shuffled, text

DOCS = Path(__file__).parents[2] / "docs" / "fingerprints"
COUNTS = counts(600)
MTX = "%%MatrixMarket matrix coordinate integer general\n3 2 2\n1 1 5\n3 2 7\n"
MAF = [["Hugo_Symbol", "Chromosome", "Start_Position", "Variant_Classification", "Tumor_Sample_Barcode"]]
MAF += [[f"G{n % 90}", "chr1", 1000 * n + 7, "Missense_Mutation", f"T{n % 3}"] for n in range(400)]


def put(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def stored(method, table, **options):
    getattr(pd.DataFrame(table[1:], columns=table[0]), method)(buffer := io.BytesIO(), index=False, **options)
    return buffer.getvalue()


def hdf5(fill):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        fill(file)
    return buffer.getvalue()


def workbook(**cells):
    book = openpyxl.Workbook()
    for place, value in cells.items():
        book.active[place] = value
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("known", "content", "features"),
    [
        ("Parquet", lambda: stored("to_parquet", COUNTS), {"rowCount": 600, "columnCount": 5}),
        ("xlsx", lambda: stored("to_excel", COUNTS), {"rowCount": 600, "columnCount": 5}),
        ("MAF", lambda: "#version 2.4\n" + text(MAF), {"rowCount": 400}),
        ("DSV", lambda: text(COUNTS, "   "), {"rowCount": 600}),
        ("MTX", lambda: MTX, {"rowCount": 3, "columnCount": 2, "entryCount": 2, "entrySum": 12}),
        ("HDF5", lambda: hdf5(lambda file: file.create_dataset("a", data=np.eye(3))), {"partCount": 1}),
        ("TSV", lambda: "gene\t101\t102\ng1\t5\t6\ng2\t9\t1\n" + text([f"h{n}", 7, 7] for n in range(3)), None),
    ],
)
def test_a_format_is_found_by_its_content(tmp_path, known, content, features):
    facts = scan_file(put(tmp_path / ("result.dat" if features else "result.tsv"), content()))
    assert facts.format.name == known
    assert facts.stats.items() >= (features or {"rowCount": 5, "column:101:mean": 7}).items()


def test_a_comma_between_tabs_is_decimal_only_where_it_must_be(tmp_path):
    assert scan_file(put(tmp_path / "a.tsv", "g\ttpm\na\t0,50\nb\t12,50\n")).stats["column:tpm:mean"] == 6.5
    depths = scan_file(put(tmp_path / "b.tsv", "site\tn\tAD\na\t1\t12,7\nb\t2\t9,30\n"))
    assert "column:AD:mean" not in depths.stats
    assert "'12,7' were read as text" in depths.warnings[0]


@pytest.mark.parametrize(("method", "name"), [("to_parquet", "b.parquet"), ("to_excel", "b.xlsx")])
def test_a_binary_table_compares_with_a_text(tmp_path, method, name):
    expected = put(tmp_path / "a.tsv", text(COUNTS))
    assert grades(expected, put(tmp_path / name, stored(method, shuffled(COUNTS)))) == (SAME, SAME)
    assert grades(expected, put(tmp_path / name, stored(method, edited(COUNTS, "ctl2", lambda n: 2 * n)))) == (
        OTHER,
        OTHER,
    )


def test_the_mutations_of_a_maf_go_by_place_and_sample(tmp_path):
    silent = edited(MAF, "Variant_Classification", lambda _: "Silent", 4)
    diff = diff_files(put(tmp_path / "a.maf", text(MAF)), put(tmp_path / "b.maf", text(shuffled(silent))))
    assert (diff.changed, diff.fields, diff.places[0]) == (100, {"Variant_Classification": 100}, "chr1:7")


def test_formulas_with_no_saved_value_are_not_judged(tmp_path):
    first, second = (put(tmp_path / f"{n}.xlsx", workbook(A1="n", A2=3, B2=f"=A2*{n}")) for n in (1, 2))
    assert grades(first, second) == (UNJUDGED, UNJUDGED)


def outside(file):
    file.create_dataset("a", (99,), "u1", external=[("elsewhere.bin", 0, 99)])


def bad_index(file):
    file.update({"m/data": [1.0], "m/indices": [7], "m/indptr": [0, 1]})
    file["m"].attrs.update({"encoding-type": "csr_matrix", "shape": (1, 2)})


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mtx", lambda: MTX[:-6], "it has 1 of the 2 entries"),
        ("a.mtx", lambda: MTX[:-3], "'3 2' is no entry"),
        ("a.mtx", lambda: MTX.replace("3 2 7", "4 2 7"), "lies outside"),
        ("a.mtx", lambda: MTX.replace("3 2 2", "3 9000000000 2"), "limit"),
        ("a.tsv", lambda: text(COUNTS)[:-9], "truncated"),
        ("a.parquet", lambda: stored("to_parquet", COUNTS)[:-50], "Parquet"),
        ("a.xlsx", lambda: workbook(A1=1, XFD1048576=2), "limit of 10,000,000 cells"),
        ("a.h5", lambda: hdf5(lambda file: file.create_dataset("a", data=np.eye(99)))[:-50], "truncated"),
        ("a.h5", lambda: hdf5(lambda file: file.create_dataset("a", (10**6, 10**6), "f8", chunks=True)), "limit"),
        ("a.h5", lambda: hdf5(lambda file: file.create_group("a/" * 50)), "limit"),
        ("a.h5", lambda: hdf5(outside), "lie in another file"),
        ("a.h5", lambda: hdf5(bad_index), "lies outside"),
    ],
)
def test_a_damaged_or_boundless_file_is_refused_with_its_cause(tmp_path, name, content, cause):
    facts = scan_file(file := put(tmp_path / name, content()))
    assert (facts.fingerprint, facts.stats) == (None, {})
    assert cause in facts.warnings[0]
    with pytest.raises(UnreadableError, match=f"{name}.*{cause}"):
        diff_files(file, file)


@pytest.mark.parametrize(("name", "content"), [("a.tsv", text(COUNTS)), ("a.mtx", MTX)], ids=["table", "matrix"])
def test_a_full_scratch_disk_is_named(tmp_path, monkeypatch, name, content):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile.SpooledTemporaryFile, "write", full)
    with pytest.raises(UnavailableError, match="is full"):
        diff_files(put(tmp_path / name, content), tmp_path / name)


@pytest.mark.parametrize("content", [text(COUNTS[:9]), text(COUNTS), MTX], ids=["small", "large", "matrix"])
def test_without_content_a_fingerprint_has_only_counts_and_digests(tmp_path, content):
    (facts,) = scan_files([put(tmp_path / "a.txt", content)], ScanOptions(content=False))
    part = decode_fingerprint(facts.fingerprint)["parts"]["X"]
    assert part.keys() <= {"rows", "entries", "digest", "title", "axes"}
    assert all(axis.keys() == {"noun", "size", "digest"} for axis in part.get("axes", ()))
    assert part["digest"] == decode_fingerprint(scan_file(facts.path).fingerprint)["parts"]["X"]["digest"]


def test_a_fingerprint_does_not_depend_on_order_pieces_parser_or_workers(tmp_path, monkeypatch):
    odd = [
        "",
        "NA",
        "007",
        "1e-400",
        "-0",
        "TRUE",
        "Inf",
        " 5 ",
        "a b",
        "2025-01-02",
        "/tmp/x1/a.bam",
        "1e200",
        "é",
        "+.5",
    ]
    table = [[*row, odd[n % len(odd)] if n else "odd"] for n, row in enumerate(results(3000))]
    wanted = scan_file(put(tmp_path / "a.tsv", text(table))).fingerprint
    other = put(tmp_path / "b.tsv", text(only(shuffled(table), *table[0][::-1])))
    monkeypatch.setattr(one_pass, "LARGE_FILE", 0)
    assert scan_files([other], ScanOptions(workers=2))[0].fingerprint == wanted
    monkeypatch.setattr(streams, "BLOCK", 2**16)
    monkeypatch.setattr(delimited, "_WORTH_ARROW", 0)
    assert scan_files([other], ScanOptions(workers=1))[0].fingerprint == wanted


@pytest.mark.parametrize("page", ["table.md", "matrix.md"])
def test_the_vectors_of_the_manual(tmp_path, page):
    rows = re.findall(r"^\| `(\S+)` \| `('.*')` \| (\d+) \| `(\w+)` \|$", (DOCS / page).read_text(), re.MULTILINE)
    assert len(rows) == 2
    for name, content, lines, wanted in rows:
        head, _, line = ast.literal_eval(content)[:-1].rpartition("\n")
        body = "".join(line.format(n=n) + "\n" for n in range(1, int(lines) + 1))
        fingerprint = scan_file(put(tmp_path / name, f"{head}\n{body}")).fingerprint
        assert hashlib.sha256(fingerprint.encode()).hexdigest()[:16] == wanted, name
