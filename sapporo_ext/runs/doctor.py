"""What works on this machine."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, get_args

from sapporo_ext.backends import make_backend
from sapporo_ext.backends.variables import search_path
from sapporo_ext.base.errors import SapporoError
from sapporo_ext.base.settings import Settings
from sapporo_ext.engines.launchers import find_program, reported_version
from sapporo_ext.environments import Environment, find_environments
from sapporo_ext.runs.admission.engine_choice import InstalledEngines

_PROGRAMS = {
    "node": (("node", "nodejs"), "--version", "Node.js, for JavaScript in CWL", "install the package nodejs"),
    "java": (
        (f"{os.environ.get('JAVA_HOME', '')}/bin/java", "java"),
        "-version",
        "Java, for Nextflow and Cromwell",
        "install Java 17 or later, such as the package default-jre-headless",
    ),
}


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


def examine_tools() -> tuple[list[Check], list[Check]]:
    """Every task environment on this machine, and the programs that some engines need."""
    with ThreadPoolExecutor() as pool:
        programs = pool.map(_program, _PROGRAMS)
        return list(pool.map(_environment, find_environments().items())), list(programs)


def _environment(named: tuple[str, Environment]) -> Check:
    name, environment = named
    if obstacle := environment.obstacle(search_path()):
        return Check(name, False, f"{obstacle}: {environment.install_hint}")
    runtime = environment.runtime(search_path())
    if not runtime:
        return Check(name, True, "tasks use the programs on PATH")
    version = reported_version((find_program(runtime.program) or runtime.program, *runtime.version))
    return Check(name, bool(version), f"version {version}" if version else f"it fails: {environment.install_hint}")


def _program(name: str) -> Check:
    commands, option, purpose, hint = _PROGRAMS[name]
    found = next(filter(None, map(find_program, commands)), None)
    version = found and reported_version((found, option))
    return Check(name, bool(version), f"{purpose}: {f'version {version}' if version else hint}")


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
