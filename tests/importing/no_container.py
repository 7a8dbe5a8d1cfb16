"""Stands in for `udocker`, so that bare miniwdl runs with no container runtime and still writes its usual records."""

import os
import subprocess
import sys
from pathlib import Path

if sys.argv[1] == "run":
    mounts = [sys.argv[at + 1].split(":") for at, word in enumerate(sys.argv) if word == "-v"]
    script = Path("command").read_text()
    for host, inside in sorted(mounts, key=lambda mount: -len(mount[1])):
        script = script.replace(inside, host)
    with Path("stdout.txt").open("ab") as stdout, Path("stderr.txt").open("ab") as stderr:
        os._exit(subprocess.call(["bash", "-c", script], cwd="work", stdout=stdout, stderr=stderr))
