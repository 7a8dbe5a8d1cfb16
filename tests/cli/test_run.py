"""`run` and `reproduce`, with and without a server."""

import json
import signal

import pytest

from sapporo_ext.crate.read import open_crate
from sapporo_ext.runs.client.submission import Wanted, gather
from tests.support.command import COMMAND, sapporo_ext
from tests.support.processes import long_pause, sleepers, started
from tests.support.server import Server, wait_until
from tests.support.workflows import file, tool

LOCAL = {"SAPPORO_EXT_TASK_CONTAINERS": "off"}


def write(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text if isinstance(text, str) else json.dumps(text))


def succeeds(*arguments, cwd, env=LOCAL):
    done = sapporo_ext(*arguments, cwd=cwd, env=env)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def project(tmp_path):
    script = 'cat "$1" "$1.idx" "$2"/inner/* > all.txt; ls "$2" >> all.txt; printf %s "$3" | wc -c >> all.txt'
    inputs = {"text": {"type": "File", "secondaryFiles": [".idx"]}, "tree": "Directory", "key": "string"}
    texts = {"wf/main.cwl": tool(script, inputs, {"all": "all.txt"}), "in/a b%.txt": "a\n", "in/a b%.txt.idx": "i\n"}
    params = {"text": file("a b%.txt"), "tree": {"class": "Directory", "path": "../tree"}, "key": "open-sesame"}
    write(tmp_path, texts | {"tree/inner/b.txt": "b\n", "in/job.json": params})
    (tmp_path / "tree/empty").mkdir()
    return tmp_path


def test_folders_secondary_files_and_secrets_go_through_a_server(project):
    with Server(project / "server", "--no-task-containers") as server:
        token = sapporo_ext("token", "add", "one", "--data-dir", server.data).stdout.strip()
        run = ["run", "wf", "in/job.json", "-o", "crate", "--secret", "key", "--server", server.url]
        assert "--token" in sapporo_ext(*run, cwd=project).stderr
        env = {"SAPPORO_EXT_TOKEN": token}
        run_id = json.loads(succeeds(*run, "--json", cwd=project, env=env).stdout)["run_id"]
        assert (project / "crate/outputs/all.txt").read_text().split() == ["a", "i", "b", "empty", "inner", "11"]
        refused = sapporo_ext("reproduce", "crate", cwd=project)
        assert (refused.returncode, "--param key=VALUE" in refused.stderr) == (2, True)
        again = ["reproduce", f"{server.url}/runs/{run_id}", "--server", server.url, "-p"]
        assert "Fully reproduced" in succeeds(*again, "key=open-sesame", cwd=project, env=env).stdout
    (project / "crate/files/in/a b%.txt").write_text("A\n")
    changed = sapporo_ext("reproduce", "crate", "-p", "key=open-sesame", cwd=project)
    assert (changed.returncode, "a b%.txt" in changed.stderr, "About to" in changed.stderr) == (2, True, False)


def test_inputs_too_large_to_pack_are_asked_for_and_checked(project):
    succeeds(
        "run", "wf", "in/job.json", "-o", "crate", cwd=project, env=LOCAL | {"SAPPORO_EXT_MAX_PACKED_INPUT_BYTES": "1"}
    )
    assert not list((project / "crate").rglob("b.txt"))
    succeeds("reproduce", "crate", "--dry-run", cwd=project)
    for name in ("in", "tree"):
        (project / name).rename(project / f"moved-{name}")
    refused = sapporo_ext("reproduce", "crate", cwd=project)
    assert (refused.returncode, "--input tree=PATH" in refused.stderr) == (2, True)
    supplied = ["reproduce", "crate", "--input", "text=moved-in/a b%.txt", "--input", "tree=moved-tree"]
    assert "Fully reproduced" in succeeds(*supplied, cwd=project).stdout
    (project / "moved-tree/inner/b.txt").write_text("B\n")
    assert "is not the one" in sapporo_ext(*supplied, cwd=project).stderr


