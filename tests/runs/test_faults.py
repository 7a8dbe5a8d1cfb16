"""Real processes are killed, files are damaged, and nothing is lost or left running."""

import json
import random
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import requests

from tests.support.command import sapporo_ext
from tests.support.disks import fill, small_disk
from tests.support.processes import kill_tree, long_pause, sleepers, started
from tests.support.server import FINAL, Server, wait_until
from tests.support.workflows import shell, shell_engine


def serving(folder, *flags):
    return Server(folder, *shell_engine(folder), "--cancel-grace-seconds", "0.5", *flags)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("faults"), "--max-concurrent-runs", "4") as running:
        yield running


def sleeping(server, script="sleep {}"):
    pause = long_pause()
    run_id = server.submit(**shell(script.format(pause)))
    wait_until(lambda: sleepers(pause) and server.state(run_id) == "RUNNING", "the engine")
    return run_id, pause


def job_of(server, run_id):
    return psutil.Process(int(json.loads((server.folder(run_id) / "claim").read_text()).split(":")[0]))


def ended(server, run_id, state):
    """The system logs of a run that ends in that state, with a crate that says the same."""
    log = server.wait(run_id)
    assert log["state"] == state, log["run_log"]
    assert [
        entity["wesState"] for entity in server.json(f"/runs/{run_id}/ro-crate")["@graph"] if "wesState" in entity
    ] == [state]
    return "\n".join(log["run_log"]["system_logs"])


def test_every_acknowledged_run_runs_once_though_the_server_is_killed_again_and_again(tmp_path):
    chance, acknowledged = random.Random(1), {}
    with serving(tmp_path, "--max-concurrent-runs", "2") as server, ThreadPoolExecutor(3) as pool:

        def submit(number):
            try:
                acknowledged[number] = server.submit(**shell(f"echo {number} >> {tmp_path}/ran"))
            except requests.RequestException:
                return

        for round_ in range(5):
            submit(round_ * 10)
            sent = [pool.submit(submit, round_ * 10 + at) for at in (1, 2, 3)]
            time.sleep(chance.uniform(0, 0.15))
            server.kill()
            for one in sent:
                one.result()
            server.start()
        listed = [run["run_id"] for run in server.json("/runs?page_size=100")["runs"]]
        assert set(acknowledged.values()) <= set(listed)
        for run_id in listed:
            ended(server, run_id, "COMPLETE")
    ran = list(map(int, (tmp_path / "ran").read_text().split()))
    assert len(ran) == len(set(ran)) == len(listed)


def test_a_run_ends_with_no_server_and_the_queue_waits_for_the_next(tmp_path):
    with serving(tmp_path, "--max-concurrent-runs", "1") as server:
        first = server.submit(**shell(f"until [ -e {tmp_path}/go ]; do sleep 0.05; done"))
        second = server.submit(**shell("true"))
        server.wait(first, "RUNNING")
        assert server.state(second) == "QUEUED"
        server.kill()
        (tmp_path / "go").touch()
        wait_until((server.folder(first) / "ro-crate-metadata.json").exists)
        server.start()
        for run_id in (first, second):
            ended(server, run_id, "COMPLETE")


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_job_is_a_system_error_and_leaves_no_process(server, sent):
    run_id, pause = sleeping(server)
    job_of(server, run_id).send_signal(sent)
    assert sent.name in ended(server, run_id, "SYSTEM_ERROR")
    assert not sleepers(pause)


def test_a_killed_engine_is_a_system_error(server):
    run_id, pause = sleeping(server, "exec sleep {}")
    sleepers(pause)[0].kill()
    assert "The engine was killed (SIGKILL)" in ended(server, run_id, "SYSTEM_ERROR")


def test_after_a_restart_a_reused_pid_is_not_taken_for_the_job(tmp_path):
    with serving(tmp_path) as server, started(["sleep", "250"], start_new_session=True) as stranger:
        run_id, _ = sleeping(server)
        job, claim = job_of(server, run_id), server.folder(run_id) / "claim"
        server.kill()
        kill_tree(job)
        claim.write_text(json.dumps(f"{stranger.pid}:1:an-earlier-boot"))
        server.start()
        assert "restarted" in ended(server, run_id, "SYSTEM_ERROR")
        assert stranger.poll() is None


def test_cancelling_ends_an_engine_that_ignores_sigterm_and_its_daemons(server):
    run_id, pause = sleeping(server, "trap '' TERM; (setsid sleep {0} &); sleep {0}")
    server.post(f"/runs/{run_id}/cancel")
    assert server.state(run_id) in ("CANCELING", "CANCELED")
    ended(server, run_id, "CANCELED")
    assert not sleepers(pause)


def test_cancel_races_with_start_and_with_finish(server):
    chance, pause = random.Random(2), long_pause()

    def race(delay):
        run_id = server.submit(**shell(f"sleep {pause} & true"))
        if delay > 0.1:
            server.wait(run_id, "RUNNING")
        time.sleep(delay % 0.1)
        server.post(f"/runs/{run_id}/cancel")
        state = server.wait(run_id)["state"]
        ended(server, run_id, state)
        return run_id, state

    with ThreadPoolExecutor(4) as pool:
        states = dict(pool.map(race, [chance.uniform(0, 0.2) for _ in range(50)]))
    assert {"CANCELED"} <= set(states.values()) <= {"CANCELED", "COMPLETE"}
    assert {run_id: server.state(run_id) for run_id in states} == states
    assert not sleepers(pause)


