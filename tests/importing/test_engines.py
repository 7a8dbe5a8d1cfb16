"""The example, run by each bare engine and imported, against the same run made by us."""

import json
import re
import shutil
from types import SimpleNamespace

import pytest

from sapporo_ext.base.records import State
from sapporo_ext.base.shipped import shipped_folder
from sapporo_ext.crate.verify import verify_crate
from tests.importing.bare import bare, edges, environment, imported, moved_copy, read, snapshot
from tests.support.command import sapporo_ext
from tests.support.validator import validate

ENGINES = {
    "nextflow": ("nextflow/main.nf", "run main.nf -params-file params.json"),
    "snakemake": ("snakemake/Snakefile", "--cores 1 --configfile params.json"),
    "miniwdl": ("wdl/main.wdl", "run main.wdl -i params.json"),
    "cromwell": ("wdl/main.wdl", "run main.wdl -i params.json -m metadata.json"),
    "cwltool": ("cwl/main.cwl", "--no-container --provenance provenance --outdir out main.cwl params.json"),
}


def in_wdl_1_0(text):
    """Bare Cromwell does not read WDL 1.1, in which a call's input `x = x` may be written `x`."""
    calls = re.sub(r"\{ input:.*", lambda call: re.sub(r"(?<=[:,] )(\w+)(?=,| })", r"\1 = \1", call[0]), text)
    return calls.replace("version 1.1", "version 1.0")


@pytest.fixture(scope="module", params=ENGINES)
def runs(request, tmp_path_factory):
    engine, top = request.param, tmp_path_factory.mktemp(request.param)
    entry, arguments = ENGINES[engine]
    theirs, ours = (shutil.copytree(shipped_folder("examples") / "variants", top / name) / entry for name in "ab")
    for path in (theirs, ours) if engine == "cromwell" else ():
        path.write_text(in_wdl_1_0(path.read_text()))
    bare(theirs.parent, engine, *arguments.split())
    before = snapshot(top / "a")

    def call(*arguments, cwd=top):
        return sapporo_ext(*arguments, cwd=cwd, env=environment(top))

    done = call("import", theirs.parent, "-o", "imported")
    assert (done.returncode, done.stderr) == (0, "")
    assert snapshot(top / "a") == before
    done = call("run", ours.name, "params.json", "--engine", engine, "-o", top / "ours", cwd=ours.parent)
    assert done.returncode == 0, done.stderr
    return SimpleNamespace(engine=engine, top=top, folder=theirs.parent, call=call)


def files_of(crate):
    return {task.name: {(file.basename, file.checksums["sha256"]) for file in task.outputs} for task in crate.tasks}


def test_both_agree_in_steps_files_and_edges(runs):
    theirs, ours = read(runs.top / "imported"), read(runs.top / "ours")
    assert (theirs.state, theirs.engine, len(theirs.tasks)) == (State.COMPLETE, ours.engine, 8)
    assert {(task.step, task.name, task.exit_code) for task in theirs.tasks} == {
        (task.step, task.name, task.exit_code) for task in ours.tasks
    }
    assert files_of(theirs) == files_of(ours)
    assert edges(theirs) == edges(ours)
    assert theirs.graph == ours.graph
    for side in ("inputs", "outputs"):
        a, b = ({(file.basename, file.checksums["sha256"]) for file in getattr(one, side)} for one in (theirs, ours))
        assert a == b
    assert {file.name for file in theirs.outputs} == {file.name for file in ours.outputs}
    assert theirs.workflow.checksums == ours.workflow.checksums
    assert all(theirs.start_time <= task.start_time <= task.end_time <= theirs.end_time for task in theirs.tasks)
    assert all(task.command for task in theirs.tasks)
    assert verify_crate(theirs).faults == ()


def test_the_imported_crate_passes_the_validator(runs):
    """tests/engines/test_service.py validates our own run of the example."""
    assert validate(runs.top / "imported") == []


def test_the_folder_compares_as_identical_with_no_false_cause(runs):
    report = json.loads(runs.call("compare", runs.folder, "ours", "--json").stdout)
    assert report["verdict"] == "identical"
    assert [one for one in report["differences"] if one["name"] != "--cores"] == []


def test_the_crate_is_reproduced_and_registered(runs):
    if runs.engine != "cromwell":
        done = runs.call("reproduce", "imported", "--fail-under", "3")
        assert done.returncode == 0, done.stdout + done.stderr
    about = ("--license", "MIT", "--author", "A. Tester", "--data-dir", "data")
    done = runs.call("registry", "add", "--run", "imported", *about)
    assert (done.returncode, ", verified" in done.stdout) == (0, True), done.stderr


def test_a_moved_folder_gives_the_same_crate(runs, tmp_path):
    here = moved_copy(runs.top / "a", tmp_path / "moved") / runs.folder.name
    away = runs.folder.rename(runs.folder.with_name("away"))
    try:
        moved = imported(here)
    finally:
        away.rename(runs.folder)
    original = read(runs.top / "imported")
    assert (files_of(moved), edges(moved), moved.warnings) == (files_of(original), edges(original), ())
