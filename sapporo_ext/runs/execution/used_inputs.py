"""The inputs that a run really read: kept for its crate, checked for changes, and checksummed for a resumption."""

import errno
import json
import os
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import is_inside, link_or_copy, write_atomic
from sapporo_ext.base.records import CHANGED_DURING, Language, Task
from sapporo_ext.base.values import is_file_object
from sapporo_ext.engines.contract import LaunchFolder, Plan
from sapporo_ext.engines.named_paths import words_of
from sapporo_ext.engines.view.manifest import read_manifest
from sapporo_ext.engines.view.mirror import files_below
from sapporo_ext.engines.view.reads import Read, Reads
from sapporo_ext.runs.admission.attachments import far_name
from sapporo_ext.runs.admission.input_locations import may_read
from sapporo_ext.runs.execution.stage import host_inputs
from sapporo_ext.runs.request import LaunchRequest
from sapporo_ext.runs.storage.cache import WORTH_SHARING, UserCache
from sapporo_ext.runs.storage.folder import RunFolder, Staged
from sapporo_ext.structure import sources

_STAMPS, _USED = "input-stamps.json", "used-inputs.json"
_CONFIG = re.compile(r"(?i)/config(/[^/]*|[^/]*)\.(ya?ml|json|[ct]sv)$")
_MAX_NOTES = 20


@dataclass(frozen=True)
class UsedInputs:
    """`names` has the place in the run folder of each path of the user's machine, and `seen` where the engine found it.

    `warnings` are by the path that the crate describes. `undeclared` is as `engines.resume.InputCheck` reads it.
    """

    names: dict[str, str] = field(default_factory=dict)
    seen: dict[str, str] = field(default_factory=dict)
    folders: tuple[str, ...] = ()
    warnings: dict[str, str] = field(default_factory=dict)
    undeclared: dict[str, list[str]] = field(default_factory=dict)

    def marked(self, value: Any, launch: str) -> Any:
        """Parameters with each string that names a used file made a file object."""
        if isinstance(value, dict) and not is_file_object(value):
            return {key: self.marked(item, launch) for key, item in value.items()}
        if isinstance(value, list):
            return [self.marked(item, launch) for item in value]
        if isinstance(value, str) and (name := self.names.get(os.path.normpath(Path(launch, value)))):
            return {"class": "File", "path": name}
        return value


def used_inputs(folder: RunFolder) -> UsedInputs | None:
    """None if the run's engine never started."""
    try:
        return msgspec.convert(json.loads((folder.root / _USED).read_bytes()), UsedInputs)
    except FileNotFoundError:
        return None


def launch_for_repeat(folder: RunFolder) -> LaunchRequest | None:
    """The launch folder for a new run that has a copy of this one's files, and no view of the user's own."""
    entry, used = folder.entry(), used_inputs(folder) or UsedInputs()
    if not entry.launch:
        return None
    places = dict(entry.launch.places)
    for origin, name in used.names.items():
        path = folder.root / name
        places[origin] = str(path.readlink()) if path.is_symlink() else os.path.relpath(name, entry.base)
    return LaunchRequest(entry.launch.path, places, (*entry.launch.folders, *used.folders))


def note_inputs(folder: RunFolder, staged: Staged) -> None:
    """Remember the state of each input as the engine starts."""
    tops = (folder.files, *(path for path in host_inputs(staged) if str(path) not in staged.live))
    paths = {str(file) for top in (*tops, *map(Path, folder.entry().local.originals)) for file in files_below(top)}
    manifest = read_manifest(folder)
    paths.update(known.source for known in manifest.files.values())
    paths.update(known.original for known in manifest.files.values() if known.original)
    write_atomic(folder.root / _STAMPS, json.dumps({path: _stamp(path) for path in paths}))


