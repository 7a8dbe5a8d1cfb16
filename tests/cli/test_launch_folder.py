"""What `run` shows an engine of the user's folder, what its crate keeps of that, and what it warns of."""

import json
import os
import subprocess

import pytest

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.crate.read import open_crate
from sapporo_ext.engines.clone import LARGEST_COPY
from sapporo_ext.engines.view.guard import can_guard
from sapporo_ext.runs.client.submission import Reach, Wanted, gather
from sapporo_ext.runs.client.upload_size import check_upload
from tests.cli.test_run import LOCAL, succeeds, write
from tests.differential.projects import rule
from tests.support import needs
from tests.support.command import sapporo_ext


def git(folder, *arguments):
    command = [needs.program("git"), "-c", "user.name=A", "-c", "user.email=a@example.org", *arguments]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout.strip()


def inputs_of(folder):
    with open_crate(folder) as crate:
        return {file.basename: file for file in crate.inputs}


def test_a_run_that_does_nothing_and_a_mistyped_parameter_are_warned_of(tmp_path):
    write(tmp_path, {"Snakefile": 'DEPTH = config.get("min_depth", 1)\nrule all:\n    input: []\n'})
    said = succeeds("run", "Snakefile", "-p", "min_dept=3", "-q", cwd=tmp_path).stderr
    assert "NOTHING WAS DONE" in said
    assert "no parameter min_dept; did you mean min_depth?" in said


def test_results_that_are_reused_are_inputs(tmp_path):
    rules = rule("cat {input} > {output}", '"old.txt"') + rule("echo new > {output}", output='"old.txt"', name="two")
    write(tmp_path, {"Snakefile": rules, "old.txt": "old\n"})
    succeeds("run", "Snakefile", "--reuse-existing", "-o", "crate", cwd=tmp_path)
    assert (tmp_path / "crate/outputs/o.txt").read_text() == "old\n"
    assert set(inputs_of(tmp_path / "crate")) == {"old.txt"}


def test_a_failure_to_make_a_file_that_is_there_names_the_flag_that_takes_it(tmp_path):
    write(tmp_path, {"Snakefile": rule("false"), "o.txt": "downloaded long ago"})
    done = sapporo_ext("run", "Snakefile", "--no-task-containers", cwd=tmp_path)
    assert (done.returncode, "one were there already; --reuse-existing" in done.stderr) == (1, True), done.stderr


FLAGGED = """
rule all:
    input: "results/done"
rule finish:
    input: "calls.txt"
    output: touch("results/done")
    log: "finish.log"
    shell: "echo {config[found]} > results/found.txt; echo $RANDOM > {log}"
rule call:
    output: "calls.txt"
    shell: "echo {config[called]} > {output}"
"""


@pytest.mark.parametrize("changed", ["found", "called"])
def test_a_target_that_is_only_a_flag_does_not_pass_for_the_results(tmp_path, changed):
    # Here the flag is the only output, and is not empty.
    alone = FLAGGED.replace("{config[found]} > results/found.txt", "yes > {output}")
    write(tmp_path, {"p/Snakefile": FLAGGED if changed == "found" else alone})
    succeeds("run", "Snakefile", "-p", "found=TP53", "-p", "called=TP53", "-o", "../first", cwd=tmp_path / "p")
    with open_crate(tmp_path / "first") as crate:
        assert {file.basename for file in crate.outputs} == {"done", *["found.txt"] * (changed == "found")}
    again = sapporo_ext("reproduce", "first", "-p", f"{changed}=KRAS", cwd=tmp_path)
    assert (again.returncode, "Not reproduced" in again.stdout, "KRAS" in again.stdout) == (1, True, True)


def test_a_rule_that_declares_no_output_has_what_it_wrote_for_its_outputs(tmp_path):
    write(tmp_path, {"p/Snakefile": 'rule a:\n    shell: "cp in.txt found.txt"\n', "p/in.txt": "TP53"})
    succeeds("run", "Snakefile", "-o", "../crate", cwd=tmp_path / "p")
    assert {path.name: path.read_text() for path in (tmp_path / "crate/outputs").iterdir()} == {"found.txt": "TP53"}


