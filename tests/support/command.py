"""Call the `sapporo-ext` command as a user would."""

import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "sapporo_ext"]


def sapporo_ext(*arguments, cwd=None, env=None, timeout=240):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | (env or {}),
        timeout=timeout,
    )
