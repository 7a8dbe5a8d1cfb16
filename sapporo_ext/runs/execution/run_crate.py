"""Scanning the files of a run that has ended and writing its crate: the whole one, or as much of it as can be."""

import errno
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from sapporo_ext.base.values import FileObject, map_files
from sapporo_ext.crate.inventory import Depth, Inventory, ScanStoppedError
from sapporo_ext.crate.run_record import RunRecord
from sapporo_ext.crate.scan_memory import ScanMemory
from sapporo_ext.crate.write.bounds import Bounds
from sapporo_ext.crate.write.finish import finish
from sapporo_ext.crate.write.run import RunWriter, scan_run
from sapporo_ext.runs.execution.failures import Verdict
from sapporo_ext.runs.execution.progress import PackagingProgress
from sapporo_ext.runs.execution.record import run_record
from sapporo_ext.runs.execution.task_scan import TaskScanner
from sapporo_ext.runs.execution.used_inputs import write_checksums
from sapporo_ext.runs.storage.folder import PartialCrate, RunFolder, Status, run_folder
from sapporo_ext.structure.model import Structure

_RESERVE_BYTES = 2**20
_NO_ROOM = "The disk was full, so the crate lists neither the run's outputs nor its steps."


class RunCrate:
    """`stop` is asked as files are read. A verdict from it leaves the rest with their sizes alone."""

    def __init__(
        self,
        folder: RunFolder,
        outcome: Status,
        structure: Structure | None,
        memory: ScanMemory,
        stop: Callable[[], Verdict | None],
    ) -> None:
        self._folder, self._memory, self._stop = folder, memory, stop
        self._record = run_record(folder, outcome, structure)
        self._inventory = Inventory(Bounds(self._record).readable(), memory=memory)
        self._shown = PackagingProgress(folder)
        self._verdict: Verdict | None = None
        self._unread: str | None = None

    def scan(self) -> Verdict | None:
        """Returns what stopped the scan, if files were left unread for it."""
        folder, tasks = self._folder, self._record.tasks
        try:
            scanner = TaskScanner(folder, self._memory)
            if held := list(filter(scanner.is_held, tasks)):
                self._unread = scanner.scan_outputs(held, self._progress)
            if earlier := folder.entry().resume_from:
                scanner.inherit(run_folder(folder.root.parent.parent, earlier), tasks)
            scan_run(self._record, self._inventory, self._progress)
        except Exception:
            # Whatever it was comes up again in writing, which knows how to do with less.
            _print_error()
        self._inventory.stopped = self._inventory.stopped or self._unread
        return self._verdict if self._inventory.stopped else None

    def write(self, outcome: Status) -> PartialCrate | None:
        """Returns why the crate is not whole. Raises if there is none."""
        self._shown.writing()
        record = replace(self._record, state=outcome.state, error=outcome.error, system_logs=outcome.system_logs)
        if self._verdict:
            record = replace(record, options=replace(record.options, multiqc=False))
        had_secrets = bool(record.secrets)
        try:
            self._write_beside_reserve(record)
        except Exception as error:
            _print_error()
            full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
            reason = _NO_ROOM if full else f"The crate lacks the run's steps, which could not be written: {error!r}."
            if not (full and self._folder.final() and self._folder.crate_metadata.exists()):
                self._write_less(replace(record, tasks=(), structure=None, omission=reason), abridged=full)
            return PartialCrate(reason, full, full, had_secrets)
        if reason_to_stop := self._inventory.stopped:
            retry = bool(self._verdict and not self._verdict.state.is_final)
            return PartialCrate(reason_to_stop, retry, had_secrets=had_secrets)
        return None

    def _progress(self, done: int, total: int) -> None:
        self._verdict = self._verdict or self._stop()
        if self._verdict:
            raise ScanStoppedError(f"{self._verdict.reason} Some files were not read, and have only their sizes.")
        self._shown.scanning(done, total)

    def _write_beside_reserve(self, record: RunRecord) -> None:
        """Should this fill the disk, there is still room for a small crate and the final state."""
        try:
            self._folder.reserve.write_bytes(bytes(_RESERVE_BYTES))
            self._write(record)
            self._store_checksums()
        finally:
            self._folder.reserve.unlink(missing_ok=True)

    def _write_less(self, record: RunRecord, *, abridged: bool) -> None:
        if not abridged:
            try:
                self._write(record)
            except Exception:
                _print_error()
            else:
                return
        self._write(replace(record, abridged=True, outputs={}, params={}, attachments=(), imports=()))

    def _write(self, record: RunRecord) -> None:
        writer = RunWriter(record, Bounds(record), self._inventory)
        writer.write(self._progress)
        finish(writer.draft, record.root, in_place=True)

    def _store_checksums(self) -> None:
        folder, inventory = self._folder, self._inventory
        read = {found.path: inventory.facts(found) for found in inventory.files() if found.depth is not Depth.SIZE}
        write_checksums(folder, {path: facts.sha256 for path, facts in read.items()})
        outputs = f"{folder.outputs}/"

        def described(file: FileObject) -> FileObject:
            if not (known := read.get(outputs + file.get("path", ""))):
                return file
            checksum = {"checksum": f"sha1${known.sha1}"} if known.sha1 else {}
            return file | {"size": known.size, **checksum, "sha256": known.sha256}

        folder.write_outputs(map_files(folder.output_values(), described))


def _print_error() -> None:
    """`job.log` may be on the disk that is full."""
    with suppress(OSError):
        traceback.print_exc()
