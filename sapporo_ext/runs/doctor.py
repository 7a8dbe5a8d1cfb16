"""What works on this machine."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, get_args

from sapporo_ext.backends import make_backend
from sapporo_ext.base.errors import SapporoError
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.admission.engine_choice import InstalledEngines


@dataclass(frozen=True)
class Check:
    """`detail` says what was found, or what to do."""

    name: str
    works: bool
    detail: str


def examine(settings: Settings) -> tuple[list[Check], list[Check]]:
    """Every back end, and every engine on the one that the settings choose."""
    with ThreadPoolExecutor() as pool:
        names = get_args(Settings.__annotations__["backend"])
        backends = {found.name: found for found in pool.map(lambda name: _backend(name, settings), names)}
        engines = InstalledEngines(settings, make_backend(settings))
        up = backends[settings.backend].works
        return list(backends.values()), list(pool.map(lambda name: _engine(name, engines, up), engines.known))


def _backend(name: Any, settings: Settings) -> Check:
    try:
        return Check(name, True, make_backend(replace(settings, backend=name)).check())
    except SapporoError as error:
        return Check(name, False, str(error))


def _engine(name: str, engines: InstalledEngines, backend_works: bool) -> Check:
    info = engines.known[name].info
    languages = ", ".join(info.languages)
    if not backend_works:
        return Check(name, False, f"{languages}: the back end does not work")
    try:
        version = engines.version(name)
    except SapporoError as error:
        return Check(name, False, f"{languages}: {error}")
    return Check(name, bool(version), f"{languages}: {f'version {version}' if version else info.install_hint}")
