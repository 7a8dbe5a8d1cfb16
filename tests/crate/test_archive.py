"""A crate as a zip, a folder, or its metadata alone."""

import hashlib
import io
import os
import zipfile
from urllib.parse import quote

import pytest

from sapporo_ext.base.errors import ConflictError
from sapporo_ext.crate.archive import copy_crate, crate_files, stream_zip
from tests.crate.made_runs import ODD_NAME, bare_record, full_record, put, written


def test_the_zip_holds_what_the_metadata_names_and_nothing_else(tmp_path):
    crate = written(full_record(tmp_path))
    archive = zipfile.ZipFile(io.BytesIO(b"".join(stream_zip(crate_files(tmp_path)))))
    first, *names = archive.namelist()
    assert first == "ro-crate-metadata.json"
    assert set(map(quote, names)) == {*crate.ids(crate.root, "hasPart"), "ro-crate-preview.html"}
    assert {f"outputs/report/{ODD_NAME}", "files/db/empty/"} <= set(names)
    for name in set(names) - {"ro-crate-preview.html"}:
        assert name.endswith("/") or hashlib.sha256(archive.read(name)).hexdigest() == crate[quote(name)]["sha256"]


def test_the_zip_keeps_modes_and_takes_files_older_than_its_format(tmp_path):
    script = put(tmp_path / "run.sh")
    script.chmod(0o755)
    os.utime(script, (1, 1))
    archive = zipfile.ZipFile(io.BytesIO(b"".join(stream_zip([("run.sh", script)]))))
    assert archive.getinfo("run.sh").external_attr >> 16 & 0o777 == 0o755


def test_a_file_over_four_gibibytes_streams_as_zip64(tmp_path):
    size = 2**32 + 1
    os.truncate(large := put(tmp_path / "large.bam", ""), size)
    with (tmp_path / "crate.zip").open("w+b") as sparse:
        # Only the ends are kept, which is where the directory and the second file are.
        for piece in stream_zip([("large.bam", large), ("after.txt", b"after")]):
            assert len(piece) < 2**21
            if 0 < sparse.tell() < size - 2**21:
                sparse.seek(len(piece), os.SEEK_CUR)
            else:
                sparse.write(piece)
        archive = zipfile.ZipFile(sparse)
        assert (archive.getinfo("large.bam").file_size, archive.read("after.txt")) == (size, b"after")


def test_a_file_that_became_a_link_out_of_the_crate_is_left_out(tmp_path):
    output = put(tmp_path / "run/outputs/a.txt")
    written(bare_record(tmp_path / "run"))
    output.unlink()
    output.symlink_to(put(tmp_path / "private.txt"))
    assert "outputs/a.txt" not in dict(crate_files(tmp_path / "run"))


def test_a_copy_replaces_an_earlier_crate_and_no_other_file(tmp_path):
    for name in ("old", "new"):
        put(tmp_path / name / f"outputs/{name}.txt")
        written(bare_record(tmp_path / name))
    copy_crate(tmp_path / "old", target := tmp_path / "copy")
    put(target / "outputs/mine.txt")
    copy_crate(tmp_path / "new", target)
    assert sorted(path.name for path in (target / "outputs").iterdir()) == ["mine.txt", "new.txt"]

    put(target / "outputs/old.txt", "mine too")
    with pytest.raises(ConflictError, match=r"old\.txt: this file is in the way"):
        copy_crate(tmp_path / "old", target)
    assert (target / "outputs/new.txt").exists()


def test_large_files_are_zipped_whole_and_shrunk_where_they_can_be(tmp_path):
    (tmp_path / "noise").write_bytes(noise := hashlib.shake_128().digest(2**23))
    (tmp_path / "text").write_bytes(b"ACGT" * 2**21)
    zipped = b"".join(stream_zip((name, tmp_path / name) for name in ("noise", "text")))
    archive = zipfile.ZipFile(io.BytesIO(zipped))
    assert archive.read("noise") == noise
    assert archive.getinfo("text").compress_size < 2**17
