import bz2
import gzip
import random
from uuid import UUID

import pytest

from sapporo_ext.compare.diff import diff_files
from sapporo_ext.compare.shapes.contract import UnreadableError
from sapporo_ext.compare.shapes.sides import FileSide
from sapporo_ext.features import ScanOptions, scan_file
from sapporo_ext.features.fingerprints import decode_fingerprint
from tests.compare.shapes.judged import NEAR, OTHER, SAME, UNJUDGED, both, grades, pair


def text(lines):
    return "".join(f"{line}\n" for line in lines)


def genes(count=2000, start=0):
    return [f"ENSG{n:011}" for n in range(start, start + count)]


def scores(factor=1.0, count=2000):
    r = random.Random(1)
    return [f"g{n} {r.uniform(1, 99) * factor:.9f}" for n in range(count)]


def uuids(seed):
    r = random.Random(seed)
    return text(UUID(int=r.getrandbits(128)) for _ in range(50))


def html(body, script=""):
    return f"<!DOCTYPE html><html><head><script>{script}</script></head><body>{body}</body></html>"


def svg(heights, name="a", date="2025-01-01"):
    bars = "".join(f'<rect x="{n}" height="{h}" clip-path="url(#{name})"/>' for n, h in enumerate(heights))
    return f'<svg><metadata>{date}</metadata><clipPath id="{name}"/>{bars}<text x="1">Depth</text></svg>'


ROW = "<table><tr><td>s1</td><td>{}</td></tr><tr><td>s2</td><td>{}</td></tr></table>"
PAIRS = {
    "verdict": ("qc.txt", "Sample s1\nQC passed\n", "Sample s1\nQC FAILED\n", OTHER),
    "no known name": ("result", "QC passed\n", "QC FAILED\n", OTHER),
    "number a little": ("qc.txt", "mapped: 1,000 (99.1%) 30.1x\n", "mapped:   998 (99.0%) 30.2x\n", NEAR),
    "number far": ("qc.txt", "reads 1000\nerrors 0.01\n", "reads 1000\nerrors 0.02\n", OTHER),
    "number written otherwise": ("qc.txt", "reads 1200\n", "reads 1200.0\n", SAME),
    "sign": ("qc.txt", "fold change -2.5\n", "fold change 2.5\n", OTHER),
    "tiny numbers": ("qc.txt", "p 1e-300\n", "p 1e-100\n", OTHER),
    "place": ("hit.txt", "top hit chr1:1000000\n", "top hit chr1:1000100\n", OTHER),
    "position": ("hit.txt", "at position 1000000\n", "at position 1000100\n", OTHER),
    "sequence type": ("mlst.txt", "ST 131\n", "ST 130\n", OTHER),
    "lineage": ("call.txt", "Lineage: 4.8\n", "Lineage: 4.9\n", OTHER),
    "repeats": ("call.txt", "HTT genotype: 17/39\n", "HTT genotype: 17/40\n", OTHER),
    "an inferred date": ("clock.txt", "Root date: 2019-11-15\n", "Root date: 2012-03-01\n", OTHER),
    "date": ("r.txt", "Run 2025-01-01 12:00:00\nok 5\n", "Run 2026-02-02 13:01:01\nok 5\n", SAME),
    "command": ("r.txt", "# Command: tool -t 1\nok\n", "# Command: tool -t 8\nok\n", SAME),
    "file in a work folder": ("r.txt", "read /tmp/a1/tumor.bam\n", "read /tmp/b2/normal.bam\n", OTHER),
    "read ids": ("ids.txt", uuids(1), uuids(2), UNJUDGED),
    "emptied": ("r.txt", "TP53\n", "", OTHER),
    "empty cell moved": ("r.txt", "a\t\tb\n", "a\tb\t\n", OTHER),
    "exchanged": ("r.txt", "s1\nPASS\ns2\nFAIL\n", "s1\nFAIL\ns2\nPASS\n", UNJUDGED),
    "list: few lost": ("g.txt", text(genes()), text(genes()[20:]), NEAR),
    "list: many replaced": ("g.txt", text(genes()), text(genes(start=400)), OTHER),
    "list: reversed": ("g.txt", text(genes()), text(genes()[::-1]), UNJUDGED),
    "list: reversed and one lost": ("g.txt", text(genes()), text(genes()[:0:-1]), UNJUDGED),
    "list: its summary": ("g.txt", text([*genes(), "QC passed"]), text([*genes(), "QC FAILED"]), OTHER),
    "list: noise": ("s.txt", text(scores()), text(scores(1 + 1e-9)), NEAR),
    "list: doubled": ("s.txt", text(scores()), text(scores(2)), OTHER),
    "list: places": ("p.txt", text(range(10**6, 2 * 10**6, 999)), text(range(10**6 + 7, 2 * 10**6, 999)), UNJUDGED),
    "list: one long line": ("g.txt", text([*genes(), "A" * 90_000]), text([*genes(), "C" * 90_000]), OTHER),
    "large: dated": ("g.txt", *(text([f"# {day}", *genes(80_000)]) for day in ("2025-01-01", "2026-02-02")), SAME),
    "large: one lost": ("g.txt", text(genes(80_000)), text(genes(79_999)), (NEAR, UNJUDGED)),
    "html: verdict": ("r.html", html("<p>Result: POSITIVE"), html("<p>Result: NEGATIVE"), OTHER),
    "html: markup": ("r.html", html("<p>a &amp; b</p>", "n='x1'"), html("<div id=z>a\n<b>&#38;</b> b", "n='y'"), SAME),
    "html: cells exchanged": ("r.html", html(ROW.format("ok", "bad")), html(ROW.format("bad", "ok")), OTHER),
    "html: plot data": ("r.html", html("<p>a", "y=[1,2,3]"), html("<p>a", "y=[9,2,1]"), UNJUDGED),
    "html: image": ("r.html", html("<img src='data:,AA'>"), html("<img src='data:,AB'>"), UNJUDGED),
    "svg: ids and date": ("p.svg", svg(range(50)), svg(range(50), "b", "2026-02-02"), SAME),
    "svg: other bars": ("p.svg", svg(range(50)), svg(range(50, 0, -1)), OTHER),
    "svg: one bar": ("p.svg", svg(range(50)), svg([*range(49), 999]), UNJUDGED),
}


