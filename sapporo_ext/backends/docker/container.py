"""A launcher in a container."""

import signal
import threading
import time
from contextlib import suppress
from typing import Any, BinaryIO

from docker.errors import APIError

from sapporo_ext.backends.contract import Launch
from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.environments.docker.daemon import Daemon, containers_of


class ContainerLauncher:
    """A container that is made from `config`, the body of Docker's request, and whose output goes to the run's logs."""

    def __init__(self, daemon: Daemon, launch: Launch, config: dict[str, Any]) -> None:
        self._daemon = daemon
        self._launch = launch
        self._exit_code = -signal.SIGKILL.value
        self._failure: UnavailableError | None = None
        self._stopping = False
        self.notes: tuple[str, ...] = ()
        try:
            with daemon.asked_to(f"start the container of {launch.engine}") as api:
                name = f"sapporo-ext-{launch.layout.run_id}"
                self._id = api.create_container_from_config(config, name)["Id"]  # type: ignore[no-untyped-call]
                # Both are opened before the start: the daemon keeps no log, and removes the container when it ends.
                wanted = {"container": self._id, "event": ["kill", "oom", "die"]}
                self._events = api.events(since=1, filters=wanted, decode=True)
                self._output = api.attach(self._id, stream=True, demux=True)
                api.start(self._id)
        except UnavailableError:
            daemon.remove_containers(launch.layout.run_id)
            raise
        self._follower = threading.Thread(target=self._follow, name="container", daemon=True)
        self._follower.start()

    def wait(self, timeout: float) -> int | None:
        self._follower.join(timeout)
        if self._follower.is_alive():
            return None
        if self._failure and not self._stopping:
            raise self._failure
        return self._exit_code

    def stop(self, grace: float) -> None:
        self._stopping = True
        run_id = self._launch.layout.run_id
        if self._follower.is_alive():
            deadline = time.monotonic() + grace
            with suppress(UnavailableError), self._daemon.asked_to("stop containers") as api:
                for container in containers_of(api, run_id):
                    # It may have ended meanwhile.
                    with suppress(APIError):
                        api.kill(container, "SIGTERM")
            self._follower.join(max(0, deadline - time.monotonic()))
        self._daemon.remove_containers(run_id)
        self._follower.join(1)

    def _follow(self) -> None:
        launch = self._launch
        try:
            with self._daemon.asked_to(f"follow the container of {launch.engine}"):
                for out, err in self._output:
                    _write(launch.stdout if out else launch.stderr, out or err or b"")
                happened = self._await_exit()
        except UnavailableError as error:
            self._failure = error
            return
        if "oom" in happened:
            self.notes = ("The engine's container ran out of memory. Its limit is the setting docker_memory.",)
        # Most engines answer SIGTERM as they do a failed task, so only the daemon can tell the two apart.
        if "kill" in happened and self._exit_code:
            self._failure = UnavailableError(
                f"The container of {launch.engine} was stopped from outside, with the docker command or because "
                "Docker shut down. Resume the run, or submit it again."
            )

    def _await_exit(self) -> set[str]:
        """Note the exit code, and return what befell the container before."""
        happened: set[str] = set()
        for event in self._events:
            if event["Action"] == "die":
                self._exit_code = int(event["Actor"]["Attributes"]["exitCode"])
                return happened
            happened.add(event["Action"])
        raise ConnectionResetError


def _write(log: BinaryIO, data: bytes) -> None:
    # When the disk is full or the log is closed, the output must still be drained, or the engine would hang.
    with suppress(OSError, ValueError):
        log.write(data)
        log.flush()
