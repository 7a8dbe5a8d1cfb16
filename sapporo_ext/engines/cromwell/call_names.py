"""Naming Cromwell's calls as miniwdl's are named. The hook gets a copy, so this imports only the standard library."""

import re
from collections.abc import Iterable

Trail = tuple[tuple[str, int], ...]
"""The calls from the workflow down to a task, each with its index in a scatter, or -1."""

# Cromwell makes a subworkflow of each scatter inside another.
_INNER_SCATTER = re.compile(r"ScatterAt\d+_\d+")
_FOLDER = re.compile(r"/call-([^/]+)(?:/shard-(\d+))?(?:/attempt-(\d+))?")


def name_of(trail: Iterable[tuple[str, int]]) -> tuple[str, str]:
    """A task's step and name, such as `each.copy` and `each[0].copy[1]`."""
    steps, names, indexes = [], [], ""
    for call, shard in trail:
        indexes += f"[{shard}]" if shard >= 0 else ""
        if not _INNER_SCATTER.fullmatch(call):
            steps.append(call)
            names.append(call + indexes)
            indexes = ""
    return ".".join(steps), ".".join(names)


def name_of_folder(folder: str) -> tuple[str, str, int]:
    """The step, name and attempt of the call with this folder, given from Cromwell's root."""
    calls = _FOLDER.findall(folder)
    return *name_of((call, int(shard or -1)) for call, shard, _ in calls), int(calls[-1][2] or 1)


def task_id(name: str, attempt: int) -> str:
    return f"{name.replace('[', '-').replace(']', '')}.{attempt}"
