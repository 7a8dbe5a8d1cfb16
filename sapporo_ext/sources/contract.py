"""What a source is: the parsed reference, the result of a fetch, and the errors."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol, runtime_checkable

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.records import Checkout, Language
from sapporo_ext.base.urls import FetchPolicy, without_credentials

Content = Literal["file", "folder", "workflow"]


class DownloadError(InputError):
    """A server answered, but not with what was asked for. `status` is that of HTTP, where there is one."""

    def __init__(self, *faults: str, status: int | None = None) -> None:
        super().__init__(*faults)
        self.status = status


class SourceDownError(DownloadError):
    """A server could not be reached, or kept failing. The same reference may work later."""


class RefusedError(DownloadError):
    """A server refused the credentials, or wants some."""


class NoRepositoryError(NotFoundError):
    """No git repository answers at an address."""


class ChecksumError(InputError):
    """What came is not what its source vouches for."""


@dataclass(frozen=True)
class Reference:
    """A name of something to fetch, taken apart.

    `revision` is a tag, branch or commit. It may end in `/` and a path in the repository: a branch's name can
    hold slashes, so only the repository can tell where it ends. `entry_point` is the id in `file.cwl#id`.
    """

    scheme: str
    url: str
    content: Content = "file"
    revision: str = ""
    path: str = ""
    entry_point: str = ""
    language: Language | None = None

    @property
    def shown(self) -> str:
        """The URL as a message may give it."""
        return without_credentials(self.url)


@dataclass(frozen=True)
class Fetched:
    """`path` is the file or folder that the reference names. A workflow's other files lie around it.

    A server that cannot list a workflow's files gives `neighbour`, which reads one by its path from the folder
    of `path`. `notes` are warnings for the user.
    """

    path: Path
    checkout: Checkout | None = None
    language: Language | None = None
    neighbour: Callable[[str], bytes] | None = None
    notes: tuple[str, ...] = ()


class Source(Protocol):
    """One way in. `gives` says what may be asked of it, and `variables` which environment variables it reads.

    `settings` is a dataclass of its own settings, which it reads back with `FetchPolicy.settings_of`. With
    `has_paths`, a URL ends in a file's path, from which that of its index follows. `clients` is a pattern for the
    programs and calls by which a workflow reads such a URL itself.
    """

    gives: tuple[Content, ...]
    variables: tuple[str, ...] = ()
    settings: type | None = None
    has_paths: bool = False
    clients: str = ""

    def parse(self, text: str) -> Reference | None:
        """The reference, if the text is of this source. Neither the network nor the disk is used."""

    def check(self, reference: Reference, policy: FetchPolicy) -> None:
        """Refuse early, and without fetching, what `fetch` would refuse."""

    def fetch(self, reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
        """Bring the content into an empty folder, whole, or raise. The policy holds for every connection."""

    def check_for_engine(self, reference: Reference, policy: FetchPolicy) -> None:
        """With auth on, refuse a URL that must not reach an engine which may read it by itself."""
        self.check(reference, policy)

    def engine_variables(self, policy: FetchPolicy) -> dict[str, str]:
        """The environment variables that hold an engine's own client to this source's settings."""
        return {}


@runtime_checkable
class Destination(Protocol):
    """A source that can be written to. Names are paths below a folder; that of a single file is empty."""

    def names_at(self, reference: Reference, policy: FetchPolicy) -> list[str]:
        """What is there now."""

    def write(self, reference: Reference, files: dict[str, Path | None], policy: FetchPolicy) -> None:
        """Write the files in their order. A name that ends in `/` is an empty folder, and None removes a name."""
