"""Files are scanned once, while the engine goes on, and a final state means a crate, whatever happens meanwhile."""

import hashlib
import json
import os
import random
import signal
import subprocess
import textwrap
from contextlib import suppress

import psutil
import pytest

from sapporo_ext.compare import compare
from sapporo_ext.crate.read import open_crate
from sapporo_ext.crate.verify import verify_crate
from tests.runs.test_faults import ended, job_of, serving
from tests.support.command import sapporo_ext
from tests.support.disks import small_disk
from tests.support.processes import kill_tree, long_pause, sleepers
from tests.support.server import wait_until
from tests.support.workflows import file, shell

# A file with no blocks takes no room, and minutes to read.
ENDLESS = 'cd "$SAPPORO_EXT_OUTPUTS"; echo small > small.txt; truncate -s 200G huge.bin'
CHAIN = """
    rule all:
        input: config.get("target", "count.txt")
    rule first:
        output: temp("a.txt"), temp(directory("parts"))
        shell: "seq {config[lines]} > a.txt; mkdir parts; seq 3 > parts/one.txt"
    rule second:
        input: rules.first.output
        output: temp("b.txt.gz")
        shell: "gzip -nk a.txt; mv a.txt.gz {output}"
    rule third:
        input: "b.txt.gz"
        output: "c.txt"
        shell: "test ! -e a.txt; test ! -e parts; du -sb $SAPPORO_EXT_WORK/held >&2; zcat {input} | tail -1 > {output}"
    rule last:
        input: "c.txt"
        output: config.get("target", "count.txt")
        shell: "{config[last]}; echo same > {output}"
"""


def snakefile(text, **params):
    return {"files": {"Snakefile": textwrap.dedent(text)}, "params": params, "workflow_type": "SMK"}


def numbers(count):
    return "".join(f"{number}\n" for number in range(1, count + 1)).encode()


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def crate_of(server, run_id):
    with open_crate(server.folder(run_id)) as crate:
        return crate


def made(crate):
    return {one.basename: one for task in crate.tasks for one in task.outputs}


def logs(server, run_id):
    return "\n".join(server.json(f"/runs/{run_id}")["run_log"]["system_logs"])


def packaging(server, script=ENDLESS):
    run_id = server.submit(**shell(script))
    wait_until(lambda: "Packaging: scanned" in logs(server, run_id), "the scan")
    return run_id


def packagers(server):
    """The processes with which this server has crates written."""
    found = []
    for child in psutil.Process(server.process.pid).children():
        with suppress(psutil.Error):
            found += [child] if "sapporo_ext.runs.execution.closer" in child.cmdline() else []
    return found


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("packaging"), "--max-held-bytes", "1K") as running:
        yield running


def test_temporary_files_are_described_and_go_and_a_run_is_resumed_without_them(server):
    failed = server.run(**snakefile(CHAIN, lines=300_000, last="false"), expect="EXECUTOR_ERROR")["run_id"]
    work = server.folder(failed) / "work"
    assert sum(path.lstat().st_size for path in work.rglob("*") if path.is_file()) < 200_000
    held = int(server.get(f"/runs/{failed}/tasks/3/stderr").text.split()[0])
    assert held < len(numbers(300_000)) / 2

    def resumed(**changes):
        reply = server.post(f"/runs/{failed}/resume", files={"workflow_params": (None, json.dumps(changes))})
        ended(server, run_id := reply.json()["run_id"], "COMPLETE")
        return crate_of(server, run_id)

    same, changed = resumed(last="true"), resumed(last="true", lines=5)
    assert [task.step for task in same.tasks if task.state != "CACHED"] == ["last"]
    assert [task.state for task in changed.tasks] == ["COMPLETE"] * 4
    for crate, lines in ((crate_of(server, failed), 300_000), (same, 300_000), (changed, 5)):
        files = made(crate)
        assert files["a.txt"].checksums["sha256"] == sha256(numbers(lines))
        assert files["one.txt"].checksums["sha256"] == sha256(numbers(3))
        assert (files["b.txt.gz"].line_count, files["b.txt.gz"].warnings) == (lines, ())
        second = next(task for task in crate.tasks if task.step == "second")
        assert files["a.txt"] in second.inputs


