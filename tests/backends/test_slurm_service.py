"""The service with `--backend slurm`, on a real cluster of two nodes."""

import json
import os
import re
import socket
import subprocess
from pathlib import Path

import pytest

from tests.backends.helpers import need_slurm, output_of, rate_limited
from tests.backends.workflows import (
    crate_entities,
    example,
    job_process,
    said,
    script,
    start_sleeping,
    system_logs,
    variants,
)
from tests.support import needs
from tests.support.processes import long_pause, sleepers
from tests.support.server import EXAMPLE, Server, wait_until

SLURM = ("--backend", "slurm", "--cancel-grace-seconds", "1", "--slurm-time", "10")
PROFILE = EXAMPLE.parent / "slurm" / "nextflow.config"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    need_slurm()
    profile = json.dumps({"nextflow": {"-c": str(PROFILE)}})
    with Server(tmp_path_factory.mktemp("slurm"), *SLURM, "--engine-parameters", profile) as running:
        yield running


def batch_job(run_id, columns="%i"):
    """What squeue shows of a run's job, once it is there."""
    command = ("squeue", "--noheader", "--states=all", f"--name=sapporo-ext-{run_id}", f"--format={columns}")
    return wait_until(lambda: output_of(*command), "the batch job")


def task_jobs(server, run_id):
    """The state and node of each batch job that a run's engine submitted."""
    rows = map(str.split, output_of("squeue", "--noheader", "--states=all", "--format=%Z %T %N").splitlines())
    return [row[1:] for row in rows if Path(row[0]).is_relative_to(server.folder(run_id) / "work")]


def assert_ends(server, run_id, pause, state, words):
    log = server.wait(run_id)
    assert log["state"] == state, log["run_log"]
    assert words in system_logs(log)
    assert crate_entities(server, log, "CreateAction")
    wait_until(lambda: not sleepers(pause), "the tasks' end", 60)


@pytest.fixture(scope="module", autouse=True)
def overdue(server):
    """Slurm looks at time limits twice a minute, so this run waits for that while the other tests go on."""
    run_id, pause = start_sleeping(server, slurm_partition="first", slurm_time="5")
    output_of("scontrol", "update", f"JobId={batch_job(run_id)}", "EndTime=now+1")
    return run_id, pause


def test_a_run_and_its_crate_are_made_by_a_batch_job_with_the_resources_asked_for(server):
    resources = {"slurm_partition": "second", "slurm_account": "lab", "slurm_cpus": "2", "slurm_memory": "600M"}
    log = server.run(**example("CWL"), workflow_engine_parameters=resources)
    job_id, *granted = batch_job(log["run_id"], "%i %P %a %c %m %l").split()
    assert granted == ["second", "lab", "2", "600M", "10:00"]
    assert f"Slurm job {job_id}, on n2" in system_logs(log)
    assert sorted(variants(server, log)) == ["alpha.vcf", "beta.vcf"]
    assert server.json("/service-info")["tags"]["backend"] == "slurm"


@pytest.mark.parametrize(
    ("resources", "words"),
    [
        ({"slurm_memory": "1T"}, "--mem=1T"),
        ({"slurm_partition": "nowhere"}, "invalid partition"),
        ({"slurm_time": "soon"}, "12:00:00"),
    ],
)
def test_resources_that_cannot_be_had_are_refused_at_submission(server, resources, words):
    reply = server.try_submit(**script("true"), workflow_engine_parameters=resources)
    assert reply.status_code == 400
    assert words in reply.text


def test_a_pending_job_is_queued_says_why_and_can_be_cancelled(server):
    run_id = server.submit(**script("true"), workflow_engine_parameters={"slurm_partition": "closed"})
    wait_until(lambda: "PartitionDown" in system_logs(server.json(f"/runs/{run_id}")), "the reason")
    assert (server.state(run_id), batch_job(run_id, "%T")) == ("QUEUED", "PENDING")
    server.post(f"/runs/{run_id}/cancel")
    log = server.wait(run_id)
    assert (log["state"], batch_job(run_id, "%T")) == ("CANCELED", "CANCELLED")
    assert "pending" not in system_logs(log)


def test_cancelling_reaches_the_node(server):
    run_id, pause = start_sleeping(server)
    server.post(f"/runs/{run_id}/cancel")
    assert_ends(server, run_id, pause, "CANCELED", "was canceled")


def test_an_outside_scancel_cancels_a_running_run(server):
    run_id, pause = start_sleeping(server)
    output_of("scancel", batch_job(run_id))
    assert_ends(server, run_id, pause, "CANCELED", "scancel")


