"""The service with `--backend docker`, on a real daemon."""

import json
import os
import re
import socket
import threading
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import pytest

from sapporo_ext.environments.docker.address import docker_socket
from tests.backends.helpers import TASK_IMAGE, containers_of, image_id, need_docker, output_of
from tests.backends.workflows import (
    ENGINES,
    crate_entities,
    example,
    job_process,
    said,
    script,
    start_sleeping,
    system_logs,
    variants,
)
from tests.support.command import sapporo_ext
from tests.support.processes import sleepers
from tests.support.server import Server

DOCKER = ("--backend", "docker", "--cancel-grace-seconds", "1")
MANUAL = Path(__file__).parents[2] / "docs" / "backends.md"
WITH_CONTAINERS = [*((language, ENGINES[language]) for language in ("CWL", "WDL", "SMK", "NFL")), ("WDL", "cromwell")]
# Only the engines' images have this folder, and only the host has this file.
WHERE = f"if [ -e /opt/sapporo-ext ]; then echo engine; elif [ -e {__file__} ]; then echo host; else echo task; fi"


@pytest.fixture(scope="module", autouse=True)
def _daemon():
    need_docker()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("docker"), *DOCKER, "--docker-socket") as running:
        yield running


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("local"), "--cancel-grace-seconds", "1") as running:
        yield running


@pytest.fixture(scope="module")
def local_variants(local):
    found = variants(local, local.run(**example("CWL")))
    assert sorted(found) == ["alpha.vcf", "beta.vcf"]
    assert all(found.values())
    return found


def digests(server, log):
    """The digests of the images in a run's crate, by the last part of their names."""
    images = crate_entities(server, log, "ContainerImage")
    return {f"{image['name'].rpartition('/')[2]}:{image['tag']}": f"sha256:{image['sha256']}" for image in images}


def test_the_back_end_and_the_versions_in_the_images_are_shown(server):
    info = server.json("/service-info")
    assert info["tags"]["backend"] == "docker"
    assert "back end: docker" in server.log
    versions = {name: one["workflow_engine_version"] for name, one in info["workflow_engine_versions"].items()}
    assert versions.keys() == {*ENGINES.values(), "cromwell"}
    assert versions["miniwdl"] == [version("miniwdl")]


@pytest.mark.parametrize("language", ENGINES)
def test_the_example_gives_the_same_variants_as_on_the_host(server, local_variants, language):
    log = server.run(**example(language))
    assert variants(server, log) == local_variants
    name = f"sapporo-ext-{ENGINES[language]}:latest"
    assert digests(server, log) == {name: image_id(name)}
    assert containers_of(log["run_id"]) == []


@pytest.mark.parametrize(("language", "engine"), WITH_CONTAINERS[1:])
def test_a_tasks_container_starts_as_a_sibling_and_reaches_the_crate(server, language, engine):
    log = server.run(**script(WHERE, language, TASK_IMAGE), workflow_engine=engine)
    assert said(server, log) == "task"
    assert digests(server, log)[TASK_IMAGE] == image_id(TASK_IMAGE)
    assert output_of("docker", "info", "--format", "{{.Swarm.LocalNodeState}}") == "inactive"


@pytest.mark.parametrize(("language", "engine"), WITH_CONTAINERS)
def test_cancelling_leaves_no_container_and_no_process(server, language, engine):
    run_id, pause = start_sleeping(server, language, TASK_IMAGE, engine=engine)
    assert len(containers_of(run_id)) == 2
    server.post(f"/runs/{run_id}/cancel")
    assert server.wait(run_id)["state"] == "CANCELED"
    assert (containers_of(run_id), sleepers(pause)) == ([], [])


def test_the_local_back_end_uses_task_containers_and_removes_them(local):
    run_id, pause = start_sleeping(local, "CWL", TASK_IMAGE)
    assert len(containers_of(run_id)) == 1
    local.post(f"/runs/{run_id}/cancel")
    log = local.wait(run_id)
    assert (log["state"], containers_of(run_id), sleepers(pause)) == ("CANCELED", [], [])
    assert digests(local, log) == {TASK_IMAGE: image_id(TASK_IMAGE)}


def test_the_containers_of_a_killed_job_are_removed(server):
    run_id, pause = start_sleeping(server, "CWL", TASK_IMAGE)
    job_process(server, run_id).kill()
    log = server.wait(run_id)
    assert (log["state"], containers_of(run_id), sleepers(pause)) == ("SYSTEM_ERROR", [], [])
    assert "killed" in system_logs(log)