def test_a_failed_run_exits_1_with_its_crate_which_is_not_overwritten(tmp_path):
    write(tmp_path, {"a.cwl": tool("echo broken >&2; exit 2")})
    done = sapporo_ext("run", "a.cwl", "-o", "crate", cwd=tmp_path, env=LOCAL)
    assert (done.returncode, "broken" in done.stderr, (tmp_path / "crate/logs/stderr.log").exists()) == (1, True, True)
    assert sapporo_ext("run", "a.cwl", "-o", "crate", cwd=tmp_path).returncode == 2


def test_an_interrupt_cancels_the_run_and_saves_its_crate(tmp_path):
    pause = long_pause()
    write(tmp_path, {"a.cwl": tool(f"sleep {pause}")})
    with started([*COMMAND, "run", "a.cwl", "-o", "crate", "-q"], cwd=tmp_path) as process:
        wait_until(lambda: sleepers(pause))
        process.send_signal(signal.SIGTERM)
        assert process.wait(100) == 1
    with open_crate(tmp_path / "crate") as crate:
        assert (crate.state, sleepers(pause)) == ("CANCELED", [])


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["gone.cwl"], "gone.cwl: no such file"),
        (["a.cwl", "list.json"], "must be a JSON or YAML object"),
        (["a.cwl", "job.json"], "gone.txt: no such file"),
        (["notes.txt"], "cannot tell its language"),
        (["a.cwl", "-p", "x"], "NAME=VALUE"),
        (["a.cwl", "--engine", "other"], "use cwltool"),
    ],
)
def test_a_wrong_call_exits_2_and_leaves_nothing(tmp_path, arguments, said):
    texts = {"a.cwl": tool("true"), "list.json": [1], "job.json": {"a": file("gone.txt")}, "notes.txt": "hello"}
    write(tmp_path, texts)
    done = sapporo_ext("run", *arguments, cwd=tmp_path)
    assert (done.returncode, said in done.stderr, "Traceback" in done.stderr) == (2, True, False), done.stderr
    assert {path.name for path in tmp_path.iterdir()} == set(texts)


def test_patterns_sample_sheets_and_indexes_are_attached_and_results_are_not(tmp_path):
    params = {"reads": "fq/*_{1,2}.fq", "sheet": "samples.csv", "ref": "ref.fa", "outdir": "results"}
    wanted = ["main.nf", "fq/a_1.fq", "fq/a_2.fq", "samples.csv", "bam/a.bam", "bam/a.bam.bai", "ref.fa", "ref.fa.fai"]
    write(tmp_path, dict.fromkeys([*wanted, "results/old.txt", "other.txt"], ""))
    write(tmp_path, {"main.nf": "workflow {}", "samples.csv": "id,bam\na,bam/a.bam\n", "params.json": params})
    submission = gather(Wanted(str(tmp_path), tmp_path / "params.json"))
    assert {name for name, _ in submission.attachments} == set(wanted)
    assert submission.fields["workflow_params"] == params


def test_a_snakefile_s_inputs_are_attached_and_its_old_outputs_are_not(tmp_path):
    rule = 'rule a:\n    input: "data/{s}.txt"\n    output:\n        "out/{s}.txt"\n    shell: "cp {input} {output}"\n'
    write(tmp_path, {"workflow/Snakefile": rule, "data/a.txt": "", "out/a.txt": ""})
    assert {name for name, _ in gather(Wanted(str(tmp_path))).attachments} == {"workflow/Snakefile", "data/a.txt"}


def test_a_folder_that_a_nextflow_default_names_is_attached(tmp_path):
    defaults = {"qc": "$baseDir/qc", "outdir": "$baseDir/old", "reads": "${projectDir}/fq/*"}
    source = "".join(f'params.{name} = "{value}"\n' for name, value in defaults.items()) + "workflow {}"
    write(tmp_path, {"main.nf": source} | dict.fromkeys(["qc/logo", "old/a", "db/large", "fq/a"], ""))
    assert {name for name, _ in gather(Wanted(str(tmp_path))).attachments} == {"main.nf", "qc/logo", "fq/a"}
