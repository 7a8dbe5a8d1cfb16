"""Finding the paths in sheets as people save them, and pointing those paths at a view and back."""

import random

import pytest

from sapporo_ext.engines.named_paths import named_paths
from sapporo_ext.engines.view.relocation import Relocation, restore_paths

NAMES = ("a.fq", "two words.fq", "b-1_R2.fastq.gz")


def random_sheet(seed, paths):
    choose = random.Random(seed).choice
    separator, end, quote = choose(",;\t|"), choose(["\n", "\r\n", "\r"]), choose(["", '"'])
    rows = [f"id{separator}Zoë's reads", "", *(f"s{separator}{quote}{path}{quote}{separator}1" for path in paths)]
    return end.join(rows).encode(choose(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(40))
def test_a_sheet_s_files_are_found_and_relocated_however_it_was_saved(tmp_path, seed):
    store, project, view = tmp_path / "store", tmp_path / "p", tmp_path / "view"
    for path in (*(store / name for name in (*NAMES, "other.fq")), project / "in/near.fq"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    far, sheet = [store / name for name in NAMES], project / "samples.csv"
    sheet.write_bytes(saved := random_sheet(seed, [*far, "in/near.fq", "/elsewhere/a.fq"]))

    assert named_paths([sheet.name], [], [project]) == {sheet: True, project / "in/near.fq": True} | dict.fromkeys(
        far, False
    )

    assert Relocation(view, [project], far).file(sheet, tmp_path / "kept/sheet")
    assert sheet.read_bytes() == random_sheet(
        seed, [*(f"{view}{path}" for path in far), "in/near.fq", "/elsewhere/a.fq"]
    )
    assert (tmp_path / "kept/sheet").read_bytes() == saved
    assert restore_paths(sheet, view)
    assert sheet.read_bytes() == saved


def test_only_whole_names_of_folders_are_relocated(tmp_path):
    relocation = Relocation(tmp_path, [tmp_path.parent / "p"], [])
    near = f"{tmp_path.parent}/p"
    others = [f"{near}2/a", f"https://host{near}/a", f"data{near}/a"]
    assert relocation.values([f"--in={near}/a", *others]) == [f"--in={tmp_path}{near}/a", *others]
