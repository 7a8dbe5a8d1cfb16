"""Finding what a run left running."""

import uuid
from contextlib import suppress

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
