"""Tasks as plain processes, with the programs that are on PATH. Other environments build on these defaults."""

from sapporo_ext.environments.contract import Kind, Runtime


class Host:
    title = "the host"
    kind = Kind.HOST
    aliases: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    install_hint = ""

    def runtime(self, search_path: str) -> Runtime | None:
        return None

    def obstacle(self, search_path: str) -> str | None:
        return None

    def image_digest(self, name: str, search_path: str) -> str | None:
        return None

    def clean_up(self, run_id: str, search_path: str) -> None:
        """The back end ends a run's processes."""


ENVIRONMENT = Host()
