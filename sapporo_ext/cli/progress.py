"""A progress bar on standard error, for work that is measured in bytes."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_QUIET_SECONDS = 0.5


@contextmanager
def byte_progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the bytes done and the bytes in all.

    The bar shows on a terminal only, once the work has proved to be long, and is wiped at the end.
    """
    due = time.monotonic() + _QUIET_SECONDS if sys.stderr.isatty() else float("inf")
    draw: Callable[[int, int], None] | None = None

    def report(done: int, total: int) -> None:
        nonlocal draw
        if draw is None and time.monotonic() >= due:
            draw = stack.enter_context(_bar(label))
        if draw:
            draw(done, total)

    with ExitStack() as stack:
        yield report


@contextmanager
def _bar(label: str) -> Iterator[Callable[[int, int], None]]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
