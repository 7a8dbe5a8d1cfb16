import gzip
import random

import pytest

from sapporo_ext.compare import diff_files
from sapporo_ext.compare.diff import diff_fingerprints
from sapporo_ext.compare.shapes.contract import Tolerances, UnreadableError
from sapporo_ext.compare.shapes.sides import FileSide
from tests.compare.made_files import bases, edited, shuffled, without
from tests.compare.shapes.judged import NEAR, OTHER, SAME, both, grades, pair
from tests.support.sequencing import lab, shell


def reads(seed=1, number=1000):
    rng = random.Random(seed)
    return [[f"r{n}", bases(rng, 40), "I" * 40] for n in range(number)]


def fastq(rows):
    return "".join(f"@{name}\n{letters}\n+\n{qualities}\n" for name, letters, qualities in rows).encode()


ROWS = reads()
PAIRS = {
    "order": (fastq(shuffled(ROWS)), SAME),
    "compression and line ends": (gzip.compress(fastq(ROWS).replace(b"\n", b"\r\n")), SAME),
    "renamed": (fastq(edited(ROWS, 0, lambda name: f"SRR1.{name}")), NEAR),
    "qualities binned": (fastq(edited(ROWS, 2, lambda _: "F" * 40)), NEAR),
    "one in a hundred lost": (fastq(without(ROWS, 100)), NEAR),
    "a fifth lost": (fastq(without(ROWS, 5)), OTHER),
    "qualities from 40 to 2": (fastq(edited(ROWS, 2, lambda _: "#" * 40)), OTHER),
    "trimmed by half": (fastq([[name, letters[:20], qualities[:20]] for name, letters, qualities in ROWS]), OTHER),
    "another sample under the same names": (fastq(reads(2)), OTHER),
    "each read twice": (fastq(ROWS * 2), OTHER),
}


@pytest.mark.parametrize("case", PAIRS)
def test_pairs(tmp_path, case):
    actual, expected = PAIRS[case]
    assert grades(*pair(tmp_path, "x.fastq", fastq(ROWS), actual)) == both(expected)


UMIS = edited(ROWS, 0, lambda name: f"{name}_{bases(random.Random(name), 10)}")
TAGGED = edited(ROWS, 0, lambda name: f"{name} BX:Z:{bases(random.Random(name), 10)}")


@pytest.mark.parametrize(
    ("expected", "actual", "grade"),
    [
        (UMIS, edited(UMIS, 0, lambda name: f"SRR1.{name}"), NEAR),
        (UMIS, without(UMIS, 100), NEAR),
        (UMIS, edited(ROWS, 0, lambda name: f"{name}_NNNNNNNNNN"), OTHER),
        (UMIS, ROWS, OTHER),
        (TAGGED, ROWS, OTHER),
        (edited(ROWS, 0, lambda name: f"{name} length=40"), ROWS, NEAR),
    ],
)
def test_a_barcode_in_a_name_or_a_comment_is_a_finding(tmp_path, expected, actual, grade):
    assert grades(*pair(tmp_path, "x.fastq", fastq(expected), fastq(actual))) == both(grade)


@pytest.mark.parametrize(("order_of_mates", "expected"), [(shuffled, SAME), (list, OTHER)])
def test_reads_may_move_so_long_as_their_mates_move_with_them(tmp_path, order_of_mates, expected):
    pair(tmp_path, "s_R2.fastq", fastq(reads(2)), fastq(order_of_mates(reads(2))))
    assert grades(*pair(tmp_path, "s_R1.fastq", fastq(ROWS), fastq(shuffled(ROWS)))) == both(expected)


@pytest.mark.parametrize("seed", range(6))
def test_planted_changes_are_counted_exactly_from_files_and_from_fingerprints(tmp_path, seed):
    rng, rows = random.Random(seed), reads(seed, 700)
    lost, gained, changed = (rng.randint(0, 20) for _ in range(3))
    actual = rows[lost + changed :] + edited(rows[lost : lost + changed], 1, lambda letters: "N" + letters[1:])
    files = pair(tmp_path, "x.fq", fastq(rows[: 700 - gained]), fastq(shuffled(actual)))
    for diff in (diff_files(*files, output=tmp_path / "out"), diff_fingerprints(*map(FileSide, files), Tolerances())):
        assert (diff.exact, diff.lost, diff.gained, diff.changed) == (True, lost, gained, changed)
        assert {row[0] for row in rows[: lost + changed]} <= set(diff.places)
    assert (tmp_path / "out/lost.fastq").read_bytes() == fastq(rows[:lost])


def test_a_truncated_file_is_named_and_never_passes(tmp_path):
    with pytest.raises(UnreadableError, match=r"b/x\.fq"):
        diff_files(*pair(tmp_path, "x.fq", fastq(ROWS), fastq(ROWS)[:-20]))


@pytest.mark.parametrize(
    ("sample", "flags", "expected"),
    [("s", "-w 2 -z 9", SAME), ("s", "-f 25", OTHER), ("other", "", OTHER)],
    ids=["other threads", "other trimming", "another sample"],
)
def test_what_fastp_makes(tmp_path, sample, flags, expected):
    for side, name, more in (("a", "s", "-w 1"), ("b", sample, flags)):
        script = f"mkdir {side}; fastp -A -i {name}_1.fq -I {name}_2.fq -o {side}/1.fq.gz -O {side}/2.fq.gz {more}"
        shell(script, lab(tmp_path) if side == "a" else tmp_path, "fastp")
    assert grades(tmp_path / "a/1.fq.gz", tmp_path / "b/1.fq.gz") == both(expected)
