"""Which engines a service can run, and the choice of one for a request."""

import time
from contextlib import suppress
from dataclasses import dataclass

from sapporo_ext.backends.contract import JobControl
from sapporo_ext.base.errors import InputError, SapporoError, UnavailableError
from sapporo_ext.base.records import Language
from sapporo_ext.base.settings import Settings
from sapporo_ext.engines import configured_engines
from sapporo_ext.engines.contract import Engine

# Asking an engine for its version can take seconds. One that was missing is looked for again soon.
_FOUND_SECONDS = 600
_MISSING_SECONDS = 5


@dataclass(frozen=True)
class InstalledEngine:
    engine: Engine
    version: str


class InstalledEngines:
    def __init__(self, settings: Settings, backend: JobControl) -> None:
        self.known = configured_engines(settings)
        self._backend = backend
        self._versions: dict[str, tuple[str | None, float]] = {}

    def version(self, name: str) -> str | None:
        """The version that a run would get, or None when the engine is missing."""
        version, until = self._versions.get(name, (None, 0.0))
        if time.monotonic() >= until:
            version = self._backend.engine_version(self.known[name])
            self._versions[name] = version, time.monotonic() + (_FOUND_SECONDS if version else _MISSING_SECONDS)
        return version

    def available(self) -> list[InstalledEngine]:
        """The engines that are there: none while the back end is down, and not one whose image is missing."""
        return [found for name in self.known if (found := self.installed(name))]

    def installed(self, name: str) -> InstalledEngine | None:
        with suppress(SapporoError):
            if version := self.version(name):
                return InstalledEngine(self.known[name], version)
        return None

    def choose(self, language: str, name: str) -> Engine:
        """The engine of that name, or with no name the first that is installed and reads the language."""
        readers = [engine for engine in self.known.values() if language in engine.info.languages]
        if name and name not in self.known:
            names = ", ".join(engine.info.name for engine in readers or self.known.values())
            raise InputError(f"workflow_engine {name!r} is not known here; use {names}, or leave it out")
        if not readers:
            types = dict.fromkeys((*Language, *(kind for one in self.known.values() for kind in one.info.languages)))
            problem = f"{language!r} is not known here" if language else "is missing"
            raise InputError(f"workflow_type {problem}; give one of {', '.join(types)}")
        if name and self.known[name] not in readers:
            raise InputError(f"workflow_engine {name} does not read {language}; use {readers[0].info.name}")
        candidates = [self.known[name]] if name else readers
        for engine in candidates:
            if self._may_be_installed(engine):
                return engine
        info = candidates[0].info
        raise InputError(f"the engine {info.name} is not installed: {info.install_hint}")

    def _may_be_installed(self, engine: Engine) -> bool:
        try:
            return bool(self.version(engine.info.name))
        except UnavailableError:
            # The back end may be up again when the run starts. If not, the run says what is wrong.
            return True