def keep_inputs(folder: RunFolder, plan: Plan, tasks: Sequence[Task], stopped: Callable[[], object]) -> list[str]:
    """Put what was read in the run folder, and return a note for each input that changed meanwhile."""
    try:
        stamps = json.loads((folder.root / _STAMPS).read_bytes())
    except FileNotFoundError:
        stamps = {}
    changed = {path for path, stamp in stamps.items() if _stamp(path) != stamp}
    keeper = _Keeper(folder, plan, changed, stopped)
    used = keeper.keep_reads(plan.launch, tasks) if plan.launch else keeper.check_declared()
    write_atomic(folder.root / _USED, json.dumps(msgspec.to_builtins(used)))
    notes = [f"Warning: the input {name}: {what}." for name, what in sorted(keeper.changes.items())]
    more = len(notes) - _MAX_NOTES
    return notes[:_MAX_NOTES] + ([f"Warning: {more:,} more inputs changed during the run."] if more > 0 else [])


def write_checksums(folder: RunFolder, sha256: Mapping[str, str]) -> None:
    """For a run that resumes this one. An input that changed has no checksum, and so equals nothing."""
    used = used_inputs(folder) or UsedInputs()
    described = {path: path for path in sha256 if not path.startswith(f"{folder.root}/")}
    described |= {used.seen[origin]: str(folder.root / name) for origin, name in used.names.items()}
    checksums = {
        seen: None if CHANGED_DURING in used.warnings.get(path, "") else sha256[path]
        for seen, path in described.items()
        if path in sha256
    }
    write_atomic(folder.input_checksums, json.dumps({"sha256": checksums, "undeclared": used.undeclared}))


class _Keeper:
    _UNKNOWN = f"{CHANGED_DURING}, so it is not known which content was read"
    _COPIED = "the original changed while the run went on; the run read, and the crate holds, what it was at the start"
    _REWRITTEN = "the workflow changed it while the run went on; the crate holds what it was at the start"

    def __init__(self, folder: RunFolder, plan: Plan, changed: set[str], stopped: Callable[[], object]) -> None:
        self._stopped, self._cache = stopped, UserCache(folder)
        self._folder, self._plan, self._changed = folder, plan, changed
        self._entry = folder.entry()
        self.changes: dict[str, str] = {}

    def check_declared(self) -> UsedInputs:
        """A run with no launch folder has its inputs among its attachments and parameters."""
        staged, warnings = self._folder.staged(), {}
        originals = set(self._entry.local.originals)
        for path in self._changed:
            if path in originals:
                self.changes[path] = self._COPIED
                continue
            self.changes[self._folder.relative(path)] = warnings[path] = self._UNKNOWN
            for top, packed in staged.packed.items() if staged else ():
                if Path(path).is_relative_to(top):
                    warnings[str(self._folder.root / packed / Path(path).relative_to(top))] = self._UNKNOWN
        return UsedInputs(warnings=warnings)

    def keep_reads(self, launch: LaunchFolder, tasks: Sequence[Task]) -> UsedInputs:
        reads, own = Reads(self._plan, launch, tasks, self._may_read), self._sources()
        reads.find(own, other_machines=self._entry.settings.backend == "slurm")
        configs = {path.name for path in reads.files if _CONFIG.search(str(path))}
        manifest, names, warnings = read_manifest(self._folder), {}, {}
        for origin, read in sorted(reads.files.items()):
            known = manifest.files.get(str(read.seen))
            source = Path(known.original or known.source) if known else read.seen
            target = self._place(launch, read, source)
            if _size(read.content) > self._entry.settings.max_packed_input_bytes and target != source:
                read = replace(read, content=source.resolve(), in_place=True)
            if what := self._change(read, source):
                self.changes[str(origin)] = warnings[str(target)] = what
            if self._put(read, target):
                names[str(origin)] = self._folder.relative(target)
        seen = {origin: str(reads.files[Path(origin)].seen) for origin in names}
        folders = tuple(sorted(map(str, reads.folders.difference(*(path.parents for path in reads.files)))))
        undeclared = _undeclared(reads, tasks, {path.name for path in own} | configs)
        return UsedInputs(names, seen, folders, warnings, undeclared)

    def _may_read(self, path: Path) -> bool:
        """A workflow can name any path. Only for a user of this machine may the crate follow it everywhere."""
        if self._plan.launch and self._plan.launch.live:
            return True
        return may_read(path, self._entry.settings) and is_inside(path, *self._plan.readable)

    def _sources(self) -> list[Path]:
        with suppress(InputError):
            if language := Language.parse(self._plan.language):
                found = sources.collect(self._plan.workflow, language, within=self._folder.files)
                # Which config Snakemake takes depends on the launch folder, so one counts only if it was opened.
                return [path for path in found if language is not Language.SMK or not _CONFIG.search(str(path))]
        return [self._plan.workflow]

    def _change(self, read: Read, source: Path) -> str | None:
        if {str(source), str(read.content), str(read.origin)} & self._changed:
            intact = not read.in_place and str(read.content) not in self._changed
            return self._COPIED if intact else self._UNKNOWN
        return self._REWRITTEN if read.rewritten else None

    def _place(self, launch: LaunchFolder, read: Read, source: Path) -> Path:
        """Among the attachments, as the launch folder has it; or in `inputs/`, if it lies too far from there."""
        if source.is_relative_to(self._folder.files):
            return source
        place = Path(os.path.normpath(self._plan.base / os.path.relpath(read.origin, launch.path)))
        depth = len(self._plan.base.relative_to(self._folder.files).parts)
        if read.origin.is_relative_to(os.path.normpath(launch.path.joinpath(*[".."] * depth))):
            return place
        return self._plan.base / far_name(read.origin)

    def _put(self, read: Read, target: Path) -> bool:
        """A file that is too large, or to copy once the run is stopped, gets a link: it is described and not packed."""
        try:
            if os.path.lexists(target):
                return True
            # The workflow can leave a link in the place of a file of `work/`.
            if read.content.is_relative_to(self._folder.root) and not is_inside(read.content, self._folder.root):
                raise PermissionError(errno.EACCES, "it was replaced by a link")
            target.parent.mkdir(parents=True, exist_ok=True)
            if (size := _size(read.content)) > self._entry.settings.max_packed_input_bytes:
                target.symlink_to(read.content)
            elif read.content.is_relative_to(self._folder.root):
                link_or_copy(read.content, target)
            elif size >= WORTH_SHARING and self._stopped():
                target.symlink_to(read.content)
            else:
                self._cache.pack_input(read.content, target)
        except InputError:
            self.changes[str(read.origin)] = self._UNKNOWN
        except (FileNotFoundError, PermissionError, NotADirectoryError, FileExistsError) as error:
            self.changes[str(read.origin)] = f"it is not in the crate: {error.strerror}"
            return False
        return True


