"""What an import of Snakemake's folder says after the things that happen to such folders."""

import json
import os
import re
import shutil
import subprocess
import time

import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import CHANGED_SINCE, State
from sapporo_ext.compare import compare
from sapporo_ext.runs.importing import ImportOptions, list_runs
from tests.differential.projects import rule
from tests.importing.bare import bare, edges, environment, file_named, imported, moved_copy, states, texts, write
from tests.support.command import sapporo_ext

PROJECT = {
    "workflow/Snakefile": """
        configfile: "config/config.yaml"
        SAMPLES = open("samples.txt").read().split()
        rule all:
            input: "out/all.txt", "out/count.txt", "out/folder"
        rule upper:
            input: "data/{sample}.txt"
            output: temp("steps/{sample}.txt")
            log: "logs/{sample}.log"
            shell: "tr a-z A-Z <{input} >{output}; echo done >{log}"
        rule join:
            input: expand("steps/{sample}.txt", sample=SAMPLES)
            output: "out/all.txt"
            params: word=config["word"]
            shell: "cat {input} >{output}; echo {params.word} >>{output}"
        rule count:
            input: "out/all.txt"
            output: "out/count.txt"
            message: "Counting"
            script: "scripts/count.py"
        rule folder:
            input: "reference.big"
            output: directory("out/folder")
            shell: "mkdir {output}; cat {input} data/extra.txt | wc -c >{output}/size.txt"
        rule bad:
            output: "bad.txt"
            retries: 1
            shell: "exit 4"
        """,
    "workflow/scripts/count.py": "print(len([*open(snakemake.input[0])]), file=open(snakemake.output[0], 'w'))",
    "config/config.yaml": "word: first\n",
    "samples.txt": "a b\n",
    "data/a.txt": "alpha\n",
    "data/extra.txt": "",
    "data/b.txt": "beta\n",
    # Snakemake takes no checksum of a file of this size.
    "reference.big": "x" * 1_100_000,
}
RESULTS = {"out/all.txt": "ALPHA\nBETA\ntwo words\n", "out/count.txt": "3\n", "out/folder/size.txt": "1100000\n"}
FIRST = ("snakemake", "-c1", "--config", "word=two words", "api_token=s3cret-value")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = write(tmp_path_factory.mktemp("snakemake") / "project", PROJECT)
    git = ("git", "-C", folder, "-c", "user.name=T", "-c", "user.email=t@example.org")
    for command in ("init -q", "add workflow config", "commit -qm first", "tag v1.0"):
        subprocess.run([*git, *command.split()], check=True)
    bare(folder, *FIRST)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return moved_copy(original, tmp_path / "project")


def lacks(crate, *arguments):
    done = sapporo_ext("reproduce", crate.source, "--dry-run", "--param", "api_token=other", *arguments)
    return done.returncode, done.stderr


def test_the_run_is_recovered_with_its_revision_and_without_its_secret(folder):
    crate = imported(folder)
    assert texts(crate) == RESULTS
    assert crate.parameters == {"word": "two words", "api_token": "***"}
    assert {file.basename for file in crate.inputs} == {"a.txt", "b.txt", "extra.txt", "samples.txt", "reference.big"}
    assert ("upper (sample=a)", "a.txt", "join") in edges(crate)
    assert {task.step: task.command for task in crate.tasks}["count"] == "script scripts/count.py"
    head = subprocess.check_output(["git", "-C", folder, "rev-parse", "HEAD"], text=True).strip()
    assert (crate.about.checkout.commit, crate.about.checkout.tag, crate.about.checkout.changed) == (
        head,
        "v1.0",
        False,
    )
    assert [path for path in crate.folder().rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()] == []


def test_a_temporary_file_is_marked_gone_and_keeps_the_checksum_on_record(folder):
    (gone,) = next(task for task in imported(folder).tasks if task.name == "upper (sample=b)").outputs
    assert gone.warnings == ("not described: it no longer exists",)
    assert gone.checksums == {"sha256": subprocess.getoutput("echo BETA | sha256sum").split()[0]}


@pytest.mark.parametrize("name", ["data/a.txt", "reference.big", "samples.txt", "data/extra.txt"])
def test_an_edited_input_is_marked_and_must_be_supplied(folder, original, name):
    (folder / name).write_text("edited\n")
    crate, short = imported(folder), name.rpartition("/")[2]
    edited = next(file for file in crate.inputs if file.basename == short)
    assert (edited.path, edited.size, CHANGED_SINCE in edited.warnings[0]) == (None, None, True)
    status, said = lacks(crate)
    assert (status, f"{short}: {CHANGED_SINCE}" in said) == (2, True)
    assert lacks(crate, "--input", f"{short}={original / name}")[0] == 0
    causes = compare(imported(original), crate).causes
    assert (causes.differences, "inputs" in causes.unknown) == ((), name != "data/a.txt")


