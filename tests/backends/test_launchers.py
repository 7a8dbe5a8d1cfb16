"""What every back end promises of a launcher, on the host and in a container."""

import pytest

from sapporo_ext.backends import make_backend
from sapporo_ext.backends.contract import Launch
from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.base.settings import Settings
from tests.backends.helpers import TASK_IMAGE, containers_of, need_docker, new_layout
from tests.support.processes import long_pause, sleepers
from tests.support.server import wait_until


class Bench:
    """Launches commands, and leaves nothing of them behind."""

    def __init__(self, backend, folder):
        self.name, self.folder, self.layout = backend, folder, new_layout(folder / "data")
        self.started = []

    def start(self, *command, env=None, host_inputs=(), **settings):
        defaults = {"docker_images": {"shell": TASK_IMAGE}, "data_dir": str(self.folder / "data")}
        self.backend = make_backend(Settings(backend=self.name, **defaults | settings))
        layout = self.layout
        self.logs = layout.stdout.open("wb"), layout.stderr.open("wb")
        launch = Launch(layout, "shell", tuple(map(str, command)), layout.work, env or {}, *self.logs, host_inputs)
        self.started.append(self.backend.launch(launch))
        return self.started[-1]

    def run(self, script, *arguments, **options):
        running = self.start("/bin/sh", "-c", script, "sh", *arguments, **options)
        self.exit_code = running.wait(120)
        running.stop(0)
        self.stderr = self.layout.stderr.read_text()
        return self.layout.stdout.read_text()


@pytest.fixture(params=["local", "docker"])
def bench(request, tmp_path):
    if request.param == "docker":
        need_docker()
    made = Bench(request.param, tmp_path / 'a b%j,"é')
    yield made
    for running in made.started:
        running.stop(0)
    if request.param == "docker":
        assert containers_of(made.layout.run_id) == []


in_docker = pytest.mark.parametrize("bench", ["docker"], indirect=True)


def test_arguments_environment_folder_logs_and_exit_code_pass_unchanged(bench):
    odd = "$(touch x) 'y' \"z\" é\n*"
    printed = bench.run('printf "%s|%s|%s" "$1" "$ODD" "$PWD"; echo oops >&2; exit 7', odd, env={"ODD": odd})
    assert (printed, bench.stderr, bench.exit_code) == (f"{odd}|{odd}|{bench.layout.work}", "oops\n", 7)


def test_a_large_output_arrives_whole(bench):
    assert bench.run("seq 300000").split() == [str(number) for number in range(1, 300001)]


def test_only_the_named_part_of_the_services_environment_is_handed_on(bench, monkeypatch):
    monkeypatch.setenv("CLOUD_KEY", "withheld")
    monkeypatch.setenv("LAB_SITE", "north")
    monkeypatch.setenv("ftp_proxy", "withheld")
    monkeypatch.setenv("https_proxy", "http://user:withheld@127.0.0.1:1")
    printed = bench.run("env", pass_env=("LAB_*",))
    assert "LAB_SITE=north" in printed.splitlines()
    assert "withheld" not in printed


def test_stopping_sends_sigterm_first(bench):
    pause = long_pause()
    running = bench.start("/bin/sh", "-c", f"trap 'echo tidied; exit 3' TERM; sleep {pause} & wait")
    wait_until(lambda: sleepers(pause), "the task")
    assert running.wait(0) is None
    running.stop(60)
    assert (running.wait(0), bench.layout.stdout.read_text()) == (3, "tidied\n")


def test_stopping_ends_processes_that_ignore_sigterm_or_have_left_their_session(bench):
    pause = long_pause()
    running = bench.start("/bin/sh", "-c", f"trap '' TERM; (env -i setsid sleep {pause} &); sleep {pause}")
    wait_until(lambda: len(sleepers(pause)) == 2, "both tasks")
    running.stop(0.2)
    assert sleepers(pause) == []


def test_a_process_that_outlives_the_launcher_is_ended(bench):
    pause = long_pause()
    bench.run(f"(env -i setsid sleep {pause} >/dev/null 2>&1 &)")
    assert (bench.exit_code, sleepers(pause)) == (0, [])


def test_another_server_can_sweep_what_a_job_left(bench):
    pause = long_pause()
    bench.start("/bin/sh", "-c", f"sleep {pause}")
    wait_until(lambda: sleepers(pause), "the task")
    make_backend(Settings(backend=bench.name)).sweep(bench.layout)
    assert sleepers(pause) == []


@pytest.mark.parametrize("bench", ["local"], indirect=True)
def test_a_launcher_that_cannot_start_is_explained(bench):
    with pytest.raises(UnavailableError, match="could not be started: No such file"):
        bench.start("/no/such/interpreter")


@in_docker
def test_a_container_writes_only_to_the_engines_parts_of_its_run(bench):
    root, layout = bench.folder / "reference", bench.layout
    lone = bench.folder / "elsewhere" / "reads.txt"
    for file in (root / "genome.txt", lone, lone.with_name("neighbour.txt"), layout.root / "run.json"):
        file.parent.mkdir(exist_ok=True)
        file.write_text("kept\n")
    places = {
        "root": root / "genome.txt",
        "input": lone,
        "record": layout.root / "run.json",
        "new record": layout.root / "final.json",
        "output": layout.outputs / "made.txt",
    }
    script = 'for f; do (echo new >>"$f") 2>/dev/null; cat "$f" 2>/dev/null || echo none; done'
    printed = bench.run(script, *places.values(), data_roots=(str(root),), host_inputs=(lone,))
    assert dict(zip(places, printed.split(), strict=True)) == {
        "root": "kept",
        "input": "kept",
        "record": "kept",
        "new record": "none",
        "output": "new",
    }
    assert bench.run('ls "$1"', lone.parent, host_inputs=(lone,)).split() == ["reads.txt"]


@in_docker
def test_a_data_root_around_the_data_folder_does_not_show_other_runs(bench, tmp_path):
    new_layout(bench.folder / "data")
    (tmp_path / "alias").symlink_to(bench.folder)
    printed = bench.run(
        'ls "$1/data"; echo -; ls "$2/data"', bench.folder, tmp_path / "alias", data_roots=(str(tmp_path / "alias"),)
    )
    assert printed.split() == [bench.layout.run_id, "-"]


@in_docker
def test_an_input_that_is_a_link_can_be_read(bench):
    (bench.folder / "real.txt").write_text("content")
    (bench.folder / "link.txt").symlink_to("real.txt")
    assert bench.run('cat "$1"', bench.folder / "link.txt", host_inputs=(bench.folder / "link.txt",)) == "content"


@in_docker
def test_the_kernel_holds_a_container_to_its_limits(bench):
    quota = "cat /sys/fs/cgroup/cpu.max 2>/dev/null || cat /sys/fs/cgroup/cpu/cpu.cfs_quota_us"
    printed = bench.run(f"{quota}; exec tail /dev/zero", docker_cpus=0.5, docker_memory="32 MiB")
    assert (printed.split()[0], bench.exit_code) == ("50000", 137)
    assert "docker_memory" in bench.started[0].notes[0]


@in_docker
@pytest.mark.parametrize("handed", [False, True])
def test_the_socket_is_handed_over_only_when_the_setting_says_so(bench, handed):
    assert bench.run("grep -c docker.sock /proc/mounts", docker_socket=handed).strip() == str(int(handed))


@in_docker
def test_a_container_that_cannot_start_is_explained_and_removed(bench):
    with pytest.raises(UnavailableError, match=r"could not start the container.*no-such-network"):
        bench.start("true", docker_network="no-such-network")
