"""Telling files from other strings, where parameters have no types."""

import pytest

from sapporo_ext.engines.path_values import mark_untyped_files
from sapporo_ext.engines.task_tools import first_program, software


@pytest.fixture
def base(tmp_path):
    (tmp_path / "base" / "alpha").mkdir(parents=True)
    (tmp_path / "base" / "alpha" / "r 1.fq").touch()
    return tmp_path / "base"


@pytest.mark.parametrize(
    "text", ["alpha", ".", "..", "../base", "/", "/usr", "absent.fq", "*.fq", "a\0.b", "x." * 3000, ""]
)
def test_a_string_that_may_mean_something_else_stays_a_string(base, text):
    assert mark_untyped_files(base / "main.nf", base, {"x": [{"y": text}]}) == {"x": [{"y": text}]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_sample_sheet_brings_the_files_that_it_lists(base, encoding, line_end, delimiter):
    text = 'sample,reads\n\nalpha,"alpha/r 1.fq"\nbeta,absent.fq\n'.replace(",", delimiter)
    (base / "Sheet.CSV").write_text(text, encoding=encoding, newline=line_end)
    marked = mark_untyped_files(base / "main.nf", base, {"input": "Sheet.CSV"})
    assert marked["input"]["secondaryFiles"] == [{"class": "File", "location": "alpha/r 1.fq"}]


@pytest.mark.parametrize(
    ("script", "program"),
    [
        ("set -euo pipefail\n# bwa is next\nmkdir -p out && /opt/bin/samtools sort in.bam", "samtools"),
        ("[ ! -f a ] && ln -s b a\nREF=x.fa\nLC_ALL=C fastqc \\\n  a", "fastqc"),
        ("echo 'a; b' | (gzip >out.gz)", "gzip"),
        ("#!/usr/bin/env Rscript\nlibrary(x)", "Rscript"),
        ("echo only", "bash"),
        ("", None),
    ],
)
def test_a_script_s_tool_is_its_first_working_program(script, program):
    assert first_program(script) == program


def test_an_image_gives_a_tool_its_version():
    assert software("sh", image="quay.io/biocontainers/bwa:0.7.18--he4a0461_0") == {"name": "bwa", "version": "0.7.18"}
    assert software("sh", image="localhost:5000/tools") == {"name": "sh", "version": None}
