"""Settings, resources and Slurm's words, read with no daemon and no cluster."""

import json

import pytest

from sapporo_ext.backends import make_backend
from sapporo_ext.backends.contract import Phase
from sapporo_ext.backends.docker.config import limits
from sapporo_ext.backends.slurm.commands import QueuedJob
from sapporo_ext.backends.slurm.resources import resource_faults, sbatch_options
from sapporo_ext.backends.slurm.states import status_of
from sapporo_ext.base.errors import InputError, UnavailableError
from sapporo_ext.base.settings import Settings
from sapporo_ext.environments.docker.address import docker_host
from sapporo_ext.environments.docker.daemon import digest_of
from tests.backends.helpers import new_layout


@pytest.mark.parametrize(
    ("text", "size"),
    [("", 0), ("8g", 8_589_934_592), ("1.5 GB", 1_610_612_736), ("512MiB", 536_870_912), ("10000000", 10_000_000)],
)
def test_memory_is_read_as_people_write_it(text, size):
    assert limits(Settings(docker_memory=text))["Memory"] == size


@pytest.mark.parametrize("text", ["lots", "8", "-1g", "8gg"])
def test_a_wrong_memory_is_refused_before_the_daemon_is_asked(text):
    with pytest.raises(InputError, match="docker_memory"):
        make_backend(Settings(backend="docker", docker_memory=text)).check()


@pytest.mark.parametrize(
    ("name", "known", "digest"),
    [
        ("built", [], "sha256:id"),
        ("host:5000/tool:1", ["mirror/tool@sha256:a", "host:5000/tool@sha256:b"], "sha256:b"),
        ("tool@sha256:c", ["tool@sha256:d"], "sha256:c"),
    ],
)
def test_an_images_digest_is_the_one_that_it_can_be_pulled_by(name, known, digest):
    assert digest_of(name, {"Id": "sha256:id", "RepoDigests": known}) == digest


def test_the_daemon_is_found_through_dockers_context(tmp_path, monkeypatch):
    (tmp_path / "contexts/meta/1").mkdir(parents=True)
    meta = {"Name": "desktop", "Endpoints": {"docker": {"Host": "unix:///home/u/docker.sock"}}}
    (tmp_path / "contexts/meta/1/meta.json").write_text(json.dumps(meta))
    (tmp_path / "config.json").write_text('{"currentContext": "desktop"}')
    monkeypatch.setenv("DOCKER_CONFIG", str(tmp_path))
    for name in ("DOCKER_HOST", "DOCKER_CONTEXT"):
        monkeypatch.delenv(name, raising=False)
    assert docker_host() == "unix:///home/u/docker.sock"


def test_a_request_overrides_the_settings_one_resource_at_a_time():
    settings = Settings(slurm_partition="short", slurm_memory="4G", slurm_time="30")
    asked = {"slurm_memory": " 16G", "slurm_account": "lab-7", "slurm_time": "2-12:00:00"}
    assert resource_faults(settings, asked) == []
    assert sorted(sbatch_options(settings, asked)) == [
        *("--account=lab-7", "--cpus-per-task=1", "--mem=16G", "--partition=short", "--time=2-12:00:00")
    ]


def test_every_wrong_resource_is_named_at_once():
    asked = {
        "slurm_partition": "a --wrap=id",
        "slurm_account": "",
        "slurm_cpus": "0",
        "slurm_memory": "1.5G",
        "slurm_time": "2 hours",
        "slurm_gpus": "1",
    }
    assert sorted(fault.split()[0] for fault in resource_faults(Settings(), asked)) == sorted(asked)


@pytest.mark.parametrize(
    ("state", "phase", "workflow_at_fault", "words"),
    [
        ("PENDING", Phase.PENDING, False, "(Resources)"),
        ("SUSPENDED", Phase.ALIVE, False, ""),
        ("COMPLETING", Phase.ALIVE, False, ""),
        ("A_STATE_OF_A_LATER_RELEASE", Phase.ALIVE, False, ""),
        ("OUT_OF_MEMORY", Phase.GONE, True, "slurm_memory"),
        ("TIMEOUT", Phase.GONE, True, "limit of 1:00"),
        ("PREEMPTED", Phase.GONE, False, "preempted"),
    ],
)
def test_a_batch_jobs_state_says_whose_fault_its_end_was(state, phase, workflow_at_fault, words):
    found = status_of(QueuedJob("7", "job", state, "Resources", "1:00", "n1", "/"))
    assert (found.phase, found.workflow_at_fault, found.canceled) == (phase, workflow_at_fault, False)
    assert words in found.reason


def test_a_job_that_slurm_has_forgotten_is_explained_by_its_output(tmp_path, monkeypatch):
    monkeypatch.setattr("sapporo_ext.backends.slurm.queued_jobs", list)
    layout = new_layout(tmp_path)
    layout.job_log.write_text(
        "slurmstepd-n1: error: *** JOB 2 ON n1 CANCELLED AT 2026-01-02T06:01:06 DUE TO TIME LIMIT ***\n"
    )
    timed_out, other = make_backend(Settings(backend="slurm")).poll([f"2:{layout.root}", f"3:{layout.root}"]).values()
    assert (timed_out.phase, timed_out.workflow_at_fault) == (Phase.GONE, True)
    assert (other.phase, other.workflow_at_fault) == (Phase.GONE, False)


def test_a_host_without_slurm_is_told_so(tmp_path, monkeypatch):
    monkeypatch.setattr("sapporo_ext.backends.slurm.commands.search_path", lambda: str(tmp_path))
    with pytest.raises(UnavailableError, match="sbatch is not on PATH"):
        make_backend(Settings(backend="slurm")).check()
