import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.features.readers.lines import Lines
from sapporo_ext.features.readers.spans import Spans
from sapporo_ext.features.tally import MalformedError
from tests.features import naive

TEXTS = st.lists(st.binary(max_size=20) | st.integers(0, 600).map(lambda size: b"\xff\x01" * (size // 2) + b":"))


@given(TEXTS)
def test_spans_act_as_their_texts_would(texts):
    spans = Spans.of(texts)
    assert spans.hashes().tolist() == list(map(naive.text, texts))
    assert spans.equal(b"", b":").tolist() == [text in (b"", b":") for text in texts]
    assert sorted(filter(None, spans.letters().tolist())) == sorted(filter(None, b"".join(texts)))
    for byte in b"\0:":
        assert spans.until(byte).texts() == [text.partition(bytes([byte]))[0] for text in texts]
    different, numbers = spans.distinct()
    assert ([different[number] for number in numbers], len(different)) == (texts, len(set(texts)))


@pytest.mark.parametrize("kinds", [1, 30, 5000])
def test_many_spans_are_told_apart(kinds):
    texts = [b"%d" % (number % kinds) if number % kinds else b"" for number in range(10_000)]
    different, numbers = Spans.of(texts).distinct()
    assert ([different[number] for number in numbers], len(different)) == (texts, kinds)


@given(st.lists(st.integers(-(10**18), 10**18)))
def test_integers_are_parsed(values):
    assert Spans.of([b"%d" % value for value in values]).integers("x", low=-(10**18)).tolist() == values


@pytest.mark.parametrize("bad", [b"", b"1x", b"1.5", b"nan", b"inf", b"9" * 20, b"--1", b"1_0", b"-1"])
def test_what_is_no_integer_in_range_is_refused_with_its_place(bad):
    with pytest.raises(MalformedError, match=r"record 3: .*start"):
        Spans.of([b"1", b"+2", bad]).integers("start")


@given(st.lists(st.lists(st.sampled_from([b"", b"a", b"\x01 b"]), min_size=2, max_size=6)))
def test_lines_are_split_into_their_cells(rows):
    lines = Lines.of(b"".join(b"\t".join(row) + b"\n" for row in rows))
    assert lines.column(1).texts() == [row[1] for row in rows]
    assert lines.optional(3).texts() == [b"".join(row[3:4]) for row in rows]
    assert lines.cells(0, 2).texts() == [cell for row in rows for cell in row[:2]]
    cells, owners = lines.rest(2)
    assert list(zip(owners, cells.texts(), strict=True)) == [(n, c) for n, row in enumerate(rows) for c in row[2:]]
