"""The steps of a run, their tasks, and the files that pass between them."""

import shutil
import sys
from dataclasses import replace

import pytest

from sapporo_ext.base.records import Software, State, TaskState
from sapporo_ext.crate import terms, write_run_crate
from sapporo_ext.crate.archive import crate_files
from sapporo_ext.crate.run_record import CrateOptions
from tests.crate.made_runs import bare_record, file, full_record, hard_link, put, task, written


def packed(root):
    return {name for name, _ in crate_files(root)}


def test_a_file_links_the_task_that_wrote_it_to_the_one_that_read_it(tmp_path):
    crate = written(full_record(tmp_path))
    sort, call = crate.task("sort"), crate.task("call")
    assert crate.ids(sort, "object") == ["files/reads.sam"]
    assert crate.ids(call, "object") == [*crate.ids(sort, "result"), "files/db/"]
    assert crate.ids(call, "result") == ["outputs/calls.vcf"]
    assert (sort["cached"], sort["actionStatus"], "cached" in call) == (True, terms.COMPLETED, False)
    assert crate.one(call, "containerImage")["sha256"] == "ab" * 32
    assert crate.one(call, "resourceUsage")["unitCode"].endswith("/BYTE")
    samtools, unversioned = crate.one(sort, "instrument")["softwareRequirements"]
    assert (crate[samtools["@id"]]["softwareVersion"], unversioned) == ("1.21", "gzip")
    assert [step["identifier"] for step in crate.all(crate.workflow, "step")] == ["sort", "call"]


@pytest.mark.parametrize("asked", [False, True])
def test_intermediates_are_described_and_packed_only_when_asked_for(tmp_path, asked):
    crate = written(replace(full_record(tmp_path), options=CrateOptions(pack_intermediates=asked)))
    assert crate.one(crate.one(crate.task("sort"), "result"), "stats")["mappedReads"] == 1
    assert {name for name in packed(tmp_path) if name.startswith("work/")} == (
        {"work/1/sorted.sam"} if asked else set()
    )


def test_logs_of_tasks_outlive_the_scratch_space(tmp_path):
    crate = written(full_record(tmp_path))
    shutil.rmtree(tmp_path / "work")
    (log,) = crate.ids(crate.task("call"), "subjectOf")
    assert dict(crate_files(tmp_path))[log].read_text() == "3 variants\n"


def test_a_retried_step_has_each_attempt_and_the_end_of_its_errors(tmp_path):
    stderr = put(tmp_path / "work/1/err", "noise\n" * 500 + "out of memory\n")
    tasks = (
        task("first", "align", state=TaskState.FAILED, exit_code=137, stderr=str(stderr)),
        task("second", "align", attempt=2),
        task("unseen", "call", state=TaskState.RUNNING, exit_code=None, end_time=None),
    )
    crate = written(bare_record(tmp_path, state=State.CANCELED, tasks=tasks))
    control = next(entity for entity in crate.entities.values() if entity["@type"] == "ControlAction")
    failed, retried = crate.all(control, "object")
    assert (failed["actionStatus"], failed["exitCode"]) == (terms.FAILED, 137)
    assert failed["error"].endswith("noise\nout of memory")
    assert len(failed["error"]) < 500
    assert (retried["attempt"], "error" in retried) == (2, False)
    assert crate.task("unseen")["error"] == "The run ended before this task did."


def test_copies_that_an_engine_made_are_one_file(tmp_path):
    given = put(tmp_path / "files/in.txt", "in")
    made = put(tmp_path / "work/1/out.txt", "out")
    tasks = (task("a", None, [("x", put(tmp_path / "work/1/in.txt", "in"))], [("y", made)]),)
    outputs = {"y": file(put(tmp_path / "outputs/out.txt", "out"))}
    crate = written(bare_record(tmp_path, params={"x": file(given)}, outputs=outputs, tasks=tasks))
    assert [crate.ids(crate.task("a"), key) for key in ("object", "result")] == [["files/in.txt"], ["outputs/out.txt"]]


def test_tasks_that_wrote_the_same_keep_a_file_each(tmp_path):
    tasks = tuple(task(name, "scatter", (), [("y", put(tmp_path / f"work/{name}/out.txt"))]) for name in "ab")
    crate = written(bare_record(tmp_path, tasks=tasks))
    assert crate.ids(crate.task("a"), "result") != crate.ids(crate.task("b"), "result")


def test_a_file_that_the_engine_removed_has_a_name_and_a_warning(tmp_path):
    crate = written(bare_record(tmp_path, tasks=(task("a", None, (), [("y", tmp_path / "work/temporary.bam")]),)))
    gone = crate.one(crate.task("a"), "result")
    assert (gone["name"], gone["warnings"]) == ("temporary.bam", "not described: it no longer exists")
    assert "sha256" not in gone


def test_versions_that_a_module_reports_are_those_of_its_tool(tmp_path):
    report = put(tmp_path / "work/1/versions.yml", '"MAIN:SORT":\n    samtools: 1.10\n    pigz: "2.6"\n    none:\n')
    crate = written(bare_record(tmp_path, tasks=(task("a", "MAIN:SORT", (), [("versions", report)]),)))
    programs = crate.all(crate.one(crate.task("a"), "instrument"), "softwareRequirements")
    assert {one["name"]: one["softwareVersion"] for one in programs} == {"samtools": "1.10", "pigz": "2.6"}


@pytest.mark.parametrize(
    ("called", "names"),
    [
        (Software("python3"), ("sorter", "1.10", "python3")),
        (Software("samtools"), ("samtools", "1.21", "sorter")),
        (Software("picard", "3.1"), ("picard", "3.1", "sorter")),
    ],
)
def test_a_program_never_gets_the_version_of_the_workflow(tmp_path, called, names):
    crate = written(replace(full_record(tmp_path), tasks=(task("sort", tool=called),)))
    tool = crate.one(crate.task("sort"), "instrument")
    assert (tool["name"], tool["softwareVersion"], tool["alternateName"]) == names


def calls_to_write(root, count):
    """A scatter in which every task has its own link to a folder that is as large as the scatter."""
    tasks = []
    for number in range(count):
        put(root / f"files/index/{number}.txt", str(number))
        made = put(root / f"work/{number}/out.txt")
        (root / f"work/{number}/index").symlink_to(root / "files/index")
        hard_link(made, root / f"outputs/{number}/out.txt")
        tasks.append(task(f"t{number}", "scatter", [("index", root / f"work/{number}/index")], [("out", made)]))
    record = bare_record(root, tasks=tuple(tasks), params={"index": file(root / "files/index")})
    calls = 0

    def count_call(frame, event, argument):
        nonlocal calls
        calls += 1

    sys.setprofile(count_call)
    try:
        write_run_crate(record)
    finally:
        sys.setprofile(None)
    return calls


def test_the_work_grows_in_step_with_tasks_and_files(tmp_path):
    calls_to_write(tmp_path / "warm", 1)
    assert calls_to_write(tmp_path / "large", 200) < 4.1 * calls_to_write(tmp_path / "small", 50)
