"""The setting slurm_spread_tasks, on a real cluster of two nodes."""

import subprocess
from pathlib import Path

import pytest

from tests.backends.helpers import TASK_IMAGE, containers_of, need_docker, need_slurm, output_of, rate_limited
from tests.backends.workflows import example, job_process, start_sleeping, system_logs, variants
from tests.support import needs
from tests.support.processes import sleepers
from tests.support.server import Server, wait_until

ENGINES = {"miniwdl": "WDL", "cromwell": "WDL", "snakemake": "SMK", "nextflow": "NFL"}
SPREAD = ("--backend", "slurm", "--slurm-spread-tasks", "--cancel-grace-seconds", "1", "--slurm-account", "lab")
ASKING = {
    "WDL": "version 1.0\ntask a { command <<< echo no >&2; exit 3 >>>\n"
    'runtime { cpu: 2  memory: "%d MiB"  time_minutes: 7 } }\nworkflow main { call a }',
    "SMK": 'rule a:\n  output: "a"\n  threads: 2\n  resources: mem_mb=%d, runtime=7\n  shell: "echo no >&2; exit 3"\n',
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Every run's first call of sbatch for a task meets a rate limit."""
    need_slurm()
    folder = tmp_path_factory.mktemp("spread")
    env = rate_limited(folder, '[ -n "$SAPPORO_EXT_WORK" ] && mkdir "$SAPPORO_EXT_WORK/limited" 2>/dev/null')
    with Server(folder, *SPREAD, env=env) as running:
        yield running


@pytest.fixture(scope="module")
def expected(server):
    """CWL's tasks stay in the run's own job."""
    log = server.run(**example("CWL"))
    assert "cwltool cannot spread" in system_logs(log)
    assert task_jobs(server, log["run_id"], "%i") == []
    found = variants(server, log)
    assert len(found) == 2
    assert all(found.values())
    return found


@pytest.fixture(params=ENGINES)
def engine(request):
    need_engine(request.param)
    return request.param


def need_engine(name):
    """The others are installed with the package, and need not be on PATH."""
    if name in ("cromwell", "nextflow"):
        needs.program(name)


def task_jobs(server, run_id, columns):
    """What squeue shows of each batch job that a run's engine submitted."""
    rows = map(str.split, output_of("squeue", "--noheader", "--states=all", f"--format=%Z {columns}").splitlines())
    return [row[1:] for row in rows if Path(row[0]).is_relative_to(server.folder(run_id) / "work")]


def test_the_example_gives_the_same_variants_with_each_task_a_job(server, expected, engine):
    log = server.run(**example(ENGINES[engine]), workflow_engine=engine)
    run_id = log["run_id"]
    assert variants(server, log) == expected
    tasks = server.json(f"/runs/{run_id}/tasks")["task_logs"]
    assert [(task["state"], task["exit_code"]) for task in tasks] == [("COMPLETE", 0)] * 8
    assert task_jobs(server, run_id, "%a") == [["lab"]] * 8
    assert (server.folder(run_id) / "work" / "limited").exists()


@pytest.mark.parametrize("name", ["miniwdl", "snakemake"])
def test_a_run_uses_more_cpus_than_one_node_has(server, tmp_path, name):
    # Each task waits for all the others.
    meet = f"mktemp -p {tmp_path}; until [ `ls {tmp_path} | wc -l` = 5 ]; do sleep 0.2; done"
    source = {
        "WDL": f"version 1.0\ntask m {{ command <<< {meet} >>> }}\n"
        "workflow w { scatter (i in range(5)) { call m } }",
        "SMK": f'rule all:\n  input: list("abcde")\nrule m:\n  output: touch("{{n}}")\n  shell: {meet!r}\n',
    }[ENGINES[name]]
    log = server.run({"main": source}, {}, workflow_type=ENGINES[name])
    assert {node for (node,) in task_jobs(server, log["run_id"], "%N")} == {"n1", "n2"}


@pytest.mark.parametrize("name", ["miniwdl", "cromwell", "snakemake"])
def test_a_task_gets_what_it_asks_for_and_its_failure_is_on_record(server, name):
    need_engine(name)
    request = {"workflow_type": ENGINES[name], "workflow_engine": name, "expect": "EXECUTOR_ERROR"}
    resources = {"slurm_partition": "second"}
    log = server.run({"main": ASKING[ENGINES[name]] % 300}, {}, workflow_engine_parameters=resources, **request)
    assert task_jobs(server, log["run_id"], "%P %c %m %l") == [["second", "2", "300M", "7:00"]]
    assert "Step a failed with exit code 3. Its error output ends:\nno" in system_logs(log)


def test_a_task_that_slurm_refuses_fails_in_slurms_words(server):
    log = server.run({"main": ASKING["WDL"] % 900_000}, {}, workflow_type="WDL", expect="EXECUTOR_ERROR")
    assert "--mem=900000M" in system_logs(log)
    assert "Memory specification can not be satisfied" in system_logs(log)


def test_cancelling_a_run_cancels_its_tasks_and_removes_their_containers(server, engine):
    need_docker()
    run_id, pause = start_sleeping(server, ENGINES[engine], TASK_IMAGE, engine=engine)
    assert len(containers_of(run_id)) == 1
    server.post(f"/runs/{run_id}/cancel")
    assert server.wait(run_id)["state"] == "CANCELED"
    assert [task["state"] for task in server.json(f"/runs/{run_id}/tasks")["task_logs"]] == ["CANCELED"]
    # The nodes are one machine, so the end of the run's processes may reach the task before scancel does.
    wait_until(lambda: task_jobs(server, run_id, "%T") in ([["CANCELLED"]], [["FAILED"]]), "the task's job to end", 90)
    assert (containers_of(run_id), sleepers(pause)) == ([], [])


def test_a_pending_task_is_cancelled_with_its_run(server):
    source = 'rule a:\n  output: "a"\n  resources: slurm_partition="closed"\n  shell: "touch a"\n'
    run_id = server.submit({"Snakefile": source}, {}, workflow_type="SMK")
    wait_until(lambda: task_jobs(server, run_id, "%T") == [["PENDING"]], "the task's job")
    server.post(f"/runs/{run_id}/cancel")
    assert server.wait(run_id)["state"] == "CANCELED"
    assert task_jobs(server, run_id, "%T") == [["CANCELLED"]]


@pytest.mark.parametrize("language", ["WDL", "SMK"])
def test_a_task_that_is_cancelled_from_outside_fails_and_its_node_removes_its_container(server, language):
    need_docker()
    run_id, pause = start_sleeping(server, language, TASK_IMAGE)
    # Otherwise the run's own clean-up would find the container, as both nodes have the same Docker here.
    job = job_process(server, run_id)
    job.suspend()
    try:
        subprocess.run(["scancel", *task_jobs(server, run_id, "%i")[0]], check=True)
        wait_until(lambda: not (containers_of(run_id) or sleepers(pause)), "the container's end", 90)
    finally:
        job.resume()
    log = server.wait(run_id)
    assert log["state"] == "EXECUTOR_ERROR"
    assert "ended as CANCELLED" in system_logs(log)
