"""Nextflow's lineage store, which outlives the work folder. Each record is `.lineage/<id>/.data.json`."""

import glob
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import msgspec

from sapporo_ext.base.records import Checkout
from sapporo_ext.engines.finished import read_record

_RECORD = ".data.json"
_ID = "lid://"


@dataclass(frozen=True)
class LineageTask:
    script: str
    container: str | None
    inputs: list[str]
    outputs: list[str]


@dataclass(frozen=True)
class Lineage:
    """What the store says of one run. `published` has the files that the run published, by their paths of today."""

    store: Path | None = None
    relocate: Callable[[str], str] = str
    checkout: Checkout | None = None
    published: list[str] = field(default_factory=list)

    def task(self, start: str) -> LineageTask | None:
        """The task whose hash starts so."""
        folder = next(self.store.glob(f"{start}{'?' * (32 - len(start))}"), None) if self.store else None
        record = _record(folder) if folder else {}
        if not folder or not isinstance(record.get("script"), str):
            return None
        given = (one.get("value") for one in _objects(record.get("input")) if one.get("type") == "path")
        inputs = [path for value in given for path in self._paths(value)]
        container = record.get("container")
        return LineageTask(record["script"], container and str(container), inputs, list(self.files_below(folder)))

    def files_below(self, folder: Path) -> Iterator[str]:
        """The files that have a record below that of a task or a run."""
        for name in sorted(glob.glob(f"*/**/{_RECORD}", root_dir=folder, recursive=True)):  # noqa: PTH207
            yield from self._paths([_record((folder / name).parent)])

    def _paths(self, values: Any) -> Iterator[str]:
        """Each file is named by the id of its record, or by an object with its path."""
        for value in values if isinstance(values, list) else [values]:
            is_id = isinstance(value, str) and value.startswith(_ID) and ".." not in value
            record = _record(self.store / value.removeprefix(_ID)) if is_id and self.store else value
            if isinstance(record, dict) and isinstance(path := record.get("path"), str):
                yield self.relocate(unquote(path.removeprefix("file://")) if path.startswith("file://") else path)


def read_lineage(folder: Path, name: str, relocate: Callable[[str], str]) -> Lineage:
    """A line of the store's history has the time, the run's name, its session and its id."""
    store = folder / ".lineage"
    lines = (read_record(path).strip().split("\t") for path in store.glob(".history/*"))
    key = next((line[-1].removeprefix(_ID) for line in lines if line[1:2] == [name]), "")
    if not key.isalnum():
        return Lineage()
    workflow = next(iter(_objects([_record(store / key).get("workflow")])), {})
    commit, repository = workflow.get("commitId"), workflow.get("repository")
    checkout = Checkout(str(commit), repository and str(repository)) if commit else None
    return Lineage(store, relocate, checkout, list(Lineage(store, relocate).files_below(store / key)))


def _record(folder: Path) -> dict[str, Any]:
    """The first release with a store has the fields at the top, and later ones below `spec`."""
    with suppress(ValueError, RecursionError):
        record = msgspec.json.decode(read_record(folder / _RECORD), type=dict[str, Any])
        return record["spec"] if isinstance(record.get("spec"), dict) else record
    return {}


def _objects(value: Any) -> list[dict[str, Any]]:
    return [one for one in value if isinstance(one, dict)] if isinstance(value, list) else []
