"""What a source is: the parsed reference, the result of a fetch, and the errors."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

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
    of `path`.
    """

    path: Path
    checkout: Checkout | None = None
    language: Language | None = None
    neighbour: Callable[[str], bytes] | None = None


class Source(Protocol):
    """One way in. `gives` says what may be asked of it, and `variables` which environment variables it reads."""

    gives: tuple[Content, ...]
    variables: tuple[str, ...]

    def parse(self, text: str) -> Reference | None:
        """The reference, if the text is of this source. Neither the network nor the disk is used."""

    def check(self, reference: Reference, policy: FetchPolicy) -> None:
        """Refuse early, and without fetching, what `fetch` would refuse."""

    def fetch(self, reference: Reference, folder: Path, policy: FetchPolicy) -> Fetched:
        """Bring the content into an empty folder, whole, or raise. The policy holds for every connection."""
