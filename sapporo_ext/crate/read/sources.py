"""Open a crate from a metadata file, a folder, a zip or a URL, or describe a plain folder of results."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from sapporo_ext import sources
from sapporo_ext.base.documents import decode_text, parse_document
from sapporo_ext.base.errors import InputError, LimitError, NotFoundError
from sapporo_ext.base.limits import DocumentLimits
from sapporo_ext.base.urls import OPEN_POLICY, FetchPolicy, is_url, without_credentials
from sapporo_ext.crate.read.dialects import read_crate
from sapporo_ext.crate.read.entities import Entities
from sapporo_ext.crate.read.model import Crate
from sapporo_ext.crate.read.stores import MAX_METADATA_BYTES, METADATA_NAMES, FolderStore, NoStore, Store, ZipStore
from sapporo_ext.crate.terms import METADATA_NAME
from sapporo_ext.sources.http import download

_LIMITS = DocumentLimits(max_bytes=MAX_METADATA_BYTES)


@contextmanager
def open_crate(
    source: str | os.PathLike[str] | Crate,
    *,
    plain_folder: bool = False,
    policy: FetchPolicy = OPEN_POLICY,
    token: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Crate]:
    """The crate at a path or URL. Its facts outlive the block; its files may not.

    With `plain_folder`, a folder that is no crate is scanned, as `pack` would, and `progress` is told of that.
    Nothing is fetched but the URL itself, which `policy` and the bearer `token` apply to.
    """
    if isinstance(source, Crate):
        yield source
        return
    with ExitStack() as stack:

        def scratch() -> Path:
            return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sapporo-ext-"))).resolve()

        place = os.fspath(source)
        if is_url(place):
            path = scratch() / "download"
            download(_metadata_url(place), path, policy, {"Authorization": f"Bearer {token}"} if token else None)
            yield _read_file(path, without_credentials(place), stack, scratch)
            return
        path = Path(place)
        if reference := sources.remote(place):
            path, place = sources.fetch_either(reference, scratch(), policy).path, reference.shown
            # Under its own name, the metadata would be taken for the whole of a folder.
            path = path.rename(path.with_name("download")) if path.is_file() else path
        if not place or not path.exists():
            raise NotFoundError(f"{place or repr(place)}: no such file or folder")
        if not path.is_dir():
            yield _read_file(path, place, stack, scratch)
        elif found := [name for name in METADATA_NAMES if (path / name).is_file()]:
            yield replace(_read_file(path / found[0], f"{place.rstrip('/')}/{found[0]}", stack, scratch), source=place)
        elif plain_folder:
            from sapporo_ext.crate.read.results import describe_results

            results = describe_results(path, progress)
            yield replace(results, source=place) if reference else results
        else:
            raise InputError(f"{place} is not a crate: it holds no {METADATA_NAME}; `sapporo-ext pack` makes one")


def _metadata_url(url: str) -> str:
    """The URL of a folder stands for the metadata in it."""
    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise InputError(f"{without_credentials(url)}: {error}") from None
    return parts._replace(path=parts.path + METADATA_NAME).geturl() if parts.path.endswith("/") else url


def _read_file(path: Path, source: str, stack: ExitStack, scratch: Callable[[], Path]) -> Crate:
    stream = stack.enter_context(path.open("rb"))
    head = stream.read(4096)
    if head.startswith(b"PK") and stream.seekable():
        zipped = ZipStore(stream, source, scratch)
        return _read_metadata(zipped.metadata(), source, zipped)
    # Looking at the first letter spares reading a whole BAM file that was given by mistake.
    if head.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n")[:1] != b"{":
        raise InputError(f"{source} is not a crate: expected the JSON of {METADATA_NAME}, a zip or a folder")
    if os.fstat(stream.fileno()).st_size > MAX_METADATA_BYTES:
        raise LimitError(f"{source}: larger than the limit of {MAX_METADATA_BYTES:,} bytes")
    store: Store = NoStore(f"{source} is only a crate's metadata; give the crate's folder or its zip")
    if path.name in METADATA_NAMES:
        store = FolderStore(path.parent.resolve())
    return _read_metadata(head + stream.read(MAX_METADATA_BYTES), source, store)


def _read_metadata(data: bytes, source: str, store: Store) -> Crate:
    return read_crate(Entities(parse_document(decode_text(data, source), source, _LIMITS, yaml=False), source), store)