def test_an_outside_scancel_cancels_a_pending_run(server):
    run_id = server.submit(**script("true"), workflow_engine_parameters={"slurm_partition": "closed"})
    output_of("scancel", batch_job(run_id))
    assert_ends(server, run_id, long_pause(), "CANCELED", "scancel")


def test_a_lost_node_is_a_system_error(server):
    run_id, pause = start_sleeping(server, slurm_partition="second")
    # A node that is lost gives its job no chance to say anything.
    job = job_process(server, run_id)
    supervisor = job.parent()
    supervisor.suspend()
    job.kill()
    try:
        output_of("scontrol", "update", "NodeName=n2", "State=DOWN", "Reason=test")
        assert_ends(server, run_id, pause, "SYSTEM_ERROR", "lost its node n2")
    finally:
        supervisor.resume()
        # Slurm may have taken the node back already, and then refuses.
        subprocess.run(["scontrol", "update", "NodeName=n2", "State=RESUME"], capture_output=True)


def test_runs_outlive_the_server_and_execute_once(tmp_path):
    count, go = tmp_path / "count", tmp_path / "go"
    request = script(f"echo ran >> {count}; until [ -e {go} ]; do sleep 0.2; done; echo done")
    with Server(tmp_path, *SLURM) as server:
        running = server.submit(**request)
        pending = server.submit(**request, workflow_engine_parameters={"slurm_partition": "closed"})
        wait_until(count.exists, "the task")
        job_id = batch_job(pending)
        server.kill()
        server.start()
        assert (server.state(running), server.state(pending)) == ("RUNNING", "QUEUED")
        output_of("scontrol", "update", f"JobId={job_id}", "Partition=main")
        go.touch()
        assert [said(server, server.wait(run_id)) for run_id in (running, pending)] == ["done", "done"]
        assert batch_job(pending) == job_id
    assert count.read_text().split() == ["ran", "ran"]


def test_a_run_waits_while_the_controller_is_down(tmp_path):
    conf, working = tmp_path / "slurm.conf", Path(os.environ["SLURM_CONF"]).read_text()
    conf.write_text(working)
    with Server(tmp_path, *SLURM, env={"SLURM_CONF": str(conf)}) as server, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        impatient = re.sub(r"MessageTimeout=\d+", "MessageTimeout=2", working)
        conf.write_text(re.sub(r"SlurmctldPort=\d+", f"SlurmctldPort={deaf.getsockname()[1]}", impatient))
        run_id = server.submit(**script("echo done"), workflow_engine_parameters={"slurm_cpus": "1"})
        wait_until(lambda: "does not answer" in system_logs(server.json(f"/runs/{run_id}")), "the reason")
        assert server.state(run_id) == "QUEUED"
        conf.write_text(working)
        assert said(server, server.wait(run_id)) == "done"


def test_a_rate_limit_means_waiting(tmp_path):
    limited = tmp_path / "limited"
    with Server(tmp_path, *SLURM, env=rate_limited(tmp_path, f"[ -e {limited} ]")) as server:
        limited.touch()
        run_id = server.submit(**script("echo done"), workflow_engine_parameters={"slurm_cpus": "1"})
        wait_until(lambda: "Rate limit exceeded" in system_logs(server.json(f"/runs/{run_id}")), "the reason")
        assert server.state(run_id) == "QUEUED"
        limited.unlink()
        assert said(server, server.wait(run_id)) == "done"


def test_an_operators_profile_spreads_the_tasks_of_one_run_over_both_nodes(server):
    needs.program("nextflow")
    # Each task waits for all the others, and together they need more CPUs than one node has.
    source = """
    process MEET {
        input: val number
        script: "touch $params.outdir/$number; until [ `ls $params.outdir | wc -l` = 5 ]; do sleep 0.2; done"
    }
    workflow { MEET(channel.of(1..5)) }
    """
    log = server.run({"main.nf": source}, {}, workflow_type="NFL")
    assert {node for _, node in task_jobs(server, log["run_id"])} == {"n1", "n2"}
    tasks = server.json(f"/runs/{log['run_id']}/tasks")["task_logs"]
    assert [task["exit_code"] for task in tasks] == [0] * 5


def test_the_task_jobs_of_a_killed_run_are_cancelled(server):
    needs.program("nextflow")
    run_id, pause = start_sleeping(server, "NFL", stubborn=False)
    job_process(server, run_id).kill()
    assert_ends(server, run_id, pause, "SYSTEM_ERROR", "Slurm job")
    wait_until(lambda: [row[0] for row in task_jobs(server, run_id)] == ["CANCELLED"], "the task's job to end", 60)


def test_a_run_that_reaches_its_time_limit_is_told_to_ask_for_more(server, overdue):
    assert_ends(server, *overdue, "EXECUTOR_ERROR", "slurm_time")
