"""What every back end promises of a job, as a process of the host and as a batch job."""

import os
import sys

import pytest

from sapporo_ext.backends import make_backend
from sapporo_ext.backends.contract import Job, Phase
from sapporo_ext.base.settings import Settings
from tests.backends.helpers import need_slurm, new_layout
from tests.support.processes import long_pause, sleepers
from tests.support.server import wait_until

OWN_HANDLE = """
import sys
from sapporo_ext.backends import make_backend
from sapporo_ext.base.settings import Settings
print(make_backend(Settings(backend=sys.argv[1])).own_handle(), *sys.argv[2:], sep="\\n")
"""


@pytest.fixture(params=["local", "slurm"])
def settings(request):
    if request.param == "slurm":
        need_slurm()
    # Another test, which may run meanwhile, takes the second node down.
    return Settings(backend=request.param, slurm_partition="first")


def status(settings, handle):
    """Asked of a new back end, as after the server's restart."""
    return make_backend(settings).poll([handle])[handle]


@pytest.mark.parametrize("folder", ["a b%j:'é", "back\\slash%j"])
def test_a_job_works_out_the_handle_that_it_was_submitted_under(settings, tmp_path, folder):
    layout = new_layout(tmp_path / folder)
    command = (sys.executable, "-c", OWN_HANDLE, settings.backend, "$HOME `id` 'x'")
    handle = make_backend(settings).submit(Job(layout, command, {}))
    wait_until(lambda: status(settings, handle).phase is Phase.GONE, "the job's end")
    assert layout.job_log.read_text().splitlines() == [handle, "$HOME `id` 'x'"]


def test_a_job_is_found_and_withdrawn_by_its_handle_alone(settings, tmp_path):
    pause = long_pause()
    handle = make_backend(settings).submit(Job(new_layout(tmp_path), ("sleep", pause), {}))
    wait_until(lambda: sleepers(pause), "the job")
    assert status(settings, handle).phase is Phase.ALIVE

    # The same process or job id, as given out again to another run.
    stale = handle + "0"
    assert status(settings, stale).phase is Phase.GONE
    make_backend(settings).withdraw(stale)
    assert status(settings, handle).phase is Phase.ALIVE

    make_backend(settings).withdraw(handle)
    wait_until(lambda: status(settings, handle).phase is Phase.GONE, "the job's end")
    assert sleepers(pause) == []
    make_backend(settings).withdraw(handle)


def test_a_job_does_not_get_the_services_secrets(settings, tmp_path, monkeypatch):
    monkeypatch.setenv("CLOUD_KEY", "withheld")
    layout = new_layout(tmp_path)
    handle = make_backend(settings).submit(Job(layout, ("env",), {"GIVEN": "a,b=c"}))
    wait_until(lambda: status(settings, handle).phase is Phase.GONE, "the job's end")
    assert "GIVEN=a,b=c" in layout.job_log.read_text().splitlines()
    assert "withheld" not in layout.job_log.read_text()


def test_a_handle_from_before_a_restart_of_the_machine_says_so():
    pid, start, _ = make_backend(Settings()).own_handle().split(":")
    assert int(pid) == os.getpid()
    found = status(Settings(), f"{pid}:{start}:another-boot")
    assert (found.phase, "restarted" in found.reason) == (Phase.GONE, True)


def test_slurm_resources_are_refused_elsewhere():
    (fault,) = make_backend(Settings()).check_resources({"slurm_cpus": "2"})
    assert "slurm_cpus is for the slurm back end" in fault