@pytest.mark.parametrize("case", PAIRS)
def test_pairs(tmp_path, case):
    *files, expected = PAIRS[case]
    assert grades(*pair(tmp_path, *files)) == both(expected)


@pytest.mark.parametrize("seed", range(10))
def test_no_form_of_a_text_is_a_difference(tmp_path, seed):
    r = random.Random(seed)
    lines = [f"größe {line}" for line in scores(count=r.choice((3, 700)))]
    end = r.choice(("\n", "\r\n", "\r", " \n\n"))
    saved = (end.join(lines) + r.choice(("", end))).encode(r.choice(("utf-8", "utf-8-sig", "utf-16")))
    assert grades(*pair(tmp_path, "x", text(lines), r.choice((bytes, gzip.compress, bz2.compress))(saved))) == both(
        SAME
    )


@pytest.mark.parametrize("seed", range(20))
def test_planted_changes_are_counted(tmp_path, seed):
    r = random.Random(seed)
    lines = genes(r.randint(100, 1500))
    changed, planted = list(lines), {"lost": 0, "gained": 0, "changed": 0}
    for at in sorted(r.sample(range(0, len(lines) - 3, 5), r.randint(1, 15)), reverse=True):
        change, count = r.choice(list(planted)), r.randint(1, 3)
        changed[at : at + count * (change != "gained")] = [f"new{at}_{n}" for n in range(count * (change != "lost"))]
        planted[change] += count
    diff = diff_files(*pair(tmp_path, "g.txt", text(lines), text(changed)), output=tmp_path / "out")
    assert {change: getattr(diff, change) for change in planted} == planted
    assert len((tmp_path / "out/lost.txt").read_text().split()) == planted["lost"]


def test_one_change_among_repeated_lines_is_one_change(tmp_path):
    labels = random.Random(1).choices("01", k=2000)
    diff = diff_files(*pair(tmp_path, "c.txt", text(labels), text([*labels[:700], "7", *labels[701:]])))
    assert (diff.lost, diff.gained, diff.changed, diff.unweighed) == (0, 0, 1, ())


def test_the_changed_words_and_the_masks_are_named(tmp_path):
    reports = (
        html(f"<p>{day}<p>{'word ' * 50}Result: {word}") for day, word in (("2025-01-01", "ok"), ("2025-02-02", "bad"))
    )
    diff = diff_files(*pair(tmp_path, "r.html", *reports))
    [example] = diff.examples
    assert example.expected.endswith("Result: ok") and example.actual.endswith("Result: bad")
    assert len(example.actual) < 60 and diff.masked == ("dates",)


@pytest.mark.parametrize(
    ("case", "field", "threshold", "expected"),
    [
        ("list: reversed", "order", None, SAME),
        ("number far", "numbers", 1.5, NEAR),
        ("number a little", "numbers", 0, OTHER),
        ("html: plot data", "drawing", None, SAME),
        ("svg: one bar", "drawing", 0.1, NEAR),
    ],
)
def test_a_policy_sets_a_field(tmp_path, case, field, threshold, expected):
    assert grades(*pair(tmp_path, *PAIRS[case][:3]), fields=((field, threshold),)) == both(expected)


@pytest.mark.parametrize(
    ("name", "whole", "cut", "cause"),
    [
        ("g.txt.gz", gzip.compress(text(genes()).encode()), -20, "truncated: the gzip data ends early"),
        ("p.svg", svg(range(9)).encode(), -6, "truncated: it ends inside <svg>"),
        ("r.html", b"<html><p>ok</p><script>y=[1,2,3]</script>", -12, "truncated: it ends inside <script>"),
    ],
    ids=["gzip", "svg", "html"],
)
def test_a_damaged_file_is_named_with_the_cause(tmp_path, name, whole, cut, cause):
    expected, actual = pair(tmp_path, name, whole, whole[:cut])
    with pytest.raises(UnreadableError, match=f"b/{name}: .*{cause}"):
        diff_files(expected, actual)
    facts = scan_file(actual)
    assert cause in facts.warnings[0] and facts.fingerprint is None


def test_a_fingerprint_holds_no_words_and_without_content_no_numbers(tmp_path):
    path, _ = pair(tmp_path, "r.txt", "token hunter2\nreads 123456\n", "")
    assert FileSide(path).fingerprint["numbers"] == [123456] and "hunter2" not in str(FileSide(path).fingerprint)
    assert "123456" not in str(decode_fingerprint(scan_file(path, ScanOptions(content=False)).fingerprint))
