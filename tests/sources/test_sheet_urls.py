import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.engines.sheet_urls import urls_in, with_paths


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ('\ufeffs3://b/1, s3://b/a b ,"s3://b/2"\r\n', [("", "s3://b/1"), ("", "s3://b/a b"), ("", "s3://b/2")]),
        ("x\tftp://h/1.gz;ftp://h/2.gz\n", [("", "ftp://h/1.gz"), ("", "ftp://h/2.gz")]),
        ("x s3://b/1 s3://b/2\n", [("", "s3://b/1"), ("", "s3://b/2")]),
        ("ref: s3://b/1  # old\n  - drs://p:2\n", [("ref", "s3://b/1"), ("", "drs://p:2")]),
        ('  "outdir": ["s3://b/1"],\n', [("outdir", "s3://b/1")]),
        ("# s3://b/1\nx,see s3://b/2\n", []),
    ],
)
def test_only_whole_cells_and_values_are_urls(text, found):
    assert list(urls_in(text)) == found


CELLS = ["s3://b/a", "s3://b/a.bai", "s3://b/d/", "ftp://me:word@h/a", "s3://b/other", "é", ""]
PATHS = {"s3://b/a": "/1", "s3://b/a.bai": "/2", "s3://b/d/": "/3", "ftp://h/a": "/4"}
AFTER = dict(zip(CELLS, ["/1", "/2", "/3/", "/4", *CELLS[4:]], strict=True))


@given(st.lists(st.lists(st.sampled_from(CELLS))), st.sampled_from([*",;\t ", '","']), st.sampled_from(["\n", "\r\n"]))
def test_a_sheet_changes_in_its_staged_cells_and_nowhere_else(rows, separator, ending):
    before, after = (ending.join(separator.join(map(spell, row)) for row in rows) for spell in (str, AFTER.get))
    assert with_paths(before, PATHS) == after
