"""What a run's batch job asks for: the operator's settings, overridden by the request's values."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from sapporo_ext.base.settings import Settings


class _Resource(NamedTuple):
    option: str
    pattern: str
    expected: str


_NAME = r"\w[\w.@+-]*"
_RESOURCES = {
    "slurm_partition": _Resource("--partition", rf"{_NAME}(,{_NAME})*", "a partition's name, or several with commas"),
    "slurm_account": _Resource("--account", _NAME, "an account's name"),
    "slurm_cpus": _Resource("--cpus-per-task", r"[1-9]\d{0,3}", "a whole number from 1 to 9999"),
    "slurm_memory": _Resource("--mem", r"\d{1,9}([KMGT]B?)?", "a whole number and a unit, such as 8G or 500M"),
    "slurm_time": _Resource(
        "--time",
        r"(\d{1,4}-)?\d{1,6}(:\d{1,2}){0,2}|UNLIMITED|INFINITE",
        "minutes, hours:minutes:seconds or days-hours, such as 90, 12:00:00 or 2-0",
    ),
}


def resource_faults(settings: Settings, requested: Mapping[str, str]) -> list[str]:
    """The values that cannot be handed to sbatch, each with what is expected."""
    faults = []
    for name, value in resource_values(settings, requested).items():
        if name not in _RESOURCES:
            faults.append(f"{name} is not known: use {', '.join(_RESOURCES)}.")
        elif not re.fullmatch(_RESOURCES[name].pattern, value, flags=re.ASCII | re.IGNORECASE):
            faults.append(f"{name} is {value[:80]!r}, but must be {_RESOURCES[name].expected}.")
    return faults


def sbatch_options(settings: Settings, requested: Mapping[str, str]) -> list[str]:
    """The options for values that have no faults."""
    return [f"{_RESOURCES[name].option}={value}" for name, value in resource_values(settings, requested).items()]


def resource_values(settings: Settings, requested: Mapping[str, str]) -> dict[str, str]:
    """The values that are set, by their names as settings."""
    defaults = {name: text for name in _RESOURCES if (text := str(getattr(settings, name)))}
    return {name: value.strip() for name, value in {**defaults, **requested}.items()}
