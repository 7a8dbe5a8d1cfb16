"""`reproduce` asks for the recorded images, under any runtime, and says when it does not get them."""

import json
import os
import uuid

import pytest

from sapporo_ext.base.records import Image
from tests.backends.helpers import TASK_IMAGE, image_id, need_docker, output_of
from tests.backends.workflows import crate_entities, script, system_logs
from tests.environments.helpers import TOOLS_IMAGE, base_sif, runtime_folder, runtime_path, sha256_of
from tests.support.command import sapporo_ext
from tests.support.server import Server

# Only one of the two images has Python.
WHICH = "if command -v python3 >/dev/null; then echo tools; else echo base; fi"
A, B, C = (f"sha256:{digit * 64}" for digit in "abc")


@pytest.fixture
def command(tmp_path):
    need_docker()
    env = {"PATH": runtime_path("apptainer", "podman"), "SAPPORO_EXT_ENVIRONMENT_CACHE": str(tmp_path / "cache")}
    return lambda *arguments: sapporo_ext(*arguments, cwd=tmp_path, env=env)


@pytest.fixture
def tag():
    need_docker()
    name = f"moving-{uuid.uuid4().hex}:1"
    output_of("docker", "tag", TASK_IMAGE, name)
    yield name
    output_of("docker", "rmi", name)


def make_crate(command, folder, language, image):
    [(name, text)] = script(WHICH, language, image)["files"].items()
    (folder / "project").mkdir()
    (folder / "project" / name).write_text(text)
    done = command("run", f"project/{name}", "-o", "first", "--task-environment", "docker")
    assert done.returncode == 0, done.stderr


def test_a_crate_of_docker_reproduces_under_other_runtimes_with_no_other_difference(command, tmp_path):
    make_crate(command, tmp_path, "CWL", TASK_IMAGE)
    for runtime in ("apptainer", "podman"):
        done = command("reproduce", "first", "--task-environment", runtime, "--json")
        report = json.loads(done.stdout)
        found = [(each["topic"], each["expected"], each["actual"]) for each in report["differences"]]
        assert (done.returncode, found) == (0, [("runtime", "docker", runtime)])
        assert "taken by its tag" not in done.stderr


@pytest.mark.parametrize("runtime", ["docker", "apptainer"])
def test_the_recorded_image_is_used_though_its_tag_has_moved(command, tmp_path, tag, runtime):
    make_crate(command, tmp_path, "WDL", tag)
    output_of("docker", "tag", TOOLS_IMAGE, tag)
    done = command("reproduce", "first", "--task-environment", runtime, "-o", "again")
    assert done.returncode == 0, done.stdout
    assert (tmp_path / "again" / "outputs" / "said.txt").read_text() == "base\n"


def test_a_fall_back_on_the_tag_is_said_and_is_a_difference(command, tmp_path, tag):
    gone = output_of("docker", "commit", container := output_of("docker", "create", TASK_IMAGE), tag)
    output_of("docker", "rm", container)
    make_crate(command, tmp_path, "WDL", tag)
    output_of("docker", "tag", TOOLS_IMAGE, tag)
    output_of("docker", "rmi", gone)
    done = command("reproduce", "first", "--json")
    assert f"The image {tag} was taken by its tag or path, which gave {image_id(TOOLS_IMAGE)}" in done.stderr
    assert (done.returncode, [each["topic"] for each in json.loads(done.stdout)["differences"]]) == (1, ["image"])


def test_apptainer_downloads_a_recorded_digest_once(tmp_path):
    """No registry is at hand, so a stand-in answers `pull` with the base image and leaves the rest to Apptainer."""
    real, asked = runtime_folder("apptainer") / "bin" / "apptainer", tmp_path / "asked"
    (tmp_path / "apptainer").write_text(
        f'#!/bin/sh\n[ "$1" = pull ] || exec {real} "$@"\necho "$3" >>{asked}\ncp {base_sif()} "$2"\n'
    )
    (tmp_path / "apptainer").chmod(0o755)
    name, settings = (
        "example.invalid:5000/lab/tool:1",
        ("--task-environment", "apptainer", "--environment-cache", tmp_path),
    )
    with Server(tmp_path, *settings, env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}) as server:
        for _ in range(2):
            log = server.run(**script(WHICH, "WDL", name), task_pins={"images": [{"name": name, "digest": A}]})
        [image] = crate_entities(server, log, "ContainerImage")
    assert asked.read_text() == f"docker://example.invalid:5000/lab/tool@{A}\n"
    assert (f"sha256:{image['sha256']}", image["sifSha256"], system_logs(log)) == (A, sha256_of(base_sif()), "")


def test_pins_are_checked_when_a_run_is_submitted(tmp_path):
    with Server(tmp_path) as server:
        for pins in ({"images": [{"name": "a", "digest": "--privileged"}]}, {"images": "a"}):
            reply = server.try_submit(**script("true"), task_pins=pins)
            assert (reply.status_code, "task_pins" in reply.text) == (400, True)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        (Image("x", A), Image("x", B), False),
        (Image("x", A), Image("x", B, image_id=A), True),
        (Image("x", A, B), Image("x", A, sif_digest=C), True),
        (Image("x", A, sif_digest=A), Image("x", B, sif_digest=B), False),
        (Image("x", A, B), Image("x", C, sif_digest=C), None),
        (Image("x"), Image("x"), None),
    ],
)
def test_images_are_the_same_if_they_share_a_digest_and_differ_only_if_digests_of_a_kind_do(one, other, same):
    assert one.is_same(other) is other.is_same(one) is same
