"""A digest of a function with all of the user's own that it reaches: helpers, classes, constants and defaults."""

import copyreg
import hashlib
import os
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum
from functools import cached_property
from pathlib import Path, PurePath
from types import FunctionType, MappingProxyType, ModuleType
from typing import Any

from sapporo_ext.leaf.code import file_meaning, read_code
from sapporo_ext.leaf.modules import file_of

_ATOMS = (type(None), bool, float, complex, str, range, type(...))
_LIBRARIES = (sysconfig.get_path("stdlib") + os.sep, "site-packages", "dist-packages")
# What Python adds to a class: its place and its documentation, and caches that fill as it is used.
_BOOKKEEPING = (
    "__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "__dataclass_fields__",
    "__dataclass_params__", "__annotations__", "__annotate_func__", "__annotations_cache__", "_abc_impl",
    "_value2member_map_",
)  # fmt: skip

# Globals that nodes themselves change, such as a memo or a counter, with the value and the digest that each had.
_scratch: dict[tuple[int, str], tuple[object, bytes]] = {}


class Fingerprints:
    """Digests for one module as it is now. The user's own code is that module's, and that of the files beside it."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module
        path = file_of(module)
        self._folder = path.absolute().parent if path else Path.cwd()
        self._globals: dict[tuple[int, str], tuple[dict[str, Any], bytes]] = {}
        self._open: set[int] = set()
        self._reached: list[FunctionType | type] = []
        self._definitions: dict[int, tuple[bytes, list[FunctionType | type]]] = {}
        self._reached_by_global: dict[tuple[int, str], list[FunctionType | type]] = {}

    def of(self, value: object) -> str:
        """The digest of a value and of every definition that it leads to."""
        self._reached = []
        digest = hashlib.sha256(self._value(value))
        # Definitions are listed and not nested, so that each is read once and recursion needs no special care.
        queue, seen = self._reached, set()
        for definition in queue:
            if id(definition) not in seen:
                seen.add(id(definition))
                if id(definition) not in self._definitions:
                    self._reached = []
                    self._definitions[id(definition)] = self._definition(definition), self._reached
                digest.update(self._definitions[id(definition)][0])
                queue += self._definitions[id(definition)][1]
        return digest.hexdigest()

    @contextmanager
    def ignoring_side_effects(self) -> Iterator[None]:
        """What nodes do to globals in this block is no edit, and does not make their own results stale."""
        try:
            yield
        finally:
            for key, (namespace, digest) in self._globals.items():
                value = namespace.get(key[1])
                if key in _scratch or self._value(value) != digest:
                    _scratch[key] = value, digest

    def _is_own(self, namespace: Mapping[str, Any]) -> bool:
        file = str(namespace.get("__file__"))
        beside = Path(file).is_relative_to(self._folder) and not any(mark in file for mark in _LIBRARIES)
        ours = str(namespace.get("__name__")).startswith("sapporo_ext.")
        return namespace is vars(self._module) or (beside and not ours)

    def _definition(self, found: FunctionType | type) -> bytes:
        if isinstance(found, type):
            members = {name: member for name, member in vars(found).items() if name not in _BOOKKEEPING}
            return self._value((found.__bases__, members))
        reading = read_code(found.__code__)
        parts = [reading.meaning.encode(), self._value((found.__defaults__, found.__kwdefaults__, _enclosed(found)))]
        for name in reading.global_names:
            parts += self._global(found.__globals__, name, reading.all_names, ())
        # What a function imports for itself may not be loaded yet, so the whole file counts.
        parts += [file_meaning(self._folder / f"{name.replace('.', '/')}.py").encode() for name in reading.imports]
        return _digest(parts)

    def _global(self, namespace: dict[str, Any], name: str, used: tuple[str, ...], via: tuple[int, ...]) -> list[bytes]:
        if name not in namespace or name in ("__name__", "__doc__"):
            return []
        value, key = namespace[name], (id(namespace), name)
        if isinstance(value, ModuleType) and self._is_own(vars(value)) and id(value) not in via:
            return [part for member in used for part in self._global(vars(value), member, used, (*via, id(value)))]
        if key not in self._globals:
            outer, self._reached = self._reached, []
            digest = self._value(value)
            if key in _scratch and _scratch[key][0] is not value:
                del _scratch[key]
            self._globals[key] = namespace, _scratch[key][1] if key in _scratch else digest
            self._reached_by_global[key], self._reached = self._reached, outer
        self._reached += self._reached_by_global[key]
        return [name.encode(), self._globals[key][1]]

    def _value(self, value: Any) -> bytes:
        if type(value) in _ATOMS or isinstance(value, PurePath):
            return repr(value).encode()
        if type(value) is int:
            return hex(value).encode()
        if type(value) in (bytes, bytearray):
            return _digest([value])
        if id(value) in self._open:
            return b"itself"
        self._open.add(id(value))
        try:
            parts = [self._value(part) for part in self._parts(value)]
        except RecursionError:
            # Too deep to be compared, so it counts as changed.
            return os.urandom(16)
        finally:
            self._open.discard(id(value))
        return _digest(
            [type(value).__name__.encode(), *(sorted(parts) if isinstance(value, set | frozenset) else parts)]
        )

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple) or isinstance(value, set | frozenset):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return [part for pair in value.items() for part in pair]
        if isinstance(value, FunctionType | type):
            return self._mention(value)
        if isinstance(value, ModuleType):
            return [value.__name__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, Enum):
            return [type(value), value.name, value.value]
        if type(value).__module__.startswith("sapporo_ext."):
            return []
        with suppress(Exception):
            return [type(value), value.__wrapped__]
        with suppress(Exception):
            return _state(value)
        # An open file, a lock or a connection has no state that could be compared.
        return [type(value)]

    def _mention(self, found: FunctionType | type) -> list[Any]:
        if isinstance(found, FunctionType):
            own = self._is_own(found.__globals__)
        else:
            home = sys.modules.get(found.__module__)
            own = found.__module__ == self._module.__name__ or bool(home and self._is_own(vars(home)))
        if own:
            self._reached.append(found)
            return [found.__qualname__]
        if isinstance(found, type):
            return [found.__module__, found.__qualname__]
        # A library's decorator holds the user's function, and its own settings, in its closure.
        held = [item for item in _enclosed(found) if isinstance(item, (FunctionType, int, *_ATOMS))]
        return [found.__globals__.get("__name__"), found.__qualname__, getattr(found, "__wrapped__", None), held]


def _enclosed(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            values.append(cell.cell_contents)
    return values


def _state(value: Any) -> list[Any]:
    """What pickle would keep of an object."""
    reduce: Callable[[Any], Any] | None = copyreg.dispatch_table.get(type(value))
    state = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(state, str):
        return [state]
    return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in state)]


def _digest(parts: list[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8))
        digest.update(part)
    return digest.digest()
