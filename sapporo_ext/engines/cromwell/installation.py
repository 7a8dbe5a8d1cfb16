"""Finding Cromwell and its version."""

import re
import sys
from functools import cache
from pathlib import Path

from sapporo_ext.engines.launchers import find_program, reported_version

# Where conda's and Homebrew's packages keep the jar, from the folder of their command.
_JARS = ("cromwell.jar", "../share/cromwell/cromwell.jar", "../libexec/cromwell.jar")
_PRINT_VERSION = "import sys, zipfile; print(zipfile.ZipFile(sys.argv[1]).read('cromwell-version.conf').decode())"


def installed_cromwell(jar: str) -> str | None:
    """The version of the jar that the settings name, or with none of the `cromwell` on PATH."""
    if jar:
        return _version_of_jar(Path(jar))
    if not (program := find_program("cromwell")):
        return None
    # Asking the command would start Java, which takes seconds.
    versions = (_version_of_jar(Path(program).resolve().parent / place) for place in _JARS)
    return next(filter(None, versions), None) or reported_version((program, "--version"))


def _version_of_jar(jar: Path) -> str | None:
    return _read_version(jar, jar.stat().st_mtime) if jar.is_file() else None


@cache
def _read_version(jar: Path, _modified: float) -> str | None:
    """The list of a jar's members takes 100 MB, which a server would keep. So another process reads it."""
    import subprocess

    done = subprocess.run([sys.executable, "-I", "-S", "-c", _PRINT_VERSION, jar], capture_output=True)
    found = re.search(rb'"([^"]+)"', done.stdout)
    return found[1].decode() if found else None
