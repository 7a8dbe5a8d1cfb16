"""What the work folder of a Nextflow task says of it.

A resumed run also starts this file as a program in the folder of each new task, to fill it with an earlier result.
So it imports only the standard library.
"""

import hashlib
import json
import os
import re
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

# Holds the fingerprint of a task that was filled from an earlier run.
REUSED = ".command.reused"
_OWN_FILES = (".command.", ".exitcode")
_KEPT_FILES = (".command.out", ".command.err", ".command.env")
_STAGING = re.compile(r"^[ \t]*(?:mkdir -p .*? && )?((?:ln|cp) .*)$", re.MULTILINE)
_VARIABLE = re.compile(r"^[ \t]*(export (?!PATH=|NXF_)\w+=.*)$", re.MULTILINE)
_IMAGE = re.compile(
    r"\b(?:docker|podman) run .*? --name \$NXF_BOXID (\S+)"
    r"|\b(?:singularity|apptainer) (?:exec|run) .*? (?:docker://)?(\S+) (?:/bin/|/usr/bin/env )?bash "
)
_MADE = re.compile(r"(/\w\w/\w{30})(/.*|)")
_SETUP = re.compile(r"^ *set \+u\n(.*?)^ *(?:\[\[ \$NXF_SCRATCH|nxf_stage$)", re.MULTILINE | re.DOTALL)
_DECLARED = re.compile(r"^### - '(.*)'$", re.MULTILINE)
_SCHEDULED = re.compile(r"^#(SBATCH|PBS|BSUB|OAR|MSUB|HQ|\$) ", re.MULTILINE)
_SAMPLED_BYTES = 2**20


def read_text(path: str) -> str:
    """A file's text; empty when there is no such file, or a link in its place."""
    try:
        with os.fdopen(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb", buffering=0) as stream:
            return (stream.read() or b"").decode(errors="replace")
    except OSError:
        return ""


class TaskFolder:
    """A folder `ab/cdef...` in `work`, which is by default that of the run folder `root`.

    Paths are strings, since there can be very many.
    """

    def __init__(self, path: str, root: str, work: str = "") -> None:
        self.path, self._root, self._work = path, root, work or f"{root}/work/tasks"
        self.script = self.read(".command.sh")
        wrapper = self.read(".command.run")
        staging = _function(wrapper, "nxf_stage")
        if ".command.stage" in staging:
            staging = self.read(".command.stage")
        links = sorted((words[-1], words[-2]) for words in map(_words, _STAGING.findall(staging)) if len(words) > 2)
        # Each input's name in the folder, and where it comes from.
        self.inputs = {
            name: source if source.startswith("/") else os.path.normpath(f"{path}/{name}/../{source}")
            for name, source in links
        }
        image = _IMAGE.search(_function(wrapper, "nxf_launch"))
        self.image = image[1] or image[2] if image else None
        self._variables = _VARIABLE.findall(wrapper)
        # What the wrapper does before the script: `beforeScript`, modules, conda and variables.
        setup = _SETUP.search(_function(wrapper, "nxf_main"))
        self.setup = setup[1] if setup else "eval $UNKNOWN"
        # The names and patterns of the process's outputs, which releases since 24.10 note at the top.
        self.declared = _DECLARED.findall(wrapper[:20_000].partition("\n### ...")[0])
        self.on_cluster = bool(_SCHEDULED.search(wrapper[:2000]))

    def read(self, name: str) -> str:
        return read_text(f"{self.path}/{name}")

    def modified(self, name: str) -> float | None:
        try:
            return os.lstat(f"{self.path}/{name}").st_mtime
        except OSError:
            return None

    def outputs(self) -> list[str]:
        """The names of all that the task left. Nextflow does not record which of them the process declares."""
        staged = {name.partition("/")[0] for name in self.inputs}
        try:
            names = [entry.name for entry in os.scandir(self.path)]
        except OSError:
            return []
        return sorted(name for name in names if name not in staged and not name.startswith(_OWN_FILES))

    def fingerprint(self, of_folder: Callable[[str], str | None]) -> str | None:
        """A digest of the script, image and inputs that is the same in another run of the same request.

        `of_folder` gives that of the task in a folder. If it has none for an input's maker, this task has none.
        """
        parts = [self.script, self.image or "", self.read(".command.in"), *sorted(self._variables)]
        for name, source in self.inputs.items():
            made = _MADE.fullmatch(source, len(self._work)) if source.startswith(self._work) else None
            maker = of_folder(self._work + made[1]) if made else self._identity(source)
            if not maker:
                return None
            parts += [name, maker, made[2] if made else ""]
        portable = [part.replace(self.path, "").replace(self._root, "") for part in parts]
        return hashlib.sha256(json.dumps(portable).encode()).hexdigest()

    def _identity(self, source: str) -> str:
        """Nextflow puts downloads and collected files in folders with random names, so they go by their content."""
        if not source.startswith(f"{self._work}/") or not (path := Path(source)).is_file():
            return source
        with path.open("rb") as stream:
            start = stream.read(_SAMPLED_BYTES).replace(self._root.encode(), b"")
        size = path.stat().st_size
        return f"{path.name} {hashlib.sha256(start).hexdigest()} {size > _SAMPLED_BYTES and size}"


def _function(script: str, name: str) -> str:
    return script.partition(f"\n{name}() {{\n")[2].partition("\n}\n")[0]


def _words(line: str) -> list[str]:
    with suppress(ValueError):
        return shlex.split(line) if re.search(r"""[\\'"]""", line) else line.split()
    return line.split()


def reuse(task: TaskFolder, results: Path) -> bool:
    """Fill a task's folder from `results/<fingerprint>/<number>/`, unless an input was made anew in this run."""
    fingerprint = task.fingerprint(lambda folder: read_text(f"{folder}/{REUSED}"))
    folder = Path(task.path)
    claimed = folder / ".command.result"
    for result in (results / fingerprint).glob("*") if fingerprint else ():
        # Tasks that are alike may race for a result, and one rename succeeds.
        with suppress(FileNotFoundError):
            result.rename(claimed)
            break
    if not fingerprint or not claimed.exists():
        return False
    for name in (*task.outputs(), *_KEPT_FILES):
        (folder / name).unlink(missing_ok=True)
    for path in claimed.iterdir():
        if not path.name.startswith(_OWN_FILES) or path.name in _KEPT_FILES:
            path.rename(folder / path.name)
    for name, source in task.inputs.items():
        if (folder / name).is_symlink():
            (folder / name).unlink()
            (folder / name).symlink_to(source)
    for name, text in ((REUSED, fingerprint), (".command.begin", ""), (".exitcode", "0")):
        (folder / name).write_text(text)
    return True


if __name__ == "__main__":
    run = os.path.realpath(os.environ["SAPPORO_EXT_RUN_DIR"])
    sys.exit(not reuse(TaskFolder(str(Path.cwd()), run), Path(run, "work", "reusable")))