@pytest.mark.parametrize(
    ("flags", "depth"),
    [(["--describe-intermediates", "checksum"], "checksum"), (["--max-scanned-intermediate-bytes", "1"], "size")],
)
def test_intermediates_that_are_described_less_are_marked_and_never_taken_to_agree(tmp_path, flags, depth):
    workflow = """
        rule report:
            input: "calls.txt"
            output: "report.html"
            shell: "echo '<html><body>fine</body></html>' > {output}"
        rule call:
            output: temp("calls.txt")
            shell: "echo {config[base]} > {output}"
    """
    with serving(tmp_path, *flags, "--clear-work") as server:
        runs = [server.submit(**snakefile(workflow, base=base)) for base in "AC"]
        assert [server.wait(run)["state"] for run in runs] == ["COMPLETE"] * 2
        calls = made(crate_of(server, runs[0]))["calls.txt"]
        assert (calls.depth, calls.size, calls.fingerprint, calls.text) == (depth, 2, None, None)
        assert calls.checksums.get("sha256") == (sha256(b"A\n") if depth == "checksum" else None)
        comparison = compare(*map(server.folder, runs))
        assert (comparison.verdict, comparison.reaches(2)) == ("inconclusive", False)
        assert not (server.folder(runs[0]) / "work").exists()
        assert verify_crate(server.folder(runs[0])).passed


def test_a_file_is_scanned_while_the_engine_goes_on_and_again_only_if_it_changes(server, tmp_path):
    workflow = f"""
        rule edit:
            input: "kept.txt", "edited.txt"
            output: "done.txt"
            shell: '''
                until [ -e {tmp_path}/go ]; do sleep 0.05; done
                touch -r edited.txt then; printf 9 | dd of=edited.txt conv=notrunc; touch -r then edited.txt
                touch {{output}}
            '''
        rule make:
            output: "kept.txt", "edited.txt"
            shell: "seq 1500000 | tee kept.txt > edited.txt"
    """
    run_id, content = server.submit(**snakefile(workflow)), numbers(1_500_000)
    journal = server.folder(run_id) / "scans.log"
    wait_until(lambda: journal.exists() and journal.read_text().count(sha256(content)) >= 4, "the early scan")
    children = job_of(server, run_id).children()
    assert [child.nice() > psutil.Process().nice() for child in children if "early_scan" in str(child.cmdline())] == [
        True
    ]
    (tmp_path / "go").touch()
    ended(server, run_id, "COMPLETE")
    files = made(crate_of(server, run_id))
    assert files["kept.txt"].checksums["sha256"] == sha256(content)
    assert files["edited.txt"].checksums["sha256"] == sha256(b"9" + content[1:])


