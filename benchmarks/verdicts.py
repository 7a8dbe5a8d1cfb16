"""How often pairs of files with a known grade are graded rightly, from the files and from metadata alone.

python benchmarks/verdicts.py FOLDER

FOLDER holds `a/NAME`, `b/NAME` and `truth.json`, which gives each NAME a `level`: 2 for the same biology, 1 for other.
"""

import argparse
import json
import tempfile
from collections import defaultdict
from pathlib import Path

from harness import markdown_table

from sapporo_ext.compare import FileGrade, compare
from sapporo_ext.crate import pack_folder

OUTCOMES = ("Right", "Not judged", "False alarm", "False pass")


def outcome(grades: list[FileGrade], true_level: int) -> str:
    """A pair that is a folder, or a set of files, has the grade of its worst file."""
    if any(grade.judged and grade.level < 2 for grade in grades):
        return "Right" if true_level < 2 else "False alarm"
    if not grades or not all(grade.judged for grade in grades):
        return "Not judged"
    return "Right" if true_level >= 2 else "False pass"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    truth = json.loads((folder / "truth.json").read_text())
    with tempfile.TemporaryDirectory() as scratch:
        evidence = {
            "The files": [folder / side for side in "ab"],
            "Metadata": [Path(scratch, f"{x}.json") for x in "ab"],
        }
        for side, target in zip(*evidence.values(), strict=True):
            pack_folder(side, target)
        rows, wrong = [], []
        for label, sides in evidence.items():
            files, found = compare(*sides, all_outputs=True).files, defaultdict(list)
            for name, known in truth.items():
                grades = [file for file in files if f"{file.name}/".startswith(f"{name}/")]
                found[result := outcome(grades, known["level"])].append(name)
                wrong += [f"{label}, {result}: {name}: {grade.reason}" for grade in grades if result != "Right"]
            rows.append((label, len(truth), *(len(found[result]) for result in OUTCOMES)))
    print(markdown_table(("Evidence", "Pairs", *OUTCOMES), rows), "", *wrong, sep="\n")


if __name__ == "__main__":
    main()
