"""What one `.nextflow.log` says of its run, apart from the tasks."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from pathlib import Path

from sapporo_ext.base.records import State
from sapporo_ext.engines.finished import local_clock, modified, read_record

STAMP = r"^(\w{3}\S{0,2}-\d\d \d\d:\d\d:\d\d\.\d{3}) "

_HEAD_BYTES, _TAIL_BYTES = 2**17, 2**16
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"


class RunLog:
    """A file that is no run's log has no `name`. Listing runs reads only the two ends of each log."""

    def __init__(self, path: Path) -> None:
        self.path, self.head, self._tail = path, "", ""
        with suppress(OSError):
            if path.is_file():
                with path.open("rb") as stream:
                    self.head = stream.read(_HEAD_BYTES).decode(errors="replace")
                    stream.seek(max(0, path.stat().st_size - _TAIL_BYTES))
                    self._tail = stream.read().decode(errors="replace")
        self.name = self._first(r" - Run name: (\S+)") if re.match(STAMP, self.head) else ""
        self.command = self._first(r" - \$> (.*)")
        self.version = self._first(r"^  Version: (\S+)") or None
        self.system = self._first(r"^  System: (\S+)")
        self.work = self._first(r" - Work-dir: (.*?)(?: \[[^\[]*\])?$")
        self.configs = list(dict.fromkeys(re.findall(r" - Parsing config file: (.*)", self.head)))

    @cached_property
    def text(self) -> str:
        return read_record(self.path) if self.name else ""

    @cached_property
    def scripts(self) -> list[str]:
        return sorted(set(re.findall(r"^  Script_\w+: (/.*)", self.text, re.MULTILINE)))

    @property
    def state(self) -> State:
        if re.search(r" - Session aborted -- Cause: SIG(INT|TERM|HUP)", self._tail):
            return State.CANCELED
        # After an error in the script itself, this is the only record of the end.
        if " ERROR nextflow.cli.Launcher " in self._tail:
            return State.EXECUTOR_ERROR
        if "Execution complete -- Goodbye" not in self._tail:
            return State.RUNNING
        failed = " - Session aborted -- Cause" in self._tail or " ERROR nextflow." in self._tail
        return State.EXECUTOR_ERROR if failed else State.COMPLETE

    @property
    def error(self) -> str | None:
        found = re.search(rf" ERROR \S+ - (.*?)(?:{STAMP}|\Z)", self.text, re.MULTILINE | re.DOTALL)
        return found[1].strip()[:4000] if found else None

    @property
    def start(self) -> float:
        return self.seconds(self._first(STAMP))

    @property
    def end(self) -> float:
        return self.seconds(self._last_stamp)

    def seconds(self, stamp: str) -> float:
        """The true time of an entry, whose stamp has neither a year nor a zone."""
        return self._clock(self._moment(stamp))

    def launch_folder(self, now: Path, project: str, work: str) -> str:
        """Where the run was started, told from a path that was given relative to it; empty if there is none."""
        pairs = [(self.work or _work_of_a_task(now / work), work), *((script, project) for script in self.scripts)]
        pairs += [(path, "nextflow.config") for path in re.findall(r" - Found config local: (.*)", self.head)]
        for whole, part in pairs:
            part = os.path.normpath(part)
            if whole.endswith(f"/{part}") and (now / part).exists():
                return whole.removesuffix(f"/{part}")
        return ""

    @cached_property
    def _last_stamp(self) -> str:
        return str((re.findall(STAMP, self._tail, re.MULTILINE) or [self._first(STAMP)])[-1])

    @cached_property
    def _clock(self) -> Callable[[datetime], float]:
        return local_clock(self._moment(self._last_stamp), self._written.timestamp())

    @cached_property
    def _written(self) -> datetime:
        return datetime.fromtimestamp(modified(self.path))

    def _moment(self, stamp: str) -> datetime:
        """The last such day up to the one on which the file was written. Java names the month in its own language."""
        name, _, rest = stamp.partition("-")
        month = _MONTHS.find(name[:3].title()) // 3 + 1 or self._written.month
        for year in range(self._written.year + 1, self._written.year - 9, -1):
            with suppress(ValueError):
                if ((moment := datetime.fromisoformat(f"{year}-{month:02}-{rest}")) - self._written).days < 2:
                    return moment
        return self._written

    def _first(self, pattern: str) -> str:
        found = re.search(pattern, self.head, re.MULTILINE)
        return found[1] if found else ""


def _work_of_a_task(work: Path) -> str:
    """A task's wrapper names the folder that it was written for."""
    wrapper = next(work.glob("??/*/.command.run"), work)
    found = re.search(r" touch (/.*)/\w\w/\w{30}/\.command\.begin", read_record(wrapper))
    return found[1].replace("\\", "") if found else ""