def test_limits_on_the_queue_and_on_uploads(tmp_path):
    limits = ["--max-concurrent-runs", "1", "--max-queued-runs", "1"]
    with serving(tmp_path, *limits, "--max-upload-bytes", "1M", "--max-files", "2") as server:
        for files, setting in (({"a": "x" * 2**21}, "max_upload_bytes"), (dict.fromkeys("abc", ""), "max_files")):
            reply = server.try_submit(files)
            assert (reply.status_code, setting in reply.text) == (413, True)
        first, queued = (server.submit(**shell("sleep 200")) for _ in range(2))
        full = server.try_submit(**shell("true"))
        assert (full.status_code, "max_queued_runs" in full.text) == (429, True)
        server.post(f"/runs/{queued}/cancel")
        ended(server, queued, "CANCELED")
        server.post(f"/runs/{first}/cancel")
        ended(server, first, "CANCELED")
        assert not list((server.data / "incoming").iterdir())


def test_a_run_ends_at_its_time_limit(tmp_path):
    with serving(tmp_path, "--max-run-seconds", "2") as server:
        assert "time limit of 2 s" in ended(server, server.submit(**shell("sleep 200")), "EXECUTOR_ERROR")


def test_a_lost_index_is_rebuilt_and_a_damaged_run_harms_no_other(tmp_path):
    with serving(tmp_path) as server:
        damaged, sound = (server.run(**shell("true", tags={"n": "1"}))["run_id"] for _ in range(2))
        listed = server.json("/runs?tags=n:1")
        for content in (None, b"not a database" * 500):
            server.stop()
            for path in server.data.glob("index.sqlite*"):
                path.unlink()
            if content:
                (server.data / "index.sqlite").write_bytes(content)
            assert server.start().json("/runs?tags=n:1") == listed
        for name in ("run.json", "final.json", "outcome.json"):
            (server.folder(damaged) / name).write_text("{")
        assert "damaged" in server.json(f"/runs/{damaged}")["run_log"]["system_logs"][0]
        server.stop()
        (server.data / "index.sqlite").unlink()
        states = {run["run_id"]: run["state"] for run in server.start().json("/runs")["runs"]}
        assert states == {damaged: "UNKNOWN", sound: "COMPLETE"}
        assert server.request("DELETE", f"/runs/{damaged}").ok


def test_a_run_whose_folder_is_removed_or_damaged_as_it_runs_ends(server):
    for harm in (shutil.rmtree, lambda folder: (folder / "progress.json").write_text("{")):
        run_id, pause = sleeping(server)
        harm(server.folder(run_id))
        wait_until(lambda run_id=run_id: server.state(run_id) in FINAL)
        assert server.state(run_id) == "SYSTEM_ERROR"
        wait_until(lambda pause=pause: not sleepers(pause), "the engine's end", timeout=30)


def test_a_data_folder_can_be_moved(tmp_path):
    with serving(tmp_path / "old") as server:
        run_id = server.run(**shell('echo kept > "$SAPPORO_EXT_OUTPUTS/a.txt"'))["run_id"]
    (tmp_path / "old").rename(tmp_path / "new")
    with serving(tmp_path / "new") as server:
        assert server.get(f"/runs/{run_id}/outputs/a.txt").text == "kept\n"
        ended(server, run_id, "COMPLETE")


def test_a_second_server_refuses_the_data_folder(server):
    done = sapporo_ext("serve", "--data-dir", server.data, "--port", "0")
    assert (done.returncode, f"process {server.process.pid}" in done.stderr) == (2, True)


def test_a_full_disk_is_a_system_error_and_the_service_recovers(tmp_path):
    with small_disk(tmp_path / "data", 40), serving(tmp_path) as server:
        run_id = server.submit(**shell('cat /dev/zero > "$SAPPORO_EXT_WORK/big"'))
        assert "disk of the run folder is full" in ended(server, run_id, "SYSTEM_ERROR")
        refusal = server.try_submit(**shell("#" * 2**23))
        assert (refusal.status_code, "disk is full" in refusal.text) == (507, True)
        assert server.request("DELETE", f"/runs/{run_id}").ok
        server.run(**shell("true"))


@pytest.mark.parametrize("restarted", [False, True])
def test_runs_are_listed_and_deleted_on_a_disk_with_no_block_left(tmp_path, restarted):
    def listed():
        return {run["run_id"] for run in server.json("/runs")["runs"]}

    with small_disk(tmp_path / "data", 40) as disk, serving(tmp_path) as server:
        large = server.run(**shell('head -c 20000000 /dev/zero > "$SAPPORO_EXT_WORK/big"'))["run_id"]
        kept = server.run(**shell("true"))["run_id"]
        if restarted:
            server.stop()
            (disk / "index.sqlite").unlink()
        fill(disk / "filler")
        if restarted:
            server.start()
        assert listed() == {large, kept}
        fill(disk / "filler")
        assert server.request("DELETE", f"/runs/{large}").ok
        new = server.run(**shell("true"))["run_id"]
        assert listed() == {kept, new}
        server.kill()
        server.start()
        assert listed() == {kept, new}