def test_inputs_that_change_during_the_run_are_reported(tmp_path):
    project, far = tmp_path / "p", tmp_path / "far.txt"
    # A task can reach the original only by a path that is not written out.
    change = f"cat {{input}} > {{output}}; echo 2 >> {far}; cd $(dirname {far}); echo 2 >> p/near.txt"
    write(tmp_path, {"p/Snakefile": rule(change, f'"near.txt", "{far}"'), "p/near.txt": "1\n", "far.txt": "1\n"})
    said = succeeds("run", "Snakefile", "-o", tmp_path / "crate", cwd=project).stderr
    inputs = inputs_of(tmp_path / "crate")
    assert f"{far}: it changed during the run" in said
    assert f"{project}/near.txt: the original changed" in said
    assert ["changed" in inputs[name].warnings[0] for name in ("near.txt", "far.txt")] == [True, True]
    assert (tmp_path / "crate/files/near.txt").read_text() == "1\n"


def test_a_large_file_is_guarded_against_writes_and_asked_for_when_it_is_gone(tmp_path):
    if not can_guard():
        needs.lacking("this account may not have mounts of its own")
    project, size = tmp_path / "p", LARGEST_COPY + 1
    script = "wc -c < {input} > {output}; echo 1 >> data/b.bin; wc -c < data/b.bin >> {output}"
    write(project, {"Snakefile": rule(script, '"data/a.bin"'), "data/a.bin": "", "data/b.bin": ""})
    for name in ("a.bin", "b.bin"):
        os.truncate(project / "data" / name, size)
    env = LOCAL | {"SAPPORO_EXT_MAX_PACKED_INPUT_BYTES": "1000"}
    succeeds("run", "Snakefile", "-o", tmp_path / "crate", cwd=project, env=env)
    assert (tmp_path / "crate/outputs/o.txt").read_text().split() == [str(size), str(size + 2)]
    assert (project / "data/b.bin").stat().st_size == size
    assert not list((tmp_path / "crate").rglob("*.bin"))
    project.rename(tmp_path / "moved")
    refused = sapporo_ext("reproduce", "crate", cwd=tmp_path)
    assert (refused.returncode, "a.bin=PATH" in refused.stderr, "b.bin=PATH" in refused.stderr) == (2, True, True)
    again = ["reproduce", "crate", "--input", "data=moved/data"]
    assert "Fully reproduced" in succeeds(*again, cwd=tmp_path, env=env).stdout
    os.truncate(tmp_path / "moved/data/a.bin", 1)
    assert sapporo_ext(*again, cwd=tmp_path).returncode == 2


def test_resuming_goes_by_content_also_of_files_that_no_rule_declares(tmp_path):
    rules = 'rule all:\n    input: "same.out", "older.out", "hidden.out"\n'
    for name, script, declared in (
        ("same", "{input}", '"same.in"'),
        ("older", "{input}", '"older.in"'),
        ("hidden", "hidden.in", ""),
    ):
        rules += rule(f"cat {script} > {{output}}", declared, f'"{name}.out"', name)
    project, run = tmp_path / "p", ["run", "Snakefile", "--data-dir", tmp_path / "data", "--json"]
    write(project, {"Snakefile": rules} | dict.fromkeys(("same.in", "older.in", "hidden.in"), "1"))
    first = json.loads(succeeds(*run, "-o", tmp_path / "a", cwd=project).stdout)["run_id"]
    write(project, {"same.in": "1", "older.in": "2", "hidden.in": "3"})
    os.utime(project / "older.in", (0, 0))
    succeeds(*run, "-o", tmp_path / "b", "--resume", first, cwd=project)
    assert {path.stem: path.read_text() for path in (tmp_path / "b/outputs").iterdir()} == {
        "same": "1",
        "older": "2",
        "hidden": "3",
    }
    tasks = json.loads(
        next(path for path in tmp_path.glob("data/runs/*/*/tasks.json") if first not in str(path)).read_text()
    )
    assert {task["name"] for task in tasks if task["state"] == "CACHED"} == {"same"}
    assert set(inputs_of(tmp_path / "b")) == {"same.in", "older.in", "hidden.in"}


