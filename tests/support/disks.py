"""A disk that is small enough to fill."""

import os
import subprocess
from contextlib import contextmanager, suppress

from tests.support import needs


@contextmanager
def small_disk(folder, megabytes):
    folder.mkdir()
    mount = [needs.program("mount"), "-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs", folder]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        needs.lacking("a small disk cannot be mounted without root")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(path):
    """Add to a file until its disk has no block left."""
    with suppress(OSError), path.open("ab", buffering=0) as stream:
        while True:
            stream.write(bytes(2**16))
