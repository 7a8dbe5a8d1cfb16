"""Find the Docker daemon, and ask it simple questions over its socket."""

import json
import os
import socket
from pathlib import Path

TIMEOUT_SECONDS = 5


def docker_host() -> str:
    """The daemon's address, found as the `docker` command finds it."""
    return os.environ.get("DOCKER_HOST") or _context_host() or "unix:///var/run/docker.sock"


def docker_socket() -> str | None:
    """The path of the daemon's socket, or None when it is reached over the network."""
    host = docker_host()
    return "/" + host.removeprefix("unix:").lstrip("/") if host.startswith("unix:") else None


def ask_socket(path: str, target: str) -> bytes | None:
    """The body of a successful reply."""
    if not os.access(path, os.W_OK):
        return None
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(TIMEOUT_SECONDS)
            connection.connect(path)
            connection.sendall(f"GET {target} HTTP/1.0\r\nHost: docker\r\n\r\n".encode())
            reply = b"".join(iter(lambda: connection.recv(65536), b""))
    except OSError:
        return None
    head, _, body = reply.partition(b"\r\n\r\n")
    return body.strip() if head.split()[1:2] == [b"200"] else None


def _context_host() -> str | None:
    """Docker Desktop, Colima and rootless Docker name their sockets in a context."""
    try:
        folder = Path(os.environ.get("DOCKER_CONFIG") or Path.home() / ".docker")
        name = os.environ.get("DOCKER_CONTEXT") or json.loads((folder / "config.json").read_bytes())["currentContext"]
        contexts = (json.loads(path.read_bytes()) for path in folder.glob("contexts/meta/*/meta.json"))
        return next((str(each["Endpoints"]["docker"]["Host"]) for each in contexts if each["Name"] == name), None)
    except (OSError, ValueError, LookupError, TypeError, RuntimeError):
        return None