def test_the_checksum_on_record_outweighs_the_time(folder):
    old = (folder / "data/a.txt").stat()
    (folder / "data/a.txt").write_text("gamma\n")
    os.utime(folder / "data/a.txt", ns=(old.st_atime_ns, old.st_mtime_ns))
    (folder / "data/b.txt").touch()
    inputs = {file.basename: file for file in imported(folder).inputs}
    assert (CHANGED_SINCE in inputs["a.txt"].warnings[0], inputs["b.txt"].warnings) == (True, ())


def test_an_older_file_moved_into_an_inputs_place_is_doubted(tmp_path):
    folder = write(tmp_path / "project", PROJECT | {"older.big": "y"})
    bare(folder, "snakemake", "-c1", "out/folder")
    (folder / "older.big").rename(folder / "reference.big")
    assert "may be that it changed" in file_named(imported(folder), "reference.big").warnings[0]


@pytest.mark.parametrize("name", ["workflow/Snakefile", "workflow/scripts/count.py", "config/config.yaml"])
def test_an_edited_source_is_marked_and_neither_reproduced_nor_registered(folder, name):
    (folder / name).write_text((folder / name).read_text() + "\n# later\n")
    crate = imported(folder)
    assert "not the text that ran" in file_named(crate, name.rpartition("/")[2]).warnings[0]
    assert (crate.about.checkout, crate.diagram) == (None, None)
    assert lacks(crate)[0] == 2
    done = sapporo_ext("registry", "add", "--run", crate.source, "--data-dir", folder.parent / "data")
    assert (done.returncode, CHANGED_SINCE in done.stderr) == (2, True)


def test_a_deleted_workflow_is_named_and_its_tasks_are_kept(folder):
    (folder / "workflow/Snakefile").unlink()
    crate = imported(folder)
    assert (texts(crate), len(crate.tasks)) == (RESULTS, 5)
    assert lacks(crate)[1].startswith("error: Snakefile: it no longer exists; give")


@pytest.mark.parametrize("change", [os.unlink, lambda path: path.write_text("4\n")], ids=["deleted", "edited"])
def test_a_lost_result_makes_a_comparison_inconclusive(folder, change):
    change(folder / "out/count.txt")
    assert texts(imported(folder)) == RESULTS | {"out/count.txt": None}
    assert json.loads(sapporo_ext("compare", folder, folder, "--json").stdout)["verdict"] == "inconclusive"


def test_each_of_several_runs_keeps_to_its_own(folder):
    bare(folder, "snakemake", "-c1", "--config", "word=second")
    bare(folder, "snakemake", "-c1", "--config", "word=second")
    first, second = list_runs(folder)
    latest = imported(folder)
    assert (latest.run_id, texts(latest)["out/all.txt"]) == (second.name, "ALPHA\nBETA\nsecond\n")
    assert [name for name, state in states(latest).items() if state == "CACHED"] == ["folder"]
    earlier = imported(folder, first.name)
    assert texts(earlier) == RESULTS | {"out/all.txt": None, "out/count.txt": None}
    assert [len(task.logs) for crate in (earlier, latest) for task in crate.tasks if task.step == "upper"] == [
        0,
        0,
        1,
        1,
    ]
    assert not any("second" in (task.command or "") for task in earlier.tasks)
    with pytest.raises(InputError, match="2 runs have a name that starts with '2'"):
        imported(folder, "2")


def test_a_failed_run_has_both_attempts_and_no_result(folder):
    bare(folder, "snakemake", "-c1", "bad.txt", ok=False)
    crate = imported(folder)
    assert (crate.state, crate.outputs) == (State.EXECUTOR_ERROR, ())
    assert [(task.attempt, task.state, task.exit_code) for task in crate.tasks] == [(1, "FAILED", 4), (2, "FAILED", 4)]


@pytest.mark.parametrize("quiet", [("--quiet",), ("--quiet", "all")], ids=" ".join)
def test_a_quiet_run_is_read_from_its_records(tmp_path, quiet):
    folder = write(tmp_path / "project", PROJECT)
    bare(folder, *FIRST, *quiet)
    crate = imported(folder)
    assert (crate.state, texts(crate), len(crate.tasks)) == (State.COMPLETE, RESULTS, 5)


def test_the_records_are_found_in_the_snakefiles_workdir(tmp_path):
    rules = 'workdir: config["place"]\nrule a:\n    output: "x.txt"\n    shell: "cat undeclared.txt >{output}"\n'
    folder = write(tmp_path / "project", {"Snakefile": rules, "x.txt": "other", "../far/undeclared.txt": "own"})
    bare(folder, "snakemake", "-c1", "--config", "place=../far")
    assert texts(imported(folder)) == {"x.txt": "own"}


def test_a_copy_without_times_says_what_it_cannot_see(original, tmp_path):
    time.sleep(0.6)
    crate = imported(shutil.copytree(original, tmp_path / "project", copy_function=shutil.copyfile))
    assert (texts(crate), set(crate.unrecorded)) == (RESULTS, {"workflow", "inputs"})
    assert "copied without" in crate.warnings[0]


