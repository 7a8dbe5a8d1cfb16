"""Our crates as other programs see them: roc-validator, runcrate, ro-crate-py and Tonkaz."""

import json
import subprocess
from dataclasses import replace
from datetime import datetime

import pytest
from rocrate.rocrate import ROCrate

from sapporo_ext.base.records import About, Person, State, TaskState
from sapporo_ext.crate import pack_folder, write_workflow_crate
from sapporo_ext.crate.archive import copy_crate
from sapporo_ext.crate.run_record import Publisher
from sapporo_ext.engines import find_engines
from sapporo_ext.structure import inspect_workflow
from tests.crate.made_runs import ODD_NAME, View, bare_record, file, full_record, put, structure_of, task, written
from tests.engines import driver
from tests.support import needs
from tests.support.validator import validate

# What no fact at hand can meet; docs/crates.md gives the reasons.
RELATIVE_ID = "The SoftwareApplication id SHOULD be an absolute URI"
NO_PUBLISHER = "The `publisher` property of a `Root Data Entity` SHOULD be an `Organization`"
NO_AUTHOR = "The Root Data Entity SHOULD have a link to a Contextual Entity representing the `author` of the RO-Crate"
NO_RESULT = "The Action SHOULD have a result"
NO_VERSION = "The SoftwareSourceCode or ComputationalWorkflow SHOULD have a version"
ANONYMOUS = {NO_PUBLISHER, NO_AUTHOR}


def remaining(folder, profile):
    issues = validate(folder, profile, "RECOMMENDED")
    assert [issue for issue in issues if issue.severity == "REQUIRED"] == []
    return {issue.message for issue in issues}


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    """The copy that a user gets of a run with every kind of value and a retried task, of which all is known."""
    root, copy = tmp_path_factory.mktemp("run"), tmp_path_factory.mktemp("copy")
    record = full_record(root)
    put(root / "outputs/qc/multiqc_general_stats.txt", "Sample\treads\na\t1\n")
    failed = task("first try", "call", (), [("vcf", root / "work/gone.vcf")], TaskState.FAILED, exit_code=1)
    publisher = Publisher("Brown University", "https://www.brown.edu/")
    written(replace(record, tasks=(*record.tasks, failed), publisher=publisher))
    copy_crate(root, copy)
    return copy


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """A real run of the example with cwltool."""
    params = json.loads((driver.EXAMPLE / "cwl/params.json").read_text())
    root = tmp_path_factory.mktemp("example")
    run = driver.run(find_engines()["cwltool"], root, driver.EXAMPLE, "cwl/main.cwl", params)
    assert run.exit_code == 0, run.log
    structure = inspect_workflow(run.plan.workflow)
    facts = {"params": run.plan.params, "outputs": run.outputs, "tasks": tuple(run.tasks), "structure": structure}
    written(bare_record(root, workflow=run.plan.workflow, imports=structure.files[1:], **facts))
    return root


def test_a_run_of_which_all_is_known_lacks_only_an_absolute_id(rich):
    assert remaining(rich, "provenance-run-crate") == {RELATIVE_ID}


def test_a_real_run_is_a_provenance_run_crate(example):
    assert remaining(example, "provenance-run-crate") == {RELATIVE_ID, *ANONYMOUS}


def test_in_a_real_run_files_lead_from_the_inputs_through_the_steps_to_the_outputs(example):
    crate = View(example)
    tasks = [entity for entity in crate.entities.values() if "taskState" in entity]
    read, made = ({one for entity in tasks for one in crate.ids(entity, key)} for key in ("object", "result"))
    assert all(one.startswith("files/data/") for one in read - made)
    assert {one["@id"] for one in crate.all(crate.run, "result") if one["@type"] == "File"} <= made
    assert all("sha256" in crate[one] for one in read | made)
    nodes = {node["id"] for node in json.loads(crate.workflow["processGraph"])["nodes"]}
    assert {step["identifier"] for step in crate.all(crate.workflow, "step")} == nodes


