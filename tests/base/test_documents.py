import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base.documents import parse_document, read_document
from sapporo_ext.base.errors import InputError, LimitError

DATA = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text("ab é:#-'\n"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("abé", min_size=1), inner, max_size=3),
)


@given(DATA)
def test_json_and_yaml_give_the_same_data(data):
    assert parse_document(json.dumps(data), "a") == parse_document(yaml.safe_dump(data), "a") == data


@given(st.text("{}[]:,&*!|>-?'\"a1 \n\t%@`"))
def test_any_text_is_data_or_a_refusal_that_names_it(text):
    try:
        json.dumps(parse_document(text, "the source"), allow_nan=False)
    except InputError as error:
        assert str(error).startswith("the source")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", ['\r\n{"name": "é",\r\n "n": 1}\r\n', "\r\nname: é\r\n\r\nn: 1\r\n"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, text):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_document(tmp_path / "a") == {"name": "é", "n": 1}


def test_yaml_keeps_words_and_dates_as_text():
    assert parse_document("a: no\nb: 2024-01-02\nc: 1:30", "a") == {"a": "no", "b": "2024-01-02", "c": "1:30"}


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    "text", ["[" * 100_000, "a: " + "[" * 101 + "]" * 101, LAUGHS], ids=["json", "yaml", "aliases"]
)
def test_limits_are_named(text):
    with pytest.raises(LimitError, match="limit"):
        parse_document(text, "a")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a:\n\tb: 1\n", "line 2 is indented with a tab"),
        ("a:\xa01\nb: 2\n", "line 1 has a no-break space"),
        ('{"a": NaN}', "nan is not a number that JSON can hold"),
    ],
)
def test_a_fault_that_is_hard_to_see_is_named(text, said):
    with pytest.raises(InputError, match=said):
        parse_document(text, "a")
