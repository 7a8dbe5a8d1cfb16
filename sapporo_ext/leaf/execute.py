"""Calling one node, here or in a process of its own. Values travel as pickles, so no node can change another's."""

import io
import multiprocessing
import os
import pickle
import random
import signal
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType
from typing import Any

from sapporo_ext.leaf.cache import Stamp
from sapporo_ext.leaf.steps import Step, named_paths

Logs = tuple[Path, Path]
_Seed = tuple[str, object]
_starts: Counter[str] = Counter()


@dataclass(frozen=True)
class Result:
    """A node's pickled value, and the files that it names."""

    data: bytes
    files: tuple[Stamp, ...]
    seconds: float = 0.0


@dataclass(frozen=True)
class Failure:
    """A node's traceback, or how its process died. `error` is the exception, if it was raised in this process."""

    text: str
    exit_code: int = 1
    error: BaseException | None = None


def pack(step: Step, value: Any, seconds: float = 0.0) -> Result:
    """A value as the result of a step."""
    try:
        files = tuple(map(Stamp.take, named_paths(value, strict=True))) if step.node.is_file else ()
    except OSError as error:
        raise ValueError(f"{step.name} is an [F] node, but its file {error.filename}: {error.strerror}") from None
    try:
        return Result(pickle.dumps(value, 5), files, seconds)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise TypeError(f"the result of {step.name} cannot be kept, since it cannot be pickled: {error}") from None


def unpack(data: bytes, written_as: str, module: ModuleType) -> Any:
    """A fresh copy of a result. Its classes are found though the module is now a script, or no longer one."""

    class Unpickler(pickle.Unpickler):
        def find_class(self, home: str, name: str) -> Any:
            return reduce(getattr, name.split("."), module) if home == written_as else super().find_class(home, name)

    return Unpickler(io.BytesIO(data)).load()


def call(step: Step, inputs: Callable[[Step], list[Any]]) -> Result | Failure:
    """Run a node in this process."""
    try:
        arguments = inputs(step)
        start = time.perf_counter()
        value = step.call(*arguments)
        return pack(step, value, time.perf_counter() - start)
    except (Exception, SystemExit) as error:
        # A node that ends by a command's failure, or by `sys.exit`, has that status.
        code = error.code if isinstance(error, SystemExit) else getattr(error, "returncode", None)
        return Failure(users_traceback(error), code if isinstance(code, int) and code > 0 else 1, error)


def users_traceback(error: BaseException) -> str:
    """The traceback from below the last of this package's frames."""
    first = trace = error.__traceback__
    while trace:
        if trace.tb_frame.f_globals.get("__package__") == __package__:
            first = trace.tb_next
        trace = trace.tb_next
    return "".join(traceback.format_exception(type(error), error, first)).rstrip()


class Child:
    """A node in a forked process, which has every function of the script, interpreter or notebook as it is."""

    def __init__(self, step: Step, inputs: Callable[[Step], list[Any]], logs: Logs | None) -> None:
        self.step = step
        context = multiprocessing.get_context("fork")
        self.connection, sender = context.Pipe(duplex=False)
        _starts[step.name] += 1
        seed = f"{step.name} {_starts[step.name]}", random.getstate()
        self._process = context.Process(target=_serve, args=(step, inputs, logs, seed, sender), name=step.name)
        self._process.start()
        sender.close()

    def outcome(self) -> Result | Failure:
        """Wait for the node to end."""
        try:
            outcome: Result | Failure | None = self.connection.recv()
        except (EOFError, OSError):
            outcome = None
        self.connection.close()
        self._process.join()
        code = self._process.exitcode or 0
        if code < 0:
            return outcome or Failure(
                f"its process was ended by signal {-code} ({signal.strsignal(-code)})", 128 - code
            )
        return outcome or Failure(f"its process exited with status {code} before it gave a result", code or 1)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()


def _serve(step: Step, inputs: Callable[[Step], list[Any]], logs: Logs | None, seed: _Seed, sender: Connection) -> None:
    for descriptor, log in enumerate(logs or (), 1):
        with log.open("ab") as stream:
            os.dup2(stream.fileno(), descriptor)
    _reseed(*seed)
    try:
        outcome = call(step, inputs)
    except KeyboardInterrupt:
        outcome = Failure("it was interrupted", 130)
    sender.send(Failure(outcome.text, outcome.exit_code) if isinstance(outcome, Failure) else outcome)


def _reseed(salt: str, state: object) -> None:
    """A fork discards the seed of `random` and gives all children one stream of NumPy's. Derive a stream from each."""
    random.seed(f"{salt} {state}")
    if numpy_random := sys.modules.get("numpy.random"):
        numpy_random.seed([int(numpy_random.randint(2**31)), *salt.encode()])
