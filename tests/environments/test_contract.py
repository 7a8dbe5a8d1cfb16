"""Every task environment keeps the contract of `environments/contract.py`."""

import json
import os
import uuid

import pytest

from sapporo_ext.base.errors import InputError, UnavailableError
from sapporo_ext.base.settings import Settings
from sapporo_ext.environments import choose_environment, docker, find_environments, requested_environment
from sapporo_ext.environments.contract import RUN_LABEL, Kind
from tests.backends.helpers import TASK_IMAGE, need_docker, output_of
from tests.environments.helpers import runtime_folder, runtime_path
from tests.support.command import sapporo_ext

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
    assert environment.image_digest("no-such-image:1", nothing_answers) is None
    environment.clean_up(str(uuid.uuid4()), nothing_answers)
    assert environment.runtime(nothing_answers) is None
    assert bool(environment.install_hint) == (name != "host")


def test_tasks_fall_back_on_the_host_with_the_reason(nothing_answers):
    chosen, why = choose_environment(Settings(), nothing_answers)
    assert (chosen, "Docker does not answer" in why) == (ENVIRONMENTS["host"], True)
    chosen, why = choose_environment(Settings(task_containers=False), nothing_answers)
    assert (chosen, "task_containers is off" in why) == (ENVIRONMENTS["host"], True)


def test_an_environment_that_is_asked_for_is_not_replaced_by_another(nothing_answers):
    with pytest.raises(UnavailableError, match=r"asks for Apptainer, but apptainer is not on PATH.*install"):
        choose_environment(Settings(task_environment=" Singularity"), nothing_answers)
    with pytest.raises(InputError, match=r"must be one of auto, docker, .*not 'dokcer'"):
        choose_environment(Settings(task_environment="dokcer"), nothing_answers)
    chosen, why = choose_environment(Settings(task_environment="podman", task_containers=False), nothing_answers)
    assert (chosen, why) == (ENVIRONMENTS["host"], "the setting task_containers is off")


@pytest.mark.parametrize(
    ("installed", "preferred", "chosen"),
    [
        (["podman", "apptainer", "conda"], "", "podman"),
        (["podman", "apptainer"], "apptainer", "apptainer"),
        (["apptainer"], "podman", "apptainer"),
        (["conda"], "", "host"),
        (["podman", "conda"], "conda", "conda"),
    ],
)
def test_auto_takes_the_first_that_answers(installed, preferred, chosen, monkeypatch, tmp_path):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none.sock")
    path = os.pathsep.join(str(runtime_folder(name) / "bin") for name in installed)
    assert choose_environment(Settings(), path, preferred)[0] is ENVIRONMENTS[chosen]


@pytest.mark.parametrize(
    ("program", "script", "obstacle"),
    [
        ("podman", "echo 'Error: no subuid ranges' >&2; exit 125", "Podman does not answer (Error: no subuid ranges)"),
        ("singularity", "echo singularity version 3.8.7", "singularity version 3.8.7 is older"),
        ("singularity", "echo singularity-ce version 4.1.2-jammy", None),
    ],
)
def test_a_runtime_that_is_installed_but_of_no_use_says_why(program, script, obstacle, tmp_path):
    (tmp_path / program).write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / program).chmod(0o755)
    found = requested_environment(Settings(task_environment=program)).obstacle(str(tmp_path))
    assert found.startswith(obstacle) if obstacle else found is None


def test_rootless_runtimes_map_a_container_to_this_user(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1234)
    monkeypatch.setattr(os, "getuid", lambda: 1234)
    monkeypatch.setattr(os, "getgid", lambda: 99)
    assert ENVIRONMENTS["podman"].runtime(runtime_path("podman")).user[:2] == ("--userns=keep-id", "--user=1234:99")
    for options, user in ((b'["name=seccomp","name=rootless"]', "--user=0:0"), (b'["name=seccomp"]', "--user=1234:99")):
        monkeypatch.setenv("DOCKER_HOST", "unix:///none.sock")
        monkeypatch.setattr(docker, "ask_socket", lambda *_, said=options: b'{"SecurityOptions":' + said + b"}")
        assert docker.docker_runtime().user == (user,)


@pytest.mark.parametrize("name", [name for name, each in ENVIRONMENTS.items() if each.kind is Kind.IMAGE_STORE])
def test_a_store_gives_digests_and_removes_the_containers_of_one_run_alone(name, monkeypatch):
    need_docker()
    monkeypatch.setenv("PATH", path := runtime_path(name))
    environment, runs = ENVIRONMENTS[name], [str(uuid.uuid4()) for _ in range(2)]
    assert choose_environment(Settings(task_environment=name), path) == (environment, "")
    assert environment.image_digest(TASK_IMAGE, path) in output_of(name, "image", "inspect", TASK_IMAGE)
    start = [name, "run", "--detach", "--network", "none"]
    containers = [output_of(*start, "--label", f"{RUN_LABEL}={run}", TASK_IMAGE, "sleep", "200") for run in runs]
    try:
        environment.clean_up(runs[0], path)
        left = output_of(name, "ps", "--all", "--quiet", "--no-trunc").split()
        assert [container in left for container in containers] == [False, True]
    finally:
        for run in runs:
            environment.clean_up(run, path)


def test_doctor_shows_each_environment_and_program_with_what_to_install():
    found = json.loads(sapporo_ext("doctor", "--json", env={"PATH": runtime_path("apptainer")}).stdout)
    environments = {check["name"]: check for check in found["environments"]}
    assert environments.keys() == ENVIRONMENTS.keys()
    version = output_of(runtime_folder("apptainer") / "bin" / "apptainer", "--version").split()[-1]
    assert environments["apptainer"] == {"name": "apptainer", "works": True, "detail": f"version {version}"}
    assert all(check["works"] or "install" in check["detail"] for check in (*environments.values(), *found["programs"]))
    assert [check["name"] for check in found["programs"]] == ["node", "java"]