def test_a_canceled_run_with_no_steps_is_a_workflow_run_crate(tmp_path):
    params = {
        "unfetched": {"class": "File", "location": "https://example.org/a.bam"},
        "lost": file(tmp_path / "files/x"),
    }
    written(bare_record(tmp_path, language="LEAF", state=State.CANCELED, exit_code=None, params=params))
    assert remaining(tmp_path, "workflow-run-crate") == {RELATIVE_ID, NO_RESULT, *ANONYMOUS}


def test_a_run_whose_workflow_never_came_is_a_process_run_crate(tmp_path):
    about = About(source="https://example.org/main.wdl")
    missing = {"workflow": tmp_path / "files/main.wdl", "language": "WDL", "about": about, "params": {"depth": 1}}
    written(bare_record(tmp_path, state=State.SYSTEM_ERROR, **missing))
    assert remaining(tmp_path, "process-run-crate") == {NO_RESULT, NO_VERSION, *ANONYMOUS}


def test_a_packed_folder_is_a_process_run_crate(rich, tmp_path):
    about = About("caller", version="1.0", source="https://example.org/caller", license="MIT OR Apache-2.0")
    pack_folder(rich / "outputs", tmp_path, about=about)
    assert remaining(tmp_path, "process-run-crate") == ANONYMOUS
    assert_tonkaz_finds_its_fields(View(tmp_path))


def test_a_workflow_alone_is_a_workflow_ro_crate(tmp_path):
    structure = structure_of(put(tmp_path / "source/main.cwl"), put(tmp_path / "source/tools/sort.cwl"))
    write_workflow_crate(
        structure, tmp_path / "crate", About(authors=(Person("Josiah Carberry", "https://ror.org/05gq02987"),))
    )
    assert remaining(tmp_path / "crate", "workflow-ro-crate") == {NO_PUBLISHER}


def test_the_validator_can_fail(tmp_path):
    crate = written(bare_record(tmp_path))
    (tmp_path / crate.workflow["@id"]).unlink()
    assert ["files/main.cwl" in issue.message for issue in validate(tmp_path, "ro-crate-1.1")] == [True]


def test_runcrate_reports_each_step(rich):
    report = subprocess.run([needs.program("runcrate"), "report", rich], capture_output=True, text=True)
    assert report.returncode == 0, report.stderr
    assert [line.split()[-1] for line in report.stdout.splitlines() if line.startswith("  step:")] == [
        "#step/sort",
        "#step/call",
        "#step/call",
    ]


def test_ro_crate_py_reads_the_zip_and_writes_it_out_again(rich, tmp_path):
    copy_crate(rich, tmp_path / "crate.zip")
    crate = ROCrate(tmp_path / "crate.zip")
    assert (crate.version, crate.mainEntity.id) == ("1.1", "files/main.cwl")
    crate.write(tmp_path / "again")
    assert (tmp_path / "again/outputs/report" / ODD_NAME).read_text() == "text\n"


def assert_tonkaz_finds_its_fields(crate):
    """What Tonkaz 0.3.0 refuses a crate for lacking, with `--all`."""
    assert crate.one(crate.workflow, "programmingLanguage")["name"]
    assert datetime.fromisoformat(crate.run["startTime"]) <= datetime.fromisoformat(crate.run["endTime"])
    assert json.loads(crate.one(crate.run, "multiqcStats")["text"])
    for result in crate.all(crate.run, "result"):
        assert type(result["contentSize"]) is int
        assert len(result["sha512"]) == 128
        assert datetime.fromisoformat(result["dateModified"]).tzinfo
        assert not isinstance(result.get("encodingFormat"), list)
    assert crate["outputs/calls.vcf"]["encodingFormat"]["@id"].startswith("http://edamontology.org")


def test_tonkaz_finds_its_fields(rich):
    assert_tonkaz_finds_its_fields(View(rich))
