"""What every benchmark shares: time a whole process, take medians, print a Markdown table."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]
SAPPORO_EXT: Command = (sys.executable, "-m", "sapporo_ext")

# A child's peak memory starts at its parent's, so a bare interpreter stands between the benchmark and the command.
_STOPWATCH = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as report:
    print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=report)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Timing:
    """Seconds on the clock, CPU seconds of all the processes, and the peak memory of the largest one."""

    wall: float
    cpu: float
    peak_mb: float

    def __add__(self, other: "Timing") -> "Timing":
        return Timing(self.wall + other.wall, self.cpu + other.cpu, max(self.peak_mb, other.peak_mb))


def time_process(command: Command, cwd: Path | None = None, env: Mapping[str, str] | None = None) -> Timing:
    """Run a command once, dropping its output. A command that fails ends the benchmark."""
    with tempfile.NamedTemporaryFile("r") as report:
        done = subprocess.run(
            [sys.executable, "-IS", "-c", _STOPWATCH, report.name, *map(str, command)],
            cwd=cwd,
            env={**os.environ, **(env or {})},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
        if done.returncode:
            sys.exit(f"{command[0]} exited with {done.returncode}:\n{done.stderr.decode(errors='replace')[-2000:]}")
        wall, cpu, peak = map(float, report.read().split())
    return Timing(wall, cpu, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def median(timings: Iterable[Timing]) -> Timing:
    """The median times, and the highest peak."""
    walls, cpus, peaks = zip(*((timing.wall, timing.cpu, timing.peak_mb) for timing in timings), strict=True)
    return Timing(statistics.median(walls), statistics.median(cpus), max(peaks))


def measure(
    *commands: Command, repeats: int = 5, before: Callable[[], object] | None = None, cwd: Path | None = None
) -> list[Timing]:
    """The median of each command. They take turns, so that a busy moment hits all alike; `before` is not timed."""
    timings: list[list[Timing]] = [[] for _ in commands]
    for _ in range(repeats):
        for command, taken in zip(commands, timings, strict=True):
            if before:
                before()
            taken.append(time_process(command, cwd))
    return [median(taken) for taken in timings]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table in which floats have two decimals."""
    cells = [[f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [list(header), ["---"] * len(header), *cells])


def diff(files: Sequence[Path]) -> Command:
    """The command that compares two files, and fails unless it finds that they differ."""
    return "sh", "-c", '"$@"; test $? = 1', "sh", *SAPPORO_EXT, "diff", *files


def ratio_table(timings: Iterable[tuple[str, Timing, Timing]]) -> str:
    """A row for each name, with our timing beside a peer's."""
    rows = (
        (name, one.wall, peer.wall, one.wall / peer.wall, one.cpu / peer.cpu, one.peak_mb)
        for name, one, peer in timings
    )
    return markdown_table(("Measure", "Ours, s", "Peer, s", "Ratio", "Ratio of CPU", "Peak MB"), rows)
