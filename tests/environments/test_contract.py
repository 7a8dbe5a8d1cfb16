"""Every task environment keeps the contract of `environments/contract.py`."""

import os
import subprocess
import uuid

import pytest

from sapporo_ext.base.settings import Settings
from sapporo_ext.environments import choose_environment, find_environments
from sapporo_ext.environments.contract import RUN_LABEL
from tests.backends.helpers import TASK_IMAGE, need_docker, output_of

ENVIRONMENTS = find_environments()


@pytest.fixture
def nothing_answers(tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none.sock")
    monkeypatch.setenv("PATH", str(tmp_path))
    return str(tmp_path)


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_an_environment_that_is_out_of_reach_says_why_and_raises_nothing(name, nothing_answers):
    environment = ENVIRONMENTS[name]
    obstacle = environment.obstacle(nothing_answers)
    assert obstacle is None if name == "host" else environment.title.lower() in obstacle.lower()
    assert environment.image_digest("no-such-image:1") is None
    environment.clean_up(str(uuid.uuid4()))


def test_tasks_fall_back_on_the_host_with_the_reason(nothing_answers):
    chosen, why = choose_environment(Settings(), nothing_answers)
    assert (chosen, "Docker does not answer" in why) == (ENVIRONMENTS["host"], True)
    chosen, why = choose_environment(Settings(task_containers=False), nothing_answers)
    assert (chosen, "task_containers is off" in why) == (ENVIRONMENTS["host"], True)


def test_docker_gives_digests_and_removes_the_containers_of_one_run_alone():
    need_docker()
    docker, runs = ENVIRONMENTS["docker"], [str(uuid.uuid4()) for _ in range(2)]
    assert choose_environment(Settings(), os.environ["PATH"]) == (docker, "")
    assert docker.image_digest(TASK_IMAGE) == output_of("docker", "inspect", "--format", "{{.Id}}", TASK_IMAGE)
    start = ["docker", "run", "--detach", "--network", "none"]
    containers = [output_of(*start, "--label", f"{RUN_LABEL}={run}", TASK_IMAGE, "sleep", "200") for run in runs]
    try:
        docker.clean_up(runs[0])
        left = output_of("docker", "ps", "--all", "--quiet", "--no-trunc").split()
        assert [container in left for container in containers] == [False, True]
    finally:
        subprocess.run(["docker", "rm", "--force", *containers], capture_output=True)
