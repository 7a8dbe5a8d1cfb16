"""Bringing results into `outputs/`."""

import os
import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.values import iter_files, map_files
from sapporo_ext.engines.contract import Plan
from sapporo_ext.engines.outputs import OutputFolder


def plan_in(folder, **more):
    layout = RunLayout(folder / "run")
    for place in (layout.work, layout.outputs):
        place.mkdir(parents=True)
    return Plan(layout, "CWL", layout.files / "main.cwl", layout.files, {}, **more)


KEYS = st.sampled_from(["a", "b", "a.txt", "..", "", "x/y", "0", "é" * 150])
FILES = st.sampled_from(["a", "a.txt", "b.txt", "0", "with #%.txt"]).map(
    lambda name: {"class": "File", "basename": name}
)
VALUES = st.recursive(FILES | st.integers(), lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=8)


@given(st.dictionaries(KEYS, VALUES))
def test_every_file_keeps_its_name_its_content_and_its_place_in_the_value(values):
    with tempfile.TemporaryDirectory() as scratch:
        plan = plan_in(Path(scratch))

        def written(file):
            path = Path(tempfile.mkdtemp(dir=plan.layout.work), file["basename"])
            path.write_text(str(path))
            return file | {"path": str(path)}

        def seen(file):
            return Path(file["path"]).name, Path(file["path"]).read_text()

        made = map_files(values, written)
        placed = OutputFolder(plan).place(made)
        assert map_files(placed, seen) == map_files(made, seen)
        assert all(
            Path(file["path"]).resolve().is_relative_to(plan.layout.outputs.resolve()) for file in iter_files(placed)
        )


def test_links_are_followed_only_into_the_run_and_the_readable_folders(tmp_path):
    for name in ("data/open.txt", "private/closed.txt"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(name)
    plan = plan_in(tmp_path, readable=(tmp_path / "data",))
    outputs = plan.layout.outputs
    (outputs / "open.txt").symlink_to(tmp_path / "data/open.txt")
    (outputs / "closed.txt").symlink_to(tmp_path / "private/closed.txt")
    (outputs / "broken").symlink_to("nothing")
    (outputs / "loop").symlink_to(".")
    os.mkfifo(outputs / "pipe")
    folder = OutputFolder(plan)
    assert list(folder.listing()) == ["open.txt"]
    assert not (outputs / "open.txt").samefile(tmp_path / "data/open.txt")
    assert sorted(note.split()[2] for note in folder.notes) == ["broken", "closed.txt", "loop", "pipe"]
