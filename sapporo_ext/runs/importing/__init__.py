"""The crate of a run that a bare engine made, from the records that it left. Nothing is executed or changed."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.records import State
from sapporo_ext.crate.read import Crate
from sapporo_ext.crate.terms import METADATA_NAME
from sapporo_ext.crate.write.draft import Draft
from sapporo_ext.crate.write.finish import as_crate, finish
from sapporo_ext.crate.write.pack import check_new_crate
from sapporo_ext.engines.finished import DAMAGE, FinishedRun, ListedRun, record_readers
from sapporo_ext.runs.importing.record import ImportOptions, describe_run

__all__ = ["ImportOptions", "Imported", "import_run", "list_runs", "open_run"]

_Progress = Callable[[int, int], None] | None
_EXPECTED = (
    "expected a launch folder of Nextflow (with .nextflow) or Snakemake (with .snakemake/log), a run folder of "
    "miniwdl, Cromwell's metadata, or the folder of cwltool --provenance. `sapporo-ext pack` takes plain results"
)


@dataclass(frozen=True)
class Imported:
    """The run that a crate was made of, how many runs the folder has, and what the crate could not describe."""

    run: ListedRun
    runs: int
    tasks: int
    warnings: tuple[str, ...]


def list_runs(folder: Path) -> list[ListedRun]:
    """The runs that a folder has records of, the latest last."""
    if not folder.exists():
        raise NotFoundError(f"{folder}: there is no such folder")
    if (folder / METADATA_NAME).is_file():
        raise InputError(f"{folder}: this is a crate already")
    if not (runs := _runs_in(folder)):
        raise InputError(f"{folder}: no engine has run a task here: {_EXPECTED}")
    return runs


def import_run(
    folder: Path,
    target: Path,
    name: str | None = None,
    options: ImportOptions | None = None,
    *,
    unfinished: bool = False,
    replace: bool = False,
    progress: _Progress = None,
) -> Imported:
    """Write the crate of the named run, or of the latest, to a folder, a `.zip` or a `.json`.

    `unfinished` allows for a run with no end on record, and `replace` for a target that is a crate already.
    """
    runs = list_runs(folder)
    listed = _choose(folder, runs, name, unfinished)
    check_new_crate(folder, target, replace)
    with _described(folder, listed, options or ImportOptions(), progress) as (run, draft, warnings):
        finish(draft, target)
    return Imported(listed, len(runs), len(run.tasks), tuple(warnings))


@contextmanager
def open_run(folder: Path, progress: _Progress = None) -> Iterator[Crate]:
    """The latest run in a folder as a crate, whose files are read where they are. Nothing is copied."""
    listed = _choose(folder, list_runs(folder), None, unfinished=False)
    with _described(folder, listed, ImportOptions(), progress) as (_, draft, _):
        yield as_crate(draft, str(folder))


@contextmanager
def _described(
    folder: Path, listed: ListedRun, options: ImportOptions, progress: _Progress
) -> Iterator[tuple[FinishedRun, Draft, list[str]]]:
    with tempfile.TemporaryDirectory(prefix="sapporo-ext-import-") as name:
        root, scratch = Path(name, "crate").resolve(), Path(name, "restored").resolve()
        root.mkdir()
        with _reading(folder, listed.engine):
            run = record_readers(folder)[listed.engine].read_run(listed, folder.resolve(), scratch)
        yield run, *describe_run(run, root, options, progress)


def _runs_in(folder: Path) -> list[ListedRun]:
    runs: list[ListedRun] = []
    for engine, reader in record_readers(folder).items():
        with _reading(folder, engine):
            runs += reader.list_runs(folder.resolve())
    return sorted(runs, key=lambda run: run.start)


def _choose(folder: Path, runs: list[ListedRun], name: str | None, unfinished: bool) -> ListedRun:
    named = [run for run in runs if run.name == name] or [run for run in runs if run.name.startswith(name or "")]
    if name and len(named) != 1:
        raise InputError(f"{folder}: {len(named) or 'no'} runs have a name that starts with {name!r}; see --list")
    if (run := named[-1]).state is State.RUNNING and not unfinished:
        earlier = " Name an earlier run with --run." * (len(runs) > 1)
        raise InputError(
            f"{folder}: the {run.engine} run {run.name} is still running, or was killed: it has no end on record. "
            f"Wait for it, or import it as it stands with --unfinished.{earlier}"
        )
    return run


@contextmanager
def _reading(folder: Path, engine: str) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        raise InputError(f"{folder}: the records of {engine} are damaged or incomplete: {error!r}") from error
