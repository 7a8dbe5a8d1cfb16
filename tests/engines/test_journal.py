"""Reading tasks while they are written."""

import json
import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.engines.journal import JOURNAL, read_tasks


def line(**fields):
    return json.dumps(fields, ensure_ascii=False).encode() + b"\n"


def begun(number):
    return line(id=str(number), name=f"stép {number}", step="step", state="RUNNING", start_time=86400)


def journal_in(folder):
    layout = RunLayout(Path(folder))
    layout.engine.mkdir()
    return layout, layout.engine / JOURNAL


@given(st.lists(st.integers(1, 200), max_size=12))
def test_a_journal_reads_the_same_wherever_its_writing_is_interrupted(sizes):
    text = begun(1) + b"{broken\n" + begun(2) + b"[]\n" + line(id="1", state="FAILED", exit_code=3) + line(id="9")
    with tempfile.TemporaryDirectory() as scratch:
        layout, path = journal_in(scratch)
        for size in (*sizes, len(text)):
            with path.open("ab") as stream:
                stream.write(text[:size])
            text = text[size:]
            tasks = read_tasks(layout)
    assert [(task.name, task.state, task.exit_code) for task in tasks] == [
        ("stép 1", "FAILED", 3),
        ("stép 2", "RUNNING", None),
    ]
    assert tasks[0].start_time == "1970-01-02T00:00:00.000+00:00"


def test_ten_thousand_tasks_are_parsed_once(tmp_path):
    layout, path = journal_in(tmp_path)
    path.write_bytes(b"".join(map(begun, range(10_000))))
    first = read_tasks(layout)
    with path.open("ab") as stream:
        stream.write(line(id="5", state="COMPLETE"))
    second = read_tasks(layout)
    assert len(second) == 10_000
    assert [after.id for before, after in zip(first, second, strict=True) if before is not after] == ["5"]


def test_a_journal_that_was_replaced_is_read_anew(tmp_path):
    layout, path = journal_in(tmp_path)
    path.write_bytes(begun(1))
    read_tasks(layout)
    path.write_bytes(begun(2) + begun(3))
    assert [task.id for task in read_tasks(layout)] == ["2", "3"]
