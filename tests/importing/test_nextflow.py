"""What an import of Nextflow's launch folder says after the things that happen to such folders."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

from sapporo_ext.base.records import CHANGED_SINCE, State
from sapporo_ext.compare import compare
from sapporo_ext.runs.importing import list_runs
from tests.importing.bare import bare, edges, file_named, imported, moved_copy, states, texts, write

PROJECT = {
    "main.nf": """
        params.outdir = 'results'
        process upper {
            tag "$f.baseName"
            publishDir params.outdir, mode: 'copy'
            input: path f
            output: path "${f.baseName}.up"
            script: "tr a-z A-Z <$f >${f.baseName}.up"
        }
        process gather {
            publishDir "${params.outdir}/linked"
            input: path parts
            output: path 'all.txt'
            script: "glue.sh $parts >all.txt; echo ${params.word} >>all.txt; exit ${params.status}"
        }
        process count {
            publishDir "${params.outdir}/moved", mode: 'move'
            input: path f
            output: path 'count.txt'
            script: "wc -l <$f >count.txt"
        }
        process ignored {
            errorStrategy 'ignore'
            script: "exit 3"
        }
        process inside {
            output: val x
            exec: x = 1
        }
        workflow {
            upper(channel.fromPath('data/*.txt'))
            count(gather(upper.out.collect(sort: { it.name })))
            upper.out.collectFile(name: 'collected.txt', storeDir: params.outdir, sort: { it.name })
            ignored()
            inside()
        }
        """,
    "bin/glue.sh": '#!/bin/sh\ncat "$@"\n',
    "params.yaml": "status: 0\n",
    "data/a.txt": "alpha\n",
    "data/b.txt": "beta\n",
    "results/stale.txt": "of an earlier day\n",
}
RESULTS = {
    "a.up": "ALPHA\n",
    "b.up": "BETA\n",
    "collected.txt": "ALPHA\nBETA\n",
    "linked/all.txt": "ALPHA\nBETA\ntwo words\n",
    "moved/count.txt": "3\n",
}
STATES = dict.fromkeys(("upper (a)", "upper (b)", "gather", "count", "inside"), "COMPLETE") | {"ignored": "FAILED"}


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    """The folder after its first run, after a resumed one, and after one that failed."""
    top = tmp_path_factory.mktemp("nextflow")
    folder, run = write(top / "project", PROJECT), ("nextflow", "run", "main.nf", "-params-file", "params.yaml")
    bare(folder, *run, "--word", "two words", "-name", "first", "-with-trace", "trace.tsv")
    moved_copy(folder, top / "first")
    bare(folder, *run, "--word", "second", "-resume")
    moved_copy(folder, top / "resumed")
    bare(folder, *run, "--word", "third", "--status", "7", "-resume", ok=False)
    folder.rename(top / "failed")
    return top


@pytest.fixture
def folder(stages, tmp_path):
    return moved_copy(stages / "first", tmp_path / "project")


def test_the_results_are_what_the_run_published_in_any_mode(folder):
    write(folder, {"results/notes.txt": "mine\n", "backup/a.up": "ALPHA\n", "earlier/a.up": "ALPHA\n"})
    os.utime(folder / "earlier/a.up", (1e9, 1e9))
    crate = imported(folder)
    assert (texts(crate), states(crate)) == (RESULTS, STATES)
    assert crate.parameters == {"status": 0, "word": "two words"}
    assert {(None, "a.txt", "upper (a)"), ("upper (a)", "a.up", "gather"), ("gather", "all.txt", "count")} < edges(
        crate
    )
    assert len(crate.warnings) == 1
    assert "results/notes.txt, results/stale.txt: left out" in crate.warnings[0]


def test_a_resumed_run_has_its_cached_tasks_and_their_results(stages):
    crate = imported(stages / "resumed")
    assert states(crate) == STATES | dict.fromkeys(("upper (a)", "upper (b)", "inside"), "CACHED")
    assert texts(crate) == RESULTS | {"linked/all.txt": "ALPHA\nBETA\nsecond\n"}
    assert ("upper (a)", "a.up", "gather") in edges(crate)
    assert compare(imported(stages / "first"), crate).partings[0].step == "gather"


def test_an_earlier_run_does_not_get_the_results_that_overwrote_its_own(stages):
    crate = imported(stages / "resumed", "first")
    assert texts(crate) == RESULTS | {"linked/all.txt": None, "moved/count.txt": None}
    assert next(task for task in crate.tasks if task.name == "gather").outputs[0].text == RESULTS["linked/all.txt"]


def test_a_failed_run_does_not_get_the_results_that_an_earlier_one_left(stages):
    crate = imported(stages / "failed")
    assert (crate.state, states(crate)["gather"]) == (State.EXECUTOR_ERROR, "FAILED")
    assert "exit status (7)" in crate.error
    assert {"a.up", "b.up"} <= set(texts(crate)) <= {"a.up", "b.up", "collected.txt"}


def test_a_run_that_failed_in_its_script_is_not_taken_for_one_that_goes_on(folder):
    history = folder / ".nextflow/history"
    history.write_text(history.read_text().replace("\tOK\t", "\t-\t"))
    lines = (folder / ".nextflow.log").read_text().splitlines(keepends=True)
    (folder / ".nextflow.log").write_text("".join(lines[:-1]))
    assert list_runs(folder)[0].state is State.RUNNING
    (folder / ".nextflow.log").write_text(
        "".join(lines[:-1]) + f"{lines[-1][:26]} ERROR nextflow.cli.Launcher - @unknown\n"
    )
    assert list_runs(folder)[0].state is State.EXECUTOR_ERROR


def test_a_cleaned_work_folder_leaves_the_tasks_and_the_copies(folder):
    shutil.rmtree(folder / "work")
    crate = imported(folder)
    assert (states(crate), texts(crate)) == (STATES, RESULTS | {"linked/all.txt": None})
    assert {(task.command, task.inputs) for task in crate.tasks} == {(None, ())}
    assert all(task.start_time <= task.end_time for task in crate.tasks)
    assert {task.name: task.exit_code for task in crate.tasks}["ignored"] == 3
    assert compare(crate, crate).verdict == "inconclusive"


def test_without_its_log_a_run_is_read_from_the_cache(folder):
    (folder / ".nextflow.log").unlink()
    crate = imported(folder)
    assert (states(crate), texts(crate)) == (STATES, RESULTS)
    assert ("upper (a)", "a.up", "gather") in edges(crate)


@pytest.mark.parametrize("name", ["data/a.txt", "main.nf", "bin/glue.sh", "results/a.up", "results/linked/all.txt"])
def test_an_edited_file_is_marked(folder, name):
    link = next(path for path in folder.glob("work/*/*/all.txt") if not path.is_symlink())
    with (link if "linked" in name else folder / name).open("a") as stream:
        stream.write("\n")
    assert CHANGED_SINCE in file_named(imported(folder), Path(name).name).warnings[0]


def test_an_edited_parameter_file_is_not_believed(folder):
    (folder / "params.yaml").write_text("status: 5\n")
    crate = imported(folder)
    assert (crate.parameters, "parameters" in crate.unrecorded) == ({"word": "two words"}, True)


def test_a_task_that_was_mended_by_hand_keeps_its_failure(folder):
    script = next(path for path in folder.glob("work/*/*/.command.sh") if "exit 3" in path.read_text())
    script.write_text("#!/bin/bash\ntrue\n")
    script.with_name(".exitcode").write_text("0")
    task = next(task for task in imported(folder).tasks if task.name == "ignored")
    assert (task.state, task.exit_code, task.command) == ("FAILED", 3, None)


@pytest.mark.parametrize("wrap", [lambda fields: fields, lambda fields: {"spec": fields}], ids=["flat", "spec"])
def test_the_lineage_store_tells_of_cleaned_tasks_and_deleted_results(folder, stages, wrap):
    """The store is written here, after the model of Nextflow 25.04, since the release under test has none."""
    made = folder.glob("work/*/*/a.up")
    made = next(path for path in made if not path.is_symlink())
    task, then = "".join(made.parts[-3:-1]), stages / "project"
    read = {"type": "path", "name": "f", "value": [{"path": f"file://{then}/data/a.txt"}]}
    records = {
        "abc": {"name": "first", "workflow": {"repository": "https://example.org/a/b", "commitId": "1" * 40}},
        "abc/gone.txt": {"path": f"{then}/results/gone.txt"},
        task: {"script": "tr a-z A-Z", "container": None, "input": [read]},
        f"{task}/a.up": {"path": re.sub(f"^{folder}", str(then), str(made))},
    }
    write(folder, {f".lineage/{key}/.data.json": json.dumps(wrap(fields)) for key, fields in records.items()})
    write(folder, {".lineage/.history/abc": "2026-01-01 00:00:00 UTC\tfirst\tsession\tlid://abc"})
    shutil.rmtree(made.parent)
    crate = imported(folder)
    known = next(one for one in crate.tasks if one.name == "upper (a)")
    assert (known.command, known.inputs[0].text) == ("bash -c 'tr a-z A-Z'", "alpha\n")
    assert ("upper (a)", "a.up", "gather") in edges(crate)
    assert (texts(crate)["gone.txt"], crate.about.checkout.commit) == (None, "1" * 40)
