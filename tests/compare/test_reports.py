"""The forms of a report, and the command."""

import json
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from sapporo_ext.compare import Policy, as_json, as_junit, as_markdown, as_text, compare
from sapporo_ext.compare.phrases import percent
from tests.compare.made_crates import foreign
from tests.support.command import sapporo_ext

ODD = "a|b <img src=x> *c* [d](e) `f` @g \x1b[31m\n_h_.vcf"


def sized(size, checksum):
    return {"contentSize": size, "sha256": checksum}


@pytest.fixture(scope="module")
def sides(tmp_path_factory):
    root = tmp_path_factory.mktemp("reports")
    same = {"same.bam": sized(5, "aa")}
    a = same | {"near.bam": sized(100, "aa"), ODD: sized(0, "aa"), "gone.bam": sized(1, "aa")}
    b = same | {"near.bam": sized(101, "bb"), ODD: sized(9, "bb"), "new.bam": sized(1, "aa")}
    return foreign(root / "a.json", a), foreign(root / "b.json", b)


def test_json_has_the_lists_of_tonkaz_and_a_reason_for_each_file(sides):
    data = json.loads(json.dumps(as_json(compare(*sides)), allow_nan=False))
    lists = [data[name] for name in ("level3Ids", "level2Ids", "level1Ids", "onlyCrate1Ids", "onlyCrate2Ids")]
    assert lists == [[f"outputs/{name}"] for name in ("same.bam", "near.bam", ODD, "gone.bam", "new.bam")]
    assert len(data["bothIds"]) == 3
    assert all(file["reason"] for file in data["files"].values())
    size = {"expected": 100, "actual": 101, "difference": 0.01, "threshold": 0.05, "beyond": False}
    assert data["files"]["outputs/near.bam"]["features"] == {"contentSize": size}


def test_text_leads_with_the_summary_and_lets_no_name_steer_the_terminal(sides):
    text = as_text(compare(*sides))
    assert text.startswith("Not reproduced: of 4 graded outputs, 1 differs unacceptably and 1 is missing.")
    assert "\x1b" not in text
    assert "\x1b[" in as_text(compare(*sides), colour=True)


def test_names_stay_text_in_markdown(sides):
    html = MarkdownIt("commonmark").enable("table").render(as_markdown(compare(*sides)))
    assert "a|b &lt;img src=x&gt; *c* [d](e) `f` @g" in html
    assert not any(tag in html for tag in ("<img", "<em>", "<a ", "<code>"))


@pytest.mark.parametrize(("fail_under", "failures"), [(None, 2), (3, 3), (1, 1), (0, 0)])
def test_junit_fails_the_expected_files_below_the_level(sides, fail_under, failures):
    suite = ElementTree.fromstring(as_junit(compare(*sides, Policy(fail_under=fail_under))))[0]
    assert (suite.get("tests"), suite.get("failures"), suite.get("skipped")) == ("5", str(failures), "1")
    assert len(suite.findall("testcase/failure")) == failures


def test_long_lists_are_cut_short_unless_all_is_asked_for(tmp_path):
    found = compare(foreign(tmp_path / "a", {f"{n}.bam": {} for n in range(100, 200)}), foreign(tmp_path / "b", {}))
    for report in (as_text, as_markdown):
        assert "199.bam" not in report(found)
        assert " more" in report(found)
        assert "199.bam" in report(found, full=True)


def test_a_comparison_of_nothing_is_no_success(tmp_path):
    empty = foreign(tmp_path / "a", {})
    assert "<failure" in as_junit(compare(empty, empty))
    done = sapporo_ext("compare", empty, empty, "--fail-under", 1)
    assert done.returncode == 1
    assert done.stdout.startswith("Nothing was compared")


@given(st.floats(0, 1, exclude_min=True, exclude_max=True))
def test_a_part_never_reads_as_none_or_all(share):
    assert percent(share) not in ("0%", "100%")


def test_the_command_takes_the_flags_of_tonkaz_and_exits_0_whatever_it_finds(sides):
    done = sapporo_ext("compare", "-a", "-j", "-s", "-t", "0.001", *sides)
    assert (done.returncode, done.stderr) == (0, "")
    assert "outputs/near.bam" in json.loads(done.stdout)["level1Ids"]


def test_reports_are_written_though_the_check_fails_and_the_terminal_knows_only_ascii(sides, tmp_path):
    reports = "--report", tmp_path / "new/r.xml", "--report", tmp_path / "r.md"
    done = sapporo_ext("compare", *sides, "--fail-under", 1, *reports, env={"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (1, "error: below Level 1: gone.bam\n")
    assert done.stdout.startswith("Not reproduced")
    assert ElementTree.parse(tmp_path / "new/r.xml").getroot().get("failures") == "1"
    assert (tmp_path / "r.md").read_text("utf-8").startswith("## Not reproduced")


def test_a_file_that_only_the_actual_run_has_fails_nothing(sides, tmp_path):
    assert compare(foreign(tmp_path / "a", {"same.bam": sized(5, "aa")}), sides[1]).reaches(3)


def test_a_wrong_call_exits_2_and_no_report_replaces_a_crate(sides):
    before = sides[0].read_bytes()
    done = sapporo_ext("compare", *sides, "--report", sides[0])
    assert (done.returncode, done.stdout, sides[0].read_bytes()) == (2, "", before)
