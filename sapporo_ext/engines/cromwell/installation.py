"""Finding Cromwell and its version."""

import re
from functools import cache
from pathlib import Path

from sapporo_ext.engines.launchers import find_program, reported_version

# Where conda's and Homebrew's packages keep the jar, from the folder of their command.
_JARS = ("cromwell.jar", "../share/cromwell/cromwell.jar", "../libexec/cromwell.jar")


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
    import zipfile

    try:
        with zipfile.ZipFile(jar) as archive:
            found = re.search(rb'"([^"]+)"', archive.read("cromwell-version.conf"))
    except (OSError, KeyError, zipfile.BadZipFile):
        return None
    return found[1].decode() if found else None
