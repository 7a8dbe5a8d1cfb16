"""Finding and loading a pipeline's module, always from its source: a `.pyc` misses an edit made within a second."""

import importlib.util
import linecache
import os
import sys
import warnings
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, cast
from weakref import WeakKeyDictionary

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import NotFoundError

_texts: WeakKeyDictionary[ModuleType, str] = WeakKeyDictionary()


def find_module(given: str | os.PathLike[str] | ModuleType) -> ModuleType:
    """The module itself, or the one with that name or path. One that was edited since it was last found is reloaded."""
    if isinstance(given, ModuleType):
        module = given
    elif isinstance(given, str) and not given.endswith(".py") and os.sep not in given:
        module = _by_name(given)
    else:
        module = _by_path(Path(given).absolute())
    if (path := file_of(module)) and _texts.setdefault(module, text := source_text(path)) != text:
        reload(module)
    return module


def module_of(namespace: dict[str, Any]) -> ModuleType:
    """The module with these globals, or a stand-in for code that `exec` or an embedded console runs."""
    module = sys.modules.get(namespace.setdefault("__name__", "__main__"))
    if module is None or vars(module) is not namespace:
        module = cast(ModuleType, type("Console", (), {})())
        object.__setattr__(module, "__dict__", namespace)
    return module


def file_of(module: ModuleType) -> Path | None:
    """A module's source file. The interpreter and a notebook have none."""
    name = getattr(module, "__file__", None)
    return Path(name) if name and not name.endswith(".pyc") and Path(name).is_file() else None


def short_name(module: ModuleType) -> str:
    """The same name for a file whether it is run as a script or imported."""
    path = file_of(module)
    return (path.parent.name if path.stem == "__init__" else path.stem) if path else module.__name__.strip("_")


def reload(module: ModuleType) -> None:
    """Execute a module's file afresh, so that what was deleted from it is gone. A running script is left alone."""
    path = file_of(module)
    if not path or module.__name__ == "__main__":
        return
    text = source_text(path)
    code = compile_quietly(text, str(path))
    namespace = vars(module)
    before = dict(namespace)
    for name in before:
        if name == "__doc__" or not name.startswith("__"):
            del namespace[name]
    _texts[module] = text
    linecache.checkcache(str(path))
    try:
        exec(code, namespace)
    except BaseException:
        namespace.update(before)
        _texts[module] = ""
        raise


def source_text(path: Path) -> str:
    """A file's text, in the encoding that it declares to Python or that its first bytes show."""
    try:
        data = path.read_bytes()
        return read_text(path) if b"\0" in data else importlib.util.decode_source(data)
    except (OSError, SyntaxError, UnicodeDecodeError):
        return read_text(path)


def compile_quietly(text: str, filename: str) -> CodeType:
    """A module's code, without the warnings about the backslashes of a drawing."""
    with warnings.catch_warnings(action="ignore"):
        return compile(text, filename, "exec", dont_inherit=True)


def _by_name(name: str) -> ModuleType:
    if name in sys.modules:
        return sys.modules[name]
    if short_name(sys.modules["__main__"]) == name:
        return sys.modules["__main__"]
    importlib.invalidate_caches()
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        spec = None
    if spec and spec.origin:
        return importlib.import_module(name) if spec.parent else _by_path(Path(spec.origin))
    return _by_path(Path(f"{name}.py").absolute())


def _by_path(path: Path) -> ModuleType:
    if not path.is_file():
        raise NotFoundError(f"no pipeline module at {path}")
    if (script := file_of(sys.modules["__main__"])) and script.samefile(path):
        return sys.modules["__main__"]
    name = path.stem.replace(".", "_")
    while name in sys.modules or name in sys.stdlib_module_names:
        if name in sys.modules and (loaded := file_of(sys.modules[name])) and loaded.samefile(path):
            return sys.modules[name]
        name += "_"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    try:
        reload(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
