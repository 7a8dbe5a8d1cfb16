"""The parent of a launcher, run as `python -I -S keeper.py FD COMMAND...`.

On Linux it adopts every orphan below it, so no process of a run escapes by forking twice or leaving its session.
It lives for as long as any of them does, and kills them all if the job dies. On the socket FD it writes two lines:
the errno of the start, then the launcher's exit code. It starts once for each run, so it imports next to nothing.
"""

import _thread
import os
import sys
import time

_PR_SET_CHILD_SUBREAPER = 36
_SIGKILL = 9
# SIGHUP, SIGINT and SIGTERM: meant for the run, which this process must outlast.
_HELD_SIGNALS = (1, 2, 15)
# SIGPIPE and SIGXFSZ: Python ignores them, and a child would inherit that.
_RESTORED_SIGNALS = (13, 25)


def _main(channel: int, command: list[str]) -> None:
    os.set_inheritable(channel, False)
    sys.modules["_signal"].pthread_sigmask(sys.modules["_signal"].SIG_BLOCK, _HELD_SIGNALS)
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        launcher = os.posix_spawn(
            command[0], command, os.environ, setpgroup=0, setsigmask=(), setsigdef=_HELD_SIGNALS + _RESTORED_SIGNALS
        )
    except OSError as error:
        _report(channel, error.errno or -1)
        return
    _report(channel, 0)
    _thread.start_new_thread(_kill_all_once_job_is_dead, (channel, launcher))
    while True:
        try:
            child, status = os.wait()
        except ChildProcessError:
            return
        if child == launcher:
            _report(channel, os.waitstatus_to_exitcode(status))


def _report(channel: int, number: int) -> None:
    try:
        os.write(channel, b"%d\n" % number)
    except OSError:
        return


def _kill_all_once_job_is_dead(channel: int, launcher: int) -> None:
    try:
        os.read(channel, 1)
    finally:
        # The children of each killed child are adopted, and so are found in the next round.
        while True:
            for target in _children() if sys.platform == "linux" else [-launcher]:
                try:
                    os.kill(target, _SIGKILL)
                except OSError:
                    continue
            time.sleep(0.05)


def _children() -> list[int]:
    found = []
    for name in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208
        try:
            with open(f"/proc/{name}/stat", "rb") as stream:  # noqa: PTH123
                if int(stream.read().rpartition(b")")[2].split()[1]) == os.getpid():
                    found.append(int(name))
        except (OSError, IndexError):
            continue
    return found


if __name__ == "__main__":
    _main(int(sys.argv[1]), sys.argv[2:])
    os._exit(0)