def test_a_large_input_is_found_again_and_checked(folder):
    crate = imported(folder, options=ImportOptions(max_packed_input_bytes=1000))
    assert (file_named(crate, "reference.big").path, lacks(crate)[0]) == (None, 0)
    (folder / "reference.big").write_text("y" * 1_100_000)
    assert re.search("reference.big: its sha.* is not the one", lacks(crate)[1])


def test_a_run_that_goes_on_is_refused_unless_asked_for(tmp_path):
    rule = 'rule wait:\n    output: "x"\n    shell: "touch begun; until [ -e go ]; do sleep 0.05; done; touch x"\n'
    folder = write(tmp_path / "project", {"Snakefile": rule})
    with subprocess.Popen(["snakemake", "-c1"], cwd=folder, env=environment(folder), stderr=subprocess.DEVNULL) as run:
        try:
            while not (folder / "begun").exists() and run.poll() is None:
                time.sleep(0.05)
            done = sapporo_ext("import", folder, "-o", tmp_path / "crate")
            assert (done.returncode, "is still running" in done.stderr) == (2, True)
            crate = imported(folder, unfinished=True)
            assert (crate.state, states(crate)) == (State.UNKNOWN, {"wait": "RUNNING"})
        finally:
            (folder / "go").touch()


def test_pack_points_to_import_and_import_to_pack(folder, tmp_path):
    assert "sapporo-ext import" in sapporo_ext("pack", folder, "-o", tmp_path / "a.json").stderr
    done = sapporo_ext("import", folder / "out", "-o", tmp_path / "crate")
    assert (done.returncode, "no engine has run" in done.stderr, "sapporo-ext pack" in done.stderr) == (2, True, True)
    assert not (tmp_path / "crate").exists()


def test_a_flag_stands_for_the_files_that_no_rule_declares(tmp_path):
    source = 'rule a:\n    output: touch("done")\n    log: "a.out"\n    shell: "echo TP53 | tee found.txt > {log}"\n'
    write(tmp_path / "p", {"Snakefile": source, "before.txt": "x"})
    bare(tmp_path / "p", "snakemake", "-c1")
    write(tmp_path / "p", {"after.txt": "x"})
    assert texts(imported(tmp_path / "p")).keys() == {"done", "found.txt"}


def test_a_call_that_only_touches_files_is_no_run_and_made_none_of_them(tmp_path):
    rules = rule("cp a b", '"a"', '"b"', "b") + rule("false", output='"a"', name="a")
    folder = write(tmp_path / "p", {"Snakefile": rules, "a": "from elsewhere"})
    bare(folder, "snakemake", "-c1", "--forceall", "--touch", "a")
    with pytest.raises(InputError, match="no engine has run a task here"):
        list_runs(folder)
    bare(folder, "snakemake", "-c1")
    crate = imported(folder)
    assert (states(crate), [file.basename for file in crate.inputs]) == ({"b": "COMPLETE"}, ["a"])
    done = sapporo_ext("reproduce", crate.source, env=environment(tmp_path))
    assert done.returncode == 0, done.stderr


USUAL_PARTS = {
    "Snakefile": """
        import glob, sys
        sys.path.insert(0, "lib")
        from naming import LAST
        def parts(wildcards):
            return [f"upper/{path[6:]}" for path in glob.glob(checkpoints.split.get().output[0] + "/*")]
        rule all:
            input: LAST, parts
        rule stream:
            output: pipe("stream.txt")
            shell: "echo a > {output}"
        checkpoint split:
            input: "copy.txt"
            output: directory("parts")
            shell: "mkdir parts; cp {input} parts/a.txt"
        rule upper:
            input: "parts/{name}"
            output: "upper/{name}"
            script: "scripts/upper.py"
        rule copy:
            input: "stream.txt"
            output: "copy.txt"
            shell: "cat {input} > {output}"
        rule last:
            output: LAST
            wrapper: "file:wrappers/last"
        """,
    "lib/naming.py": "LAST = 'last.txt'",
    "scripts/upper.py": "from common import convert\nconvert(snakemake.input[0], snakemake.output[0])",
    "scripts/common.py": "def convert(a, b):\n    print(open(a).read().upper(), file=open(b, 'w'))",
    "wrappers/last/environment.yaml": "dependencies: []",
    "wrappers/last/wrapper.py": "print('last', file=open(snakemake.output[0], 'w'))",
}


def test_pipes_and_checkpoints_are_no_results_and_helpers_and_wrappers_are_sources(tmp_path):
    folder = write(tmp_path / "p", USUAL_PARTS)
    bare(folder, "snakemake", "-c2")
    crate = imported(folder)
    assert texts(crate) == {"last.txt": "last\n", "upper/a.txt": "A\n\n"}
    shutil.rmtree(folder)
    done = sapporo_ext("reproduce", crate.source, env=environment(tmp_path))
    assert done.returncode == 0, done.stdout + done.stderr