def test_an_input_is_stored_once_for_each_user_and_never_taken_for_what_it_was(tmp_path):
    reference, content = tmp_path / "shared/reference.bin", random.Random(1).randbytes(9 * 2**20)
    reference.parent.mkdir()
    reference.write_bytes(content)
    tokens = [sapporo_ext("token", "add", name, "--data-dir", tmp_path / "data").stdout.strip() for name in "ab"]
    with serving(tmp_path, "--data-roots", reference.parent) as server:
        first, second = map(server.as_user, tokens)
        runs = []

        def packed(user):
            runs.append((user, run_id := user.run(**shell("true"), params={"reference": file(reference)})["run_id"]))
            (described,) = crate_of(server, run_id).inputs
            assert described.checksums["sha256"] == sha256(reference.read_bytes())
            assert verify_crate(server.folder(run_id)).passed
            return (server.folder(run_id) / described.path).stat().st_ino

        original = packed(first)
        assert packed(first) == original != packed(second)
        before = reference.stat()
        with reference.open("r+b") as stream:
            stream.write(b"other")
        os.utime(reference, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert packed(first) != original
        for user, run_id in runs:
            user.request("DELETE", f"/runs/{run_id}")
        assert not list(server.data.glob("cache/*/inputs/*"))
        subprocess.run(["rm", "-r", server.data / "cache"], check=True)
        packed(first)


def test_cancelling_stops_the_packaging_and_the_rest_can_be_had_later(server):
    run_id = packaging(server)
    assert "Packaging: scanned" in server.get(f"//runs/{run_id}", headers={"Accept": "text/html"}).text
    assert server.post(f"/runs/{run_id}/ro-crate").status_code == 409
    server.post(f"/runs/{run_id}/cancel")
    assert "Some files were not read" in ended(server, run_id, "CANCELED")
    huge, small = (crate := crate_of(server, run_id)).outputs
    assert (huge.size, huge.depth, huge.checksums) == (200 * 2**30, "size", {})
    assert small.checksums["sha256"] == sha256(b"small\n")
    assert crate.partial
    assert compare(server.folder(run_id), server.folder(run_id)).verdict == "inconclusive"

    os.truncate(server.folder(run_id) / "outputs/huge.bin", 10)
    assert server.post(f"/runs/{run_id}/ro-crate").status_code == 202
    wait_until(lambda: server.post(f"/runs/{run_id}/ro-crate").status_code == 200, "the whole crate")
    assert "not read" not in ended(server, run_id, "CANCELED")
    assert (
        server.json(f"/runs/{run_id}")["outputs"]["huge.bin"]["checksum"]
        == f"sha1${hashlib.sha1(bytes(10)).hexdigest()}"
    )
    assert not crate_of(server, run_id).partial
    assert verify_crate(server.folder(run_id)).passed


def test_deleting_stops_the_packaging(server):
    job = job_of(server, run_id := packaging(server))
    assert server.request("DELETE", f"/runs/{run_id}").ok
    wait_until(lambda: not job.is_running(), "the job's end", timeout=30)
    assert not server.folder(run_id).exists()


def test_the_time_limit_stops_the_packaging_and_run_shows_it(tmp_path):
    (tmp_path / "engines").mkdir()
    (tmp_path / "engines/shell.sh").write_text(f"#!/bin/sh\n# workflow_type: SH\n{ENDLESS}\n")
    (tmp_path / "main.sh").touch()
    command = (
        "run",
        tmp_path / "main.sh",
        "--type",
        "SH",
        "--no-task-containers",
        "-o",
        tmp_path / "crate.json",
        "--force",
    )
    # On a busy machine a short limit passes before the packaging has begun.
    for limit in ("6", "20", "60"):
        settings = {"SAPPORO_EXT_ENGINE_DIR": str(tmp_path / "engines"), "SAPPORO_EXT_MAX_RUN_SECONDS": limit}
        if "Packaging: scanned" in (done := sapporo_ext(*command, env=settings)).stderr:
            break
    assert done.returncode == 1, done.stderr
    assert "Packaging: scanned" in done.stderr
    assert "max_run_seconds" in done.stderr
    with open_crate(tmp_path / "crate.json") as crate:
        assert (crate.state, [one.depth for one in crate.outputs]) == ("EXECUTOR_ERROR", ["size", None])


def test_a_run_whose_job_and_its_replacement_are_killed_has_a_crate_and_later_a_whole_one(server):
    run_id = packaging(server)
    kill_tree(job_of(server, run_id))
    kill_tree(wait_until(lambda: packagers(server), "the replacement")[0])
    assert "The server will write all of it" in ended(server, run_id, "COMPLETE")
    assert crate_of(server, run_id).partial
    for process in wait_until(lambda: packagers(server), "the repair"):
        server.kill()
        kill_tree(process)
    os.truncate(server.folder(run_id) / "outputs/huge.bin", 10)
    server.start()
    wait_until(lambda: "will write" not in logs(server, run_id), "the whole crate")
    assert [one.size for one in crate_of(server, run_id).outputs if one.checksums] == [10, 6]


def test_a_shutdown_while_packaging_does_not_undo_the_run(server):
    job_of(server, run_id := packaging(server)).send_signal(signal.SIGTERM)
    assert "SIGTERM" in ended(server, run_id, "COMPLETE")
    assert server.request("DELETE", f"/runs/{run_id}").ok
    wait_until(lambda: not packagers(server), "the end of the repair")


def test_a_missing_crate_is_written_on_request_unless_the_run_had_secrets(server):
    runs = [
        server.run(**shell("true", secret_params=names), params={"key": "hush-hush"})["run_id"]
        for names in ([], ["key"])
    ]
    for run_id in runs:
        (server.folder(run_id) / "ro-crate-metadata.json").unlink()
    assert "POST" in server.get(f"/runs/{runs[0]}/ro-crate").text
    assert [server.post(f"/runs/{run_id}/ro-crate").status_code for run_id in runs] == [202, 409]
    wait_until(lambda: server.post(f"/runs/{runs[0]}/ro-crate").status_code == 200)
    assert verify_crate(server.folder(runs[0])).passed


def test_a_disk_that_fills_while_packaging_leaves_a_small_crate_and_then_the_whole_one(tmp_path):
    disk = tmp_path / "data"
    # The crate holds the text of each output, and so needs more room than the job has held back.
    script = f"""
        cd "$SAPPORO_EXT_OUTPUTS"; for n in $(seq 600); do seq $n 2000 > $n.txt; done
        cat /dev/zero > {disk}/filler || true
    """
    with small_disk(disk, 24), serving(tmp_path) as server:
        run_id = server.submit(**shell(script))
        assert "The disk was full" in ended(server, run_id, "COMPLETE")
        assert compare(server.folder(run_id), server.folder(run_id)).verdict == "inconclusive"
        (disk / "filler").unlink()
        wait_until(lambda: "disk was full" not in logs(server, run_id), "the whole crate")
        assert len(crate_of(server, run_id).outputs) == 600
        assert verify_crate(server.folder(run_id)).passed


def test_a_run_with_no_crate_is_not_final_holds_no_place_and_can_be_deleted(tmp_path):
    blocked = shell('mkdir "$SAPPORO_EXT_RUN_DIR/ro-crate-metadata.json"')
    with serving(tmp_path, "--max-concurrent-runs", "1") as server:
        mended, deleted = server.submit(**blocked), server.submit(**blocked)
        for run_id in (mended, deleted):
            wait_until(lambda run_id=run_id: "keeps trying" in logs(server, run_id), "the failure")
            assert server.state(run_id) == "RUNNING"
        assert server.request("DELETE", f"/runs/{deleted}").ok
        (server.folder(mended) / "ro-crate-metadata.json").rmdir()
        ended(server, mended, "COMPLETE")
        assert not server.folder(deleted).exists()


def test_a_cancelled_snakemake_task_is_recorded_as_canceled(server):
    pause = long_pause()
    run_id = server.submit(**snakefile(f'rule wait:\n    output: "never"\n    shell: "sleep {pause}"'))
    wait_until(lambda: sleepers(pause), "the task")
    server.post(f"/runs/{run_id}/cancel")
    ended(server, run_id, "CANCELED")
    assert [task.state for task in crate_of(server, run_id).tasks] == ["CANCELED"]


def test_old_work_is_cleared_but_for_the_logs_and_resuming_says_what_that_costs(tmp_path):
    with serving(tmp_path) as server:
        run_id = server.run(**snakefile(CHAIN, lines=5, last="echo broken >&2; false"), expect="EXECUTOR_ERROR")[
            "run_id"
        ]
    with serving(tmp_path, "--clear-work-after-days", "1e-9") as server:
        wait_until(lambda: not (server.folder(run_id) / "work").exists(), "the clearing")
        assert "broken" in server.get(f"/runs/{run_id}/tasks/4/stderr").text
        again = server.post(f"/runs/{run_id}/resume", files={"workflow_params": (None, '{"last": "true"}')}).json()[
            "run_id"
        ]
        assert "every step is run again" in ended(server, again, "COMPLETE")
        assert {task.state for task in crate_of(server, again).tasks} == {"COMPLETE"}
