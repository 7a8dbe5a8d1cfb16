"""A launcher as a process of this host, and the end of everything that it started."""

import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from sapporo_ext.backends.contract import Launch
from sapporo_ext.base.errors import UnavailableError

if TYPE_CHECKING:
    import psutil

_KEEPER = Path(__file__).with_name("keeper.py")
_MARK = "_SAPPORO_EXT_RUN"
# A process that waits on a hung file system outlasts SIGKILL, and must not hold the run's final state back.
_KILL_SECONDS = 10


class HostLauncher:
    """A launcher under its keeper. `clean_up` removes what the run started outside this host's process tree."""

    notes: tuple[str, ...] = ()

    def __init__(self, launch: Launch, env: Mapping[str, str], clean_up: Callable[[], None]) -> None:
        self._root = launch.layout.root
        self._clean_up = clean_up
        self._exit_code: int | None = None
        self._channel, theirs = socket.socketpair()
        try:
            with theirs:
                self._keeper = subprocess.Popen(
                    [sys.executable, "-I", "-S", str(_KEEPER), str(theirs.fileno()), *launch.command],
                    cwd=launch.cwd,
                    env={**env, _MARK: str(self._root)},
                    stdin=subprocess.DEVNULL,
                    stdout=launch.stdout,
                    stderr=launch.stderr,
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,
                )
            if errno := self._read_number():
                self._keeper.wait()
                raise OSError(errno, os.strerror(errno))
        except OSError as error:
            self._channel.close()
            raise UnavailableError(
                f"The launcher of {launch.engine} could not be started: {error.strerror}. It needs a first line such "
                "as #!/bin/sh, Unix line ends, and a data folder whose file system lets programs execute."
            ) from error

    def wait(self, timeout: float) -> int | None:
        if self._exit_code is None and select.select([self._channel], [], [], timeout)[0]:
            code = self._read_number()
            self._exit_code = self._keeper.wait() if code is None else code
        return self._exit_code

    def stop(self, grace: float) -> None:
        if not self._left_nothing():
            end_processes(self._root, grace, spare=self._keeper.pid)
            self.wait(1)
        self._channel.close()
        if self._exit_code is None:
            self._exit_code = -signal.SIGKILL
        with suppress(subprocess.TimeoutExpired):
            self._keeper.wait(1)
        self._clean_up()

    def _left_nothing(self) -> bool:
        """A keeper that adopts orphans ends of its own accord only when the last process of the run has."""
        if sys.platform != "linux" or self.wait(0) is None:
            return False
        try:
            return self._keeper.wait(0.05) == 0
        except subprocess.TimeoutExpired:
            return False

    def _read_number(self) -> int | None:
        line = b""
        while (byte := self._channel.recv(1)) not in (b"", b"\n"):
            line += byte
        return int(line) if line else None


def end_processes(root: Path, grace: float, spare: int | None = None) -> None:
    """Send SIGTERM to every process of the run at `root`, and SIGKILL to those that are left after `grace`."""
    import psutil

    patience = time.monotonic() + grace
    warned: set[psutil.Process] = set()
    while time.monotonic() < patience + _KILL_SECONDS:
        left = [process for process in _processes_of(root, warned) if process.pid != spare]
        if not left:
            return
        for process in left:
            with suppress(psutil.Error):
                if time.monotonic() >= patience:
                    process.kill()
                elif process not in warned:
                    process.terminate()
                    process.resume()
        warned.update(left)
        time.sleep(0.05)


def _processes_of(root: Path, known: "set[psutil.Process]") -> "list[psutil.Process]":
    """The living processes that are `known` or marked, those that share a marked one's session, and all below them.

    A working folder inside the run proves nothing: the operator's shell may be there.
    """
    import psutil

    own_session = os.getsid(0)
    sessions: dict[psutil.Process, int] = {}
    children: dict[int, list[psutil.Process]] = {}
    marked_sessions = set()
    found = []
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if process.status() == psutil.STATUS_ZOMBIE or (session := os.getsid(pid)) == own_session:
                continue
            sessions[process] = session
            children.setdefault(process.ppid(), []).append(process)
            env = {} if process in known else process.environ()
            if env.get(_MARK) == str(root):
                marked_sessions.add(session)
            # CWL tasks get an environment of their own, in which HOME is their folder.
            elif process in known or env.get("HOME", "").startswith(f"{root}/"):
                found.append(process)
    found += [process for process, session in sessions.items() if session in marked_sessions]
    for process in found:
        found += children.pop(process.pid, [])
    return list(dict.fromkeys(found))
