"""Tasks in Podman containers, which take Docker's options and need no daemon."""

import os
import shutil
from contextlib import suppress

from sapporo_ext.environments.contract import RUN_LABEL, Kind, Runtime
from sapporo_ext.environments.docker import OPTIONS
from sapporo_ext.environments.host import Host
from sapporo_ext.environments.programs import NoAnswerError, ask


class Podman(Host):
    title = "Podman"
    kind = Kind.IMAGE_STORE
    variables = (
        *("CONTAINERS_CONF", "CONTAINERS_CONF_OVERRIDE", "CONTAINERS_STORAGE_CONF", "CONTAINERS_REGISTRIES_CONF"),
        *("CONTAINER_HOST", "CONTAINER_CONNECTION", "REGISTRY_AUTH_FILE", "STORAGE_DRIVER", "STORAGE_OPTS"),
        *("XDG_CONFIG_HOME", "XDG_DATA_HOME", "DBUS_SESSION_BUS_ADDRESS"),
    )
    install_hint = "install the package podman, and check that `podman info` works for this user"

    def runtime(self, search_path: str) -> Runtime | None:
        if not shutil.which("podman", path=search_path):
            return None
        # Without root, a container's users are subordinate ids of the host, unless this one is kept.
        mapping = ("--userns=keep-id",) if os.geteuid() else ()
        return Runtime(
            "podman",
            self.kind,
            "podman",
            engine_names={"cwltool": "--podman", "nextflow": "podman"},
            run=("run", "--rm"),
            # SELinux would otherwise deny a container the folders that are mounted for it.
            user=(*mapping, f"--user={os.getuid()}:{os.getgid()}", "--security-opt=label=disable"),
            options=OPTIONS | {"gpu": "--device=nvidia.com/gpu=all"},
            # Podman would ask which registry is meant, and no one is there to answer.
            registry="docker.io/",
            own_user_namespace=bool(mapping),
        )

    def obstacle(self, search_path: str) -> str | None:
        if not self.runtime(search_path):
            return "podman is not on PATH"
        try:
            ask(search_path, "podman", "images", "--quiet", "--filter=label=" + RUN_LABEL)
        except NoAnswerError as error:
            return f"Podman does not answer ({error})"
        return None

    def image_digest(self, name: str, search_path: str) -> str | None:
        with suppress(NoAnswerError):
            return ask(search_path, "podman", "image", "inspect", "--format={{.Digest}}", "--", name)
        return None

    def clean_up(self, run_id: str, search_path: str) -> None:
        with suppress(NoAnswerError):
            listed = ask(search_path, "podman", "ps", "--all", "--quiet", f"--filter=label={RUN_LABEL}={run_id}")
            if containers := listed.split():
                # Killing comes first because `rm` waits ten seconds for each, and older releases lack `--time`.
                with suppress(NoAnswerError):
                    ask(search_path, "podman", "kill", *containers)
                ask(search_path, "podman", "rm", "--force", "--ignore", "--volumes", *containers)


ENVIRONMENT = Podman()
