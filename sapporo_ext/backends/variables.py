"""The part of the service's environment that jobs and engines get. The rest may hold secrets, and stays behind."""

import os
import sys
import sysconfig
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from sapporo_ext import sources
from sapporo_ext.base.settings import Settings
from sapporo_ext.environments import find_environments

_PROXIES = ("http_proxy", "https_proxy", "no_proxy", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY")
_FOR_ENGINES = (
    *("HOME", "USER", "LOGNAME", "LANG", "LANGUAGE", "LC_*", "TZ", "TMPDIR", "XDG_RUNTIME_DIR", "XDG_CACHE_HOME"),
    *("LD_LIBRARY_PATH", "PYTHONPATH", "PYTHONHOME", "PYTHONUSERBASE", "JAVA_HOME", "JAVA_CMD"),
    *("SSL_CERT_FILE", "SSL_CERT_DIR", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"),
    *(name for environment in find_environments().values() for name in environment.variables),
    *("SLURM_CONF", "SLURM_CONF_SERVER"),
    *("NXF_HOME", "NXF_VER", "NXF_OFFLINE", "NXF_JAVA_HOME", "NXF_OPTS", "NXF_JVM_ARGS", "NXF_SYNTAX_PARSER"),
    *("NXF_PLUGINS_DIR", "NXF_*_CACHEDIR", "NXF_*_LIBRARYDIR"),
)


def search_path() -> str:
    """PATH with this Python environment's commands first, whether or not it is activated."""
    folders = [sysconfig.get_path("scripts"), str(Path(sys.executable).parent), *os.get_exec_path()]
    # A relative entry would mean a folder of the run, which holds what the user sent.
    return os.pathsep.join(dict.fromkeys(str(Path(folder).absolute()) for folder in folders if folder))


def job_environment(settings: Settings) -> dict[str, str]:
    """For a job, which fetches inputs and hands the engine its share."""
    return _matching([*_FOR_ENGINES, *_PROXIES, "PYTHON*", *sources.variables(), *settings.pass_env]) | {
        "PATH": search_path()
    }


def engine_environment(settings: Settings) -> dict[str, str]:
    """For an engine on the host."""
    own = {"PATH": search_path(), "SAPPORO_EXT_PYTHON": sys.executable}
    return _matching(_FOR_ENGINES) | passed_environment(settings) | own


def passed_environment(settings: Settings) -> dict[str, str]:
    """For an engine anywhere: what the operator named, and the proxies whose URLs hold no password."""
    proxies = {name: value for name, value in _matching(_PROXIES).items() if "@" not in value}
    return proxies | sources.engine_variables(settings.fetch_policy) | named_environment(settings)


def named_environment(settings: Settings) -> dict[str, str]:
    """The variables that `pass_env` names."""
    return _matching(settings.pass_env)


def _matching(patterns: Iterable[str]) -> dict[str, str]:
    names = set(patterns)
    # Comparing the start first spares most patterns their compilation, which every run would pay for.
    wild = [(pattern.partition("*")[0], pattern) for pattern in names if "*" in pattern]
    return {
        name: value
        for name, value in os.environ.items()
        if name in names or any(name.startswith(start) and fnmatchcase(name, pattern) for start, pattern in wild)
    }