def test_a_uuid_is_a_value_like_any_other_when_resuming(tmp_path):
    body = "input { String id } command <<< echo ~{id} >>> output { String o = read_string(stdout()) }"
    write(tmp_path, {"t.wdl": f"version 1.1\ntask t {{ {body} }}"})
    run, ids = ["run", "t.wdl", "--data-dir", "data", "--json"], [f"{n * 8}-1111-4111-8111-{n * 12}" for n in "12"]
    first = json.loads(succeeds(*run, "-o", "a", "-p", f"id={ids[0]}", cwd=tmp_path).stdout)["run_id"]
    second = json.loads(succeeds(*run, "-o", "b", "-p", f"id={ids[1]}", "--resume", first, cwd=tmp_path).stdout)
    assert list(second["outputs"].values()) == [ids[1]]


def test_a_revision_runs_with_its_own_config_on_the_launch_folder_s_data(tmp_path):
    snakefile = 'configfile: "config/config.yaml"\n' + rule("echo {config[v]} | cat - {input} > {output}", '"a.txt"')
    write(tmp_path, {"flow/workflow/Snakefile": snakefile, "flow/config/config.yaml": "v: 1", "p/a.txt": "a"})
    for arguments in (["init"], ["add", "."], ["commit", "-m", "One"], ["tag", "v1"]):
        git(tmp_path / "flow", *arguments)
    write(tmp_path, {"flow/config/config.yaml": "v: 2"})
    succeeds("run", "../flow", "-r", "v1", "-o", "../crate", cwd=tmp_path / "p")
    assert (tmp_path / "crate/outputs/o.txt").read_text() == "1\na"
    with open_crate(tmp_path / "crate"):
        assert git(tmp_path / "flow", "rev-parse", "HEAD") in (tmp_path / "crate/ro-crate-metadata.json").read_text()


@pytest.mark.parametrize("repository", [False, True])
def test_an_upload_is_the_project_less_what_is_ignored_plus_what_is_named(tmp_path, monkeypatch, repository):
    sent = {"Snakefile": rule("true"), ".gitignore": "*.bam\nscratch/\n", "README.md": "", "named.bam": "12345"}
    others = ["other.bam", "scratch/a", ".snakemake/log/a", "old/run-request.json", "old/outputs/a", "odd\n name"]
    write(tmp_path / "p", sent | dict.fromkeys(others, ""))
    if repository:
        git(tmp_path / "p", "init")
    monkeypatch.chdir(tmp_path / "p")
    submission = gather(Wanted("Snakefile", overrides={"reads": "named.bam"}, reach=Reach.PROJECT))
    assert {name for name, _ in submission.attachments} == set(sent)
    said = []
    check_upload(submission, 1000, said.append)
    assert said == [f"Sending 4 files, {sum(map(len, sent.values()))} bytes"]
    with pytest.raises(LimitError, match=r"Largest: Snakefile(.|\n)*--in-place"):
        check_upload(submission, 10, said.append)


@pytest.mark.parametrize(
    ("workflow", "words", "params", "options"),
    [
        (
            "main.nf",
            "-profile a,b --n 3 --on --x.y z -c 1 -c 2",
            {"n": 3, "on": True, "x": {"y": "z"}},
            {"-profile": "a,b", "-c 1": "", "-c 2": ""},
        ),
        (
            "Snakefile",
            "a b -kc4 --config nn=3 ss=x",
            {"nn": 3, "ss": "x"},
            {"--keep-going": "", "--cores": "4", "--targets": "a b"},
        ),
    ],
)
def test_arguments_are_read_as_their_engine_reads_them(tmp_path, monkeypatch, workflow, words, params, options):
    write(tmp_path, {"main.nf": "workflow {}", "Snakefile": rule("true")})
    monkeypatch.chdir(tmp_path)
    fields = gather(Wanted(workflow, arguments=words.split(), reach=Reach.VIEW)).fields
    assert (fields["workflow_params"], fields["workflow_engine_parameters"]) == (params, options)


def test_a_job_that_imports_itself_is_refused(tmp_path):
    write(tmp_path, {"a.cwl": "cwlVersion: v1.2\nclass: CommandLineTool", "job.yml": "a: {$import: job.yml}"})
    with pytest.raises(InputError, match="imports itself"):
        gather(Wanted(str(tmp_path / "a.cwl"), tmp_path / "job.yml"))
