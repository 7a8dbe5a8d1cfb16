"""Starting, finding and ending the processes of a test."""

import subprocess
import uuid
from contextlib import contextmanager, suppress

import psutil


def long_pause():
    """A number of seconds for `sleep` by which its processes can be told from all others, in containers too."""
    return f"280.{uuid.uuid4().int % 10**9}"


def sleepers(pause):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cmdline()[1:] == [pause]:
                found.append(process)
    return found


@contextmanager
def started(command, **options):
    """A process that is killed at the end of the block, so that a failed assertion does not wait for it."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def kill_tree(root):
    """Kill a process and its descendants as a power cut would: none lives to react to another's end."""
    stopped, waiting = [], [root]
    while waiting:
        process = waiting.pop()
        with suppress(psutil.NoSuchProcess):
            process.suspend()
            stopped.append(process)
            waiting += process.children()
    for process in reversed(stopped):
        with suppress(psutil.NoSuchProcess):
            process.kill()
