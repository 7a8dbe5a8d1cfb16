"""What the built-in engines share in getting ready: their shipped files, versions and the settings of their hooks."""

import json
import os
import re
import shutil
import sys
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from sapporo_ext.base.shipped import shipped_folder
from sapporo_ext.engines.contract import Plan

HOOK_SETTINGS_VERSION = 1
_VERSION_SECONDS = 120
UNKNOWN_VERSION = "unknown"
_reported: dict[tuple[str, ...], str] = {}
_SHARED_HOOKS = (
    "patches.py",
    "task_journal.py",
    "task_runtimes.py",
    "task_container.py",
    "image_stores.py",
    "image_files.py",
)
REINSTALL = "it comes with sapporo-ext: install sapporo-ext again, with its dependencies"


def launcher(engine: str) -> Path:
    """The shipped launcher of an engine."""
    return shipped_folder("run_scripts") / f"{engine}.sh"


def hook(name: str) -> Path:
    """A shipped hook."""
    return shipped_folder("run_scripts") / "hooks" / name


def hooks(*names: str) -> tuple[Path, ...]:
    """Shipped Python hooks, with the modules that they all use."""
    return (*map(hook, (*names, *_SHARED_HOOKS)), Path(__file__).with_name("task_tools.py"))


@cache
def installed_version(distribution: str) -> str | None:
    """The version of a Python distribution, found without importing it."""
    from importlib import metadata

    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def find_program(name: str) -> str | None:
    """A program in this Python environment, activated or not, or else on PATH."""
    return shutil.which(name, path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))


def reported_version(command: tuple[str, ...]) -> str | None:
    """The version that a command prints, or None when it fails. Only an answer is remembered.

    A command that is too slow to answer is there all the same, so its version is given as unknown.
    """
    import subprocess

    if command not in _reported:
        try:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=_VERSION_SECONDS
            )
        except subprocess.TimeoutExpired:
            return UNKNOWN_VERSION
        except (OSError, subprocess.SubprocessError):
            return None
        text = (done.stdout + done.stderr).decode(errors="replace")
        found = re.search(r"\d+(\.\d+)+[\w.+-]*", text) or re.search(r"\d+", text)
        _reported[command] = found[0] if found else UNKNOWN_VERSION
    return _reported[command]


def write_engine_file(plan: Plan, name: str, data: Any) -> Path:
    """Write a JSON file into the run's `engine/`."""
    path = plan.layout.engine / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(data, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return path


def read_engine_file(plan: Plan, name: str) -> dict[str, Any]:
    """The JSON object that an engine left in `engine/`; empty when it did not get that far."""
    try:
        data = json.loads((plan.layout.engine / name).read_bytes())
    except (OSError, ValueError):
        return {}
    return data if isinstance(data, dict) else {}


def prepare_hook(plan: Plan, **settings: Any) -> dict[str, str]:
    """Write the hook's settings, and return the environment that keeps temporary files and caches in the run."""
    shared = {
        "version": HOOK_SETTINGS_VERSION,
        "task_containers": plan.task_containers,
        "runtimes": asdict(plan.runtimes),
        "pins": asdict(plan.pins),
        "cluster": plan.cluster and asdict(plan.cluster),
        "labels": dict(plan.container_labels),
    }
    write_engine_file(plan, "hook.json", shared | settings)
    return scratch_environment(plan)


def scratch_environment(plan: Plan) -> dict[str, str]:
    """The variables that point temporary files and caches into `work/`."""
    temporary = plan.layout.work / "tmp"
    temporary.mkdir(parents=True, exist_ok=True)
    return {"TMPDIR": str(temporary), "XDG_CACHE_HOME": str(plan.layout.work / "cache")}
