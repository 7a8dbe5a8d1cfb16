"""A run's tasks by step, and along its time. The picture stays small however many tasks there are."""

import heapq
import math
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

from sapporo_ext.base.records import Language, State, TaskState
from sapporo_ext.crate.preview.jinja import duration, instant, tone
from sapporo_ext.crate.read import Crate, CrateTask

TELLING_FIRST = (TaskState.FAILED, TaskState.RUNNING, TaskState.CANCELED, TaskState.COMPLETE, TaskState.CACHED)
"""A step has the first of these that one of its jobs has."""

_MAX_LANES = 6
# In a step with more tasks than this, bars that nearly touch are joined.
_MAX_SINGLE_BARS = 60
_NEAR_PERCENT = 0.4
_TICK_SECONDS = (
    0.01,
    0.02,
    0.05,
    0.1,
    0.2,
    0.5,
    1,
    2,
    5,
    10,
    15,
    30,
    60,
    120,
    300,
    600,
    900,
    1800,
    3600,
    7200,
    21600,
    43200,
    86400,
)
_MAX_TICKS = 6


@dataclass
class Bar:
    """One task, or several in a row. `start` and `end` are percentages of the timeline."""

    task: CrateTask
    lane: int
    start: float
    end: float
    tasks: int = 1


@dataclass(frozen=True)
class Step:
    """`label` is its id without the subworkflows around it. `jobs` counts the last attempt at each job, by state."""

    id: str
    label: str
    state: TaskState | None
    jobs: Counter[TaskState | None]
    seconds: float | None
    lanes: int
    bars: list[Bar]
    crowded: bool


@dataclass(frozen=True)
class Timeline:
    """Each tick is a percentage and its label."""

    steps: list[Step]
    ticks: list[tuple[float, str]]


def last_attempts(tasks: Iterable[CrateTask]) -> list[CrateTask]:
    """The tasks without those that were tried again."""
    tasks = list(tasks)
    tries = {(task.step, task.name, task.attempt) for task in tasks}
    return [task for task in tasks if (task.step, task.name, task.attempt + 1) not in tries]


def task_seconds(task: CrateTask) -> float | None:
    start, end = instant(task.start_time), instant(task.end_time)
    return None if start is None or end is None else end - start


def timeline_of(crate: Crate) -> Timeline:
    """It starts with the first task that was executed: a cached one may be far older, and stands at 0.

    A task that is running lasts to the run's `end_time`.
    """
    executed = [task for task in crate.tasks if task.state is not TaskState.CACHED]
    ends = (crate.end_time if task.state is TaskState.RUNNING else task.end_time for task in executed)
    times = list(filter(None, map(instant, (*ends, *(task.start_time for task in executed)))))
    begin, finish = (min(times), max(times)) if times else (instant(crate.end_time) or 0.0,) * 2
    by_step: dict[str, list[CrateTask]] = {}
    for task in crate.tasks:
        by_step.setdefault(task.step, []).append(task)
    length = max(finish - begin, 0.001)
    labels = _labels(crate, by_step)
    steps = [_step(name, labels.get(name, name), tasks, begin, length) for name, tasks in by_step.items()]
    gap = next((gap for gap in _TICK_SECONDS if length / gap <= _MAX_TICKS), 86400 * math.ceil(length / 86400 / 5))
    marks = (gap * number for number in range(_MAX_TICKS + 1) if gap * number <= length * 0.93)
    return Timeline(steps, [(100 * at / length, f"{at:.3g} s" if at < 60 else duration(at)) for at in marks])


def step_tones(crate: Crate, timeline: Timeline) -> dict[str, str]:
    """The colour of each step. A Snakefile's first rule often only names the targets, and is done when they are."""
    tones = {step.id: tone(step.state) for step in timeline.steps}
    if tones and crate.graph and crate.language == Language.SMK and crate.state is State.COMPLETE:
        feeding = {edge.source for edge in crate.graph.edges}
        ends = {node.id for node in crate.graph.nodes} - feeding
        first = min(crate.graph.nodes, key=lambda node: (node.id != "all", node.line or 0), default=None)
        if first and first.id in ends:
            tones.setdefault(first.id, tone(TaskState.COMPLETE))
    return tones


def _labels(crate: Crate, steps: Container[str]) -> dict[str, str]:
    """Steps of one name are told apart by their subworkflow."""
    nodes = [node for node in (crate.graph.nodes if crate.graph else ()) if node.id in steps]
    uses = Counter(node.name for node in nodes)
    return {
        node.id: node.name + (f" ({node.group[-1]})" if node.group and uses[node.name] > 1 else "") for node in nodes
    }


def _step(name: str, label: str, tasks: Sequence[CrateTask], begin: float, length: float) -> Step:
    def share(stamp: str | None, otherwise: float) -> float:
        return otherwise if (at := instant(stamp)) is None else min(max(100 * (at - begin) / length, 0), 100)

    bars = []
    for task in tasks:
        start = share(task.start_time or task.end_time, 0)
        bars.append(
            Bar(task, 0, start, max(start, share(task.end_time, 100 if task.state is TaskState.RUNNING else start)))
        )
    bars.sort(key=lambda bar: bar.start)
    lanes = _spread(bars)
    seconds = (max(bar.end for bar in bars) - bars[0].start) * length / 100
    jobs = Counter(task.state for task in last_attempts(tasks))
    state = next((state for state in TELLING_FIRST if jobs[state]), None)
    crowded = len(bars) > _MAX_SINGLE_BARS
    shown = _joined(bars) if crowded else bars
    # One failure among thousands must not be painted over.
    shown.sort(key=lambda bar: bar.task.state is TaskState.FAILED)
    return Step(name, label, state, jobs, seconds or None, lanes, shown, crowded)


def _spread(bars: Sequence[Bar]) -> int:
    """Put each bar in the lane that is free first, and return the number of lanes."""
    ends: list[tuple[float, int]] = []
    for bar in bars:
        reuse = ends and (ends[0][0] <= bar.start or len(ends) == _MAX_LANES)
        bar.lane = heapq.heappop(ends)[1] if reuse else len(ends)
        heapq.heappush(ends, (bar.end, bar.lane))
    return len(ends)


def _joined(bars: Sequence[Bar]) -> list[Bar]:
    kept: list[Bar] = []
    latest: dict[tuple[int, TaskState | None], Bar] = {}
    for bar in bars:
        before = latest.get((bar.lane, bar.task.state))
        if before and bar.start - before.end < _NEAR_PERCENT:
            before.end, before.tasks = max(before.end, bar.end), before.tasks + 1
        else:
            kept.append(bar)
            latest[bar.lane, bar.task.state] = bar
    return kept
