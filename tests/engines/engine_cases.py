"""The engines under test, as `cases/` describes them."""

import json
from dataclasses import dataclass
from pathlib import Path

from sapporo_ext.engines import find_engines
from sapporo_ext.engines.contract import Engine
from tests.support import needs

FOLDER = Path(__file__).with_name("cases")


@dataclass(frozen=True)
class Case:
    engine: Engine
    example: str
    probe: str
    leaves_run: str
    parameter: list[str] | None
    containers: bool
    retries: bool
    program: str | None


CASES = {
    name: Case(engine, **json.loads((FOLDER / name / "case.json").read_text()))
    for name, engine in find_engines().items()
}


def case_of(name):
    """An engine's case, if this machine has the engine."""
    if CASES[name].program:
        needs.program(CASES[name].program)
    return CASES[name]


def of_step(tasks, step):
    return [task for task in tasks if task.step == step]