def _undeclared(reads: Reads, tasks: Sequence[Task], own: Collection[str]) -> dict[str, list[str]]:
    """The files that tasks read without declaring them: by the tasks that name one, or else under no task."""
    declared = {file.path for task in tasks for file in task.inputs}
    naming: dict[str, set[str]] = defaultdict(set)
    for task in tasks:
        for word in words_of("\n".join((*task.command, *(file.path for file in task.inputs)))):
            naming[word.rpartition("/")[2]].add(task.id)
    found = defaultdict(list)
    for path in (read.seen for read in reads.files.values()):
        # An index is named by the start of its name.
        starts = [path.name[:at] for at, char in enumerate(f"{path.name}.") if char == "." and at]
        takers = set().union(*(naming.get(start, ()) for start in starts))
        watched = os.path.realpath(path)
        engine_reads_it = path.name in own and reads.observed.was_opened_before_tasks(watched)
        if not takers and str(path) not in declared and reads.observed.was_opened_among_tasks(watched):
            takers = set() if engine_reads_it else {""}
        for task_id in takers:
            found[task_id].append(str(path))
    return dict(found)


def _size(path: Path) -> int:
    return next(iter(_stamp(str(path))[1:]), 0)


def _stamp(path: str) -> list[int]:
    try:
        status = Path(path).stat()
    except OSError:
        return []
    return [status.st_ino, status.st_size, status.st_mtime_ns]
