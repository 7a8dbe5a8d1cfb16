"""Tasks as plain processes, with the programs that are on PATH."""


class Host:
    title = "the host"
    containers = False

    def obstacle(self, search_path: str) -> str | None:
        return None

    def image_digest(self, name: str) -> str | None:
        return None

    def clean_up(self, run_id: str) -> None:
        """The back end ends a run's processes."""


ENVIRONMENT = Host()