def test_a_container_that_is_stopped_from_outside_is_no_fault_of_the_workflow(server):
    # miniwdl answers SIGTERM with the exit code of a failed workflow.
    run_id, _ = start_sleeping(server, "WDL", stubborn=False)
    output_of("docker", "stop", *containers_of(run_id))
    log = server.wait(run_id)
    assert (log["state"], "stopped from outside" in system_logs(log)) == ("SYSTEM_ERROR", True)


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    """No socket, little memory, and two images that will not do."""
    images = json.dumps({"miniwdl": "not-built:1", "snakemake": TASK_IMAGE})
    flags = ("--docker-images", images, "--docker-memory", "300m", "--docker-cpus", "1.5")
    with Server(tmp_path_factory.mktemp("limited"), *DOCKER, *flags) as running:
        yield running


def test_without_the_socket_tasks_stay_in_the_engines_container_and_the_run_says_so(limited):
    log = limited.run(**script(WHERE, "CWL", TASK_IMAGE))
    assert said(limited, log) == "engine"
    assert "docker_socket is off" in system_logs(log)
    assert "docker_socket is off" in limited.get(f"/runs/{log['run_id']}/ro-crate").text
    assert TASK_IMAGE not in digests(limited, log)


def test_a_run_that_outgrows_its_memory_is_told_which_setting_holds_it(limited):
    log = limited.run(**script("tail /dev/zero"), expect="EXECUTOR_ERROR")
    assert "docker_memory" in system_logs(log)


def test_a_missing_image_is_a_system_error_and_nothing_runs_on_the_host(limited, tmp_path):
    log = limited.run(**script(f"touch {tmp_path}/ran", "WDL"), expect="SYSTEM_ERROR")
    assert "docker pull not-built:1" in system_logs(log)
    assert not (tmp_path / "ran").exists()
    assert sorted(limited.json("/service-info")["workflow_engine_versions"]) == [
        "cromwell",
        "cwltool",
        "leaf",
        "nextflow",
    ]


def test_an_image_without_its_engine_is_refused_at_submission(limited):
    reply = limited.try_submit(**example("SMK"))
    assert reply.status_code == 400
    assert f"{TASK_IMAGE} does not hold snakemake" in reply.text


class Relay:
    """A socket that leads to the daemon until it is cut: the daemon's death, for this test alone."""

    def __init__(self, path):
        self.path, self.target = path, docker_socket()
        self.sockets = [socket.create_server(str(path), family=socket.AF_UNIX)]
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self.path.unlink()
        for each in self.sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with suppress(OSError):
            while near := self.sockets[0].accept()[0]:
                far = socket.socket(socket.AF_UNIX)
                far.connect(self.target)
                self.sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    @staticmethod
    def _copy(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)


def test_a_dead_daemon_is_a_system_error_and_nothing_runs_on_the_host(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dead")
    relay = Relay(folder / "sock")
    env = {"DOCKER_HOST": f"unix://{relay.path}"}
    with Server(folder, *DOCKER, env=env) as server:
        under_way, _ = start_sleeping(server)
        try:
            relay.cut()
            later = server.submit(**script(f"touch {folder}/ran"))
            for log in map(server.wait, (under_way, later)):
                assert log["state"] == "SYSTEM_ERROR"
                assert "Start Docker" in system_logs(log)
        finally:
            output_of("docker", "rm", "--force", *containers_of(under_way))
    assert not (folder / "ran").exists()
    refused = sapporo_ext("serve", "--port", "0", "--data-dir", folder / "data", *DOCKER, env=env)
    assert (refused.returncode != 0, "Start Docker" in refused.stderr) == (True, True)


def test_the_documented_command_runs_the_service_in_a_container_as_an_ordinary_user(tmp_path):
    user, data = os.getuid() or 4321, tmp_path / "data"
    data.mkdir()
    os.chown(data, user, -1)
    start, flags = re.search(r"^(docker run .*?) serve ([^\n]*)", MANUAL.read_text(), re.MULTILINE | re.DOTALL).groups()
    command = ("sh", "-c", f'id() {{ echo {user}; }}; exec {start} "$@"', "sh")
    env = {"DATA": str(data), "SOCKET": docker_socket()}
    with Server(tmp_path, *flags.split(), "--docker-socket", command=command, env=env) as server:
        log = server.run(**script(f"id -u; {WHERE}", "CWL", TASK_IMAGE))
        assert said(server, log).split() == [str(user), "task"]
        assert digests(server, log).keys() == {"sapporo-ext-cwltool:latest", TASK_IMAGE}
        assert {path.lstat().st_uid for path in server.folder(log["run_id"]).rglob("*")} == {user}
