"""Replacing an engine's functions, with a clear failure when the installed release lacks one.

No engine has a plug-in point that gives each task's command, files and logs, so the hooks wrap private names.
`pyproject.toml` holds each engine to the releases that they are tested with.
"""

import gc
import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any

from task_journal import ENGINE_MISSING, report_fault


def require(module: str) -> None:
    """Exit as a shell does for a missing program unless the engine is installed, and make its start quick."""
    if importlib.util.find_spec(module) is None:
        print(f"{module} is not installed for {sys.executable}", file=sys.stderr)
        sys.exit(ENGINE_MISSING)
    # An engine's start builds many lasting objects, which the collector would walk again and again.
    gc.set_threshold(200_000, 20, 20)

    def explain(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        frames = traceback.extract_tb(trace)
        in_hook = bool(frames) and Path(frames[-1].filename).parent == Path(__file__).parent
        if not (in_hook and isinstance(error, ImportError | AttributeError)):
            return sys.__excepthook__(kind, error, trace)
        fault = (
            f"The {module} that is installed for {sys.executable} is not a release that sapporo-ext works with: "
            f"{error}. Install sapporo-ext again, which brings a tested release."
        )
        report_fault(fault)
        return print(fault, file=sys.stderr)

    sys.excepthook = explain


def replace(owner: object, name: str, value: object) -> Any:
    """Give an attribute that must exist another value, and return the one that it had."""
    original = getattr(owner, name)
    setattr(owner, name, value)
    return original


def wraps(owner: object, name: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Replace a method or function by one that gets the original as its first argument."""

    def install(wrapper: Callable[..., Any]) -> Callable[..., Any]:
        original = replace(owner, name, lambda *arguments, **named: wrapper(original, *arguments, **named))
        return wrapper

    return install
