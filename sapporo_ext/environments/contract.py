"""What a back end asks of a task environment."""

from typing import Protocol

RUN_LABEL = "sapporo-ext.run"
"""Every container of a run carries this label, with the run's id as its value."""


class Environment(Protocol):
    """Where a task's tools come from. Its module names it `ENVIRONMENT`, and must be quick to import."""

    @property
    def title(self) -> str:
        """Its name in a sentence."""

    @property
    def containers(self) -> bool:
        """Whether tasks run in the containers that they name."""

    def obstacle(self, search_path: str) -> str | None:
        """Why it cannot be used here, as a clause; None when it can. `search_path` is the engine's PATH."""

    def image_digest(self, name: str) -> str | None:
        """The digest of an image that a task used; None when it is not known."""

    def clean_up(self, run_id: str) -> None:
        """Remove what a run's tasks left running. It is no error if the environment is out of reach."""
