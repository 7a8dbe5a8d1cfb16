"""A request for a run: as a client sends it, and as it is stored."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sapporo_ext.backends import RESOURCE_NAMES


@dataclass(frozen=True)
class LaunchRequest:
    """The field `launch_folder`: the folder of the client's machine from which the attachments' names start.

    `places` gives, for other absolute paths of that machine, the attachment or the server's file that stands for
    each. `folders` have to exist, though they may be empty.
    """

    path: str
    places: dict[str, str] = field(default_factory=dict)
    folders: tuple[str, ...] = ()


@dataclass(frozen=True)
class LocalFiles:
    """The paths of a user who runs a workflow on this very machine. No request over HTTP has any.

    The first three are as in `engines.contract.LaunchFolder`. `originals` are what the attachments are copies of.
    """

    live: tuple[str, ...] = ()
    outside: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    originals: tuple[str, ...] = ()


@dataclass(frozen=True)
class Submission:
    """What a client sent. A field is text, or data that came as JSON.

    `attachments` pairs each name with the file that holds its content. A name that ends in `/` is a folder.
    """

    fields: dict[str, Any] = field(default_factory=dict)
    attachments: tuple[tuple[str, Path], ...] = ()
    # Whether the files are uploads in the service's own spool, which may be moved rather than copied.
    spooled: bool = False
    local: LocalFiles = field(default_factory=LocalFiles)


@dataclass(frozen=True)
class RemoteFile:
    """An attachment for the service to download."""

    file_name: str
    file_url: str


@dataclass(frozen=True)
class RunRequest:
    """WES's RunRequest, checked and made uniform."""

    workflow_type: str
    workflow_type_version: str
    workflow_url: str
    workflow_engine: str = ""
    workflow_engine_version: str = ""
    workflow_params: dict[str, Any] = field(default_factory=dict)
    workflow_engine_parameters: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    workflow_attachment_obj: tuple[RemoteFile, ...] = ()
    secret_params: tuple[str, ...] = ()
    # File objects to read in place of the URLs that parameters and sample sheets name in plain text.
    url_copies: dict[str, Any] = field(default_factory=dict)

    @property
    def resources(self) -> dict[str, str]:
        """The engine parameters that are for the back end: `slurm_partition` and its like."""
        spelled = (
            (name.lstrip("-").replace("-", "_"), value) for name, value in self.workflow_engine_parameters.items()
        )
        return {name: value for name, value in spelled if name in RESOURCE_NAMES}

    @property
    def engine_options(self) -> dict[str, str]:
        """The engine parameters that are for the engine."""
        given = self.workflow_engine_parameters.items()
        return {name: value for name, value in given if name.lstrip("-").replace("-", "_") not in RESOURCE_NAMES}
