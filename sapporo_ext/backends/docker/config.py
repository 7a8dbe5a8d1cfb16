"""What an engine's container may see and use."""

import os
import pwd
import re
from pathlib import Path
from typing import Any

from sapporo_ext.backends.contract import Launch
from sapporo_ext.backends.variables import passed_environment
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.settings import Settings
from sapporo_ext.environments import requested_environment
from sapporo_ext.environments.contract import RUN_LABEL
from sapporo_ext.environments.docker import ENVIRONMENT as DOCKER
from sapporo_ext.environments.docker.address import docker_socket
from sapporo_ext.environments.host import ENVIRONMENT as HOST

_SIZE = re.compile(r"(\d+(?:\.\d+)?) *(?:([kmgt])i?)?b?", re.ASCII | re.IGNORECASE)
_LEAST_MEMORY = 6 * 2**20


def container_config(settings: Settings, launch: Launch, image: str, rootless: bool) -> dict[str, Any]:
    """The body of Docker's request for the container of a launcher."""
    socket = handed_socket(settings)
    env = {
        "HOME": str(launch.layout.work / "home"),
        "USER": _user_name(),
        "SAPPORO_EXT_PYTHON": "python3",
        # Docker's init then passes SIGTERM on to the engine's tasks too.
        "TINI_KILL_PROCESS_GROUP": "1",
        **passed_environment(settings),
        **({"DOCKER_HOST": f"unix://{socket}"} if socket else {}),
        **launch.env,
    }
    groups = {*os.getgroups(), *([Path(socket).stat().st_gid] if socket else [])}
    return {
        "Image": image,
        "Entrypoint": list(launch.command[:1]),
        "Cmd": list(launch.command[1:]),
        "WorkingDir": str(launch.cwd),
        "Env": [f"{name}={value}" for name, value in env.items()],
        # A rootless daemon maps its containers' root to the invoking user.
        "User": "0:0" if rootless else f"{os.getuid()}:{os.getgid()}",
        "Labels": {RUN_LABEL: launch.layout.run_id},
        "HostConfig": {
            "Init": True,
            # Nobody else can remove a container that ends because the daemon does.
            "AutoRemove": True,
            "Mounts": [*_mounts(settings, launch), *([_mount(Path(socket), writable=True)] if socket else [])],
            "GroupAdd": [] if rootless else [str(group) for group in sorted(groups)],
            "SecurityOpt": ["no-new-privileges"],
            "NetworkMode": settings.docker_network or "default",
            # The daemon's own copy of the output would hold secrets, and outlive their removal from the run's logs.
            "LogConfig": {"Type": "none"},
            **limits(settings),
        },
    }


def limits(settings: Settings) -> dict[str, int]:
    """The limits of a container, in which 0 means none. Swap counts as memory."""
    memory = 0
    if text := settings.docker_memory.strip():
        size = _SIZE.fullmatch(text)
        memory = int(float(size[1]) * 1024 ** " kmgt".index((size[2] or " ").lower())) if size else 0
        if memory < _LEAST_MEMORY:
            raise InputError(f"docker_memory is {text!r}, but must be a size of 6m or more, such as 8g.")
    return {"NanoCpus": round(settings.docker_cpus * 1e9), "Memory": memory, "MemorySwap": memory}


def handed_socket(settings: Settings) -> str | None:
    """The socket through which an engine starts its tasks' containers, if it gets one."""
    requested = requested_environment(settings)
    if requested is HOST or (requested in (None, DOCKER) and not settings.task_containers):
        return None
    if requested and not (requested is DOCKER and settings.docker_socket):
        raise InputError(
            f"task_environment is {settings.task_environment}, but the Docker back end gives tasks only Docker's "
            "containers, and only with docker_socket on. Change one of these, or use another back end."
        )
    if not settings.docker_socket:
        return None
    if socket := docker_socket():
        return socket
    raise InputError("docker_socket is on, but DOCKER_HOST names no socket. Use a unix:// address, or turn it off.")


def _mounts(settings: Settings, launch: Launch) -> list[dict[str, Any]]:
    """The run folder holds the service's own records of the run, so only the engine's parts of it are writable."""
    layout = launch.layout
    roots = [Path(os.path.normpath(Path(root).expanduser().absolute())) for root in settings.data_roots]
    wanted = [path for path in (*roots, *launch.host_inputs) if path.exists()]
    # The engine may be given a link, or what it leads to.
    paths = {layout.root, *wanted, *(path.resolve() for path in wanted)}
    data = settings.data_path
    # Where a mounted folder holds the data folder, an empty one is laid over the other runs and the tokens.
    hidden = {path / data.relative_to(path.resolve()) for path in paths if data.is_relative_to(path.resolve())}
    within = {path for path in paths if not hidden.isdisjoint(path.parents)}
    return [
        *(_mount(path, writable=False) for path in (*_outermost(paths - within - hidden), *_outermost(within))),
        *({"Type": "tmpfs", "Target": str(path)} for path in sorted(hidden)),
        *(_mount(path, writable=True) for path in (layout.engine, layout.work, layout.outputs, layout.logs)),
    ]


def _outermost(paths: set[Path]) -> list[Path]:
    return sorted(path for path in paths if paths.isdisjoint(path.parents))


def _mount(path: Path, writable: bool) -> dict[str, Any]:
    return {"Type": "bind", "Source": str(path), "Target": str(path), "ReadOnly": not writable}


def _user_name() -> str:
    """The image does not know the user, and engines then look for the name in USER."""
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return "sapporo-ext"
