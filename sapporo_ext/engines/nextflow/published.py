"""The files that a run of Nextflow published. It keeps no list of them, so each must show that it is this run's.

A link does so by leading to one of the run's tasks, and a copy by its content. Any other file must lie in a folder
that the pipeline publishes to, and must have been written while the run went on.
"""

import filecmp
import fnmatch
import os
import re
import stat
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.crate.terms import METADATA_NAME
from sapporo_ext.engines.finished import ListedRun, read_record
from sapporo_ext.engines.named_paths import FOR_RESULTS
from sapporo_ext.engines.nextflow.past_tasks import PastTasks
from sapporo_ext.engines.nextflow.run_log import RunLog
from sapporo_ext.engines.options import leads_away
from sapporo_ext.structure import sources

_TARGET = re.compile(
    r"""\b(?:publishDir|storeDir|outputDir)\b[\s(=:\[{]*(?:path\s*:[\s{]*)?(params\.\w+|"[^"\n]*"|'[^'\n]*')"""
)
_REFERENCE = re.compile(r"\$?\{?\bparams\.(\w+)\}?|\$\{?(?:workflow\.)?(launchDir|projectDir|baseDir|PWD)\}?")
_DEFAULT = re.compile(r"""^[ \t]*(?:params\.)?(\w+)[ \t]*=[ \t]*["']([^"'\n]+)["']""", re.MULTILINE)
_TASK = re.compile(r"/(\w\w)/(\w{6})\w{24}/")
_OF_ANOTHER_RUN = (".nextflow", ".snakemake", METADATA_NAME)
_CLOCK_SECONDS = 0.01


@dataclass
class Publications:
    """`others` are the other runs in the launch folder. `verified` gets the files that their content vouches for."""

    listed: ListedRun
    end: float
    copied: bool
    launch: Path
    work: str
    relocate: Callable[[str], str]
    past: PastTasks
    others: Sequence[ListedRun]
    verified: list[str] = field(default_factory=list)
    _left_out: list[str] = field(default_factory=list)

    def find(
        self, workflow: Path, configs: Sequence[Path], params: dict[str, Any], options: dict[str, str], known: list[str]
    ) -> dict[str, str]:
        """Each file by its place in `outputs/`. `known` are the files that a record says were published."""
        files = [*configs]
        with suppress(InputError, OSError):
            files = [*sources.collect(workflow, Language.NFL), *configs]
        text = "\n".join(read_record(path) for path in files if path.suffix in (".nf", ".config"))
        values = dict(_DEFAULT.findall(text)) | {name: str(value) for name, value in params.items()}
        values |= dict.fromkeys(("launchDir", "PWD"), ".") | dict.fromkeys(
            ("projectDir", "baseDir"), str(workflow.parent)
        )
        targets = [f"params.{name}" for name in values if FOR_RESULTS.fullmatch(name)] + _TARGET.findall(text)
        given = options.get("-output-dir") or options.get("-o")
        targets += [given] if given else ["results"] if re.search(r"^output\s*\{", text, re.MULTILINE) else []
        roots = {self.relocate(folder) for target in targets if (folder := _fixed_part(target, values))}
        found = {path: path for path in known} | dict(self._search(roots, set(map(str, files))))
        # As in a run of ours, where `outputs/` takes the place of a folder that the user did not name in this one.
        outdir = _fixed_part("params.outdir", values) or given or "results"
        replaced = [self.relocate(outdir)] if "outdir" not in params or leads_away(outdir) else []
        tops = [*replaced, str(self.launch), *(root.rpartition("/")[0] for root in sorted(roots))]
        return {_below(path, tops): found[path] for path in sorted(found)}

    def notes(self) -> Iterator[str]:
        if names := [os.path.relpath(path, self.launch) for path in sorted(self._left_out)]:
            more = f" and {len(names) - 3:,} more" * (len(names) > 3)
            yield f"Nothing shows that this run published {', '.join(names[:3])}{more}: left out of its results."

    def _search(self, roots: set[str], own: set[str]) -> Iterator[tuple[str, str]]:
        launch, read = str(self.launch), {file.path for task in self.past.tasks() for file in task.inputs}
        inside = tuple(f"{root}/" for root in roots)
        outside = [root for root in roots if not f"{root}/".startswith(f"{launch}/") and root.count("/") > 1]
        for entry in {entry.path: entry for top in (launch, *outside) for entry in self._walk(top, roots)}.values():
            with suppress(OSError):
                status, in_root = entry.stat(follow_symlinks=False), entry.path.startswith(inside)
                is_input = entry.path in read and (self.copied or status.st_mtime < self.listed.start)
                if entry.path in own or is_input:
                    continue
                if source := self._source(entry, status, in_root, bool(roots)):
                    yield entry.path, source
                elif in_root and launch not in roots:
                    self._left_out.append(entry.path)

    def _source(self, entry: os.DirEntry[str], status: os.stat_result, in_root: bool, has_roots: bool) -> str | None:
        """Where the content of a file of this run is. One that has been overwritten since is still named."""
        path, written = entry.path, status.st_mtime
        during = not self.copied and self.listed.start <= written <= self.end + _CLOCK_SECONDS
        later = not self.copied and written > self.end and in_root
        # An earlier run may have published the same content, or the same cached task, to another folder.
        in_place = in_root or during or (not has_roots and (self.copied or written <= self.end))
        if stat.S_ISLNK(status.st_mode):
            target = self.relocate(os.path.normpath(os.path.join(path, "..", os.readlink(path))))  # noqa: PTH115, PTH118
            if (task := _TASK.match(target, len(self.work))) and target.startswith(self.work):
                ours = task[1] + task[2] in self._ids and in_place
                return target if ours else path if later and self._is_named(entry.name) else None
            return target if during and in_root else None
        # The shell or a batch system may have kept Nextflow's own output in the launch folder.
        is_console = path == f"{self.launch}/{entry.name}" and path.endswith((".log", ".out", ".err"))
        if during and not self._shared and ((in_root and not is_console) or self._is_named(entry.name)):
            return path
        if in_place and self._is_copy(entry, status.st_size, in_root):
            self.verified.append(path)
            return path
        if in_root and not later and os.fsencode(path.removeprefix(f"{self.launch}/")[:-1]) in self._collected:
            return path
        if self.copied:
            return path if in_root and not self.others else None
        if later:
            return path if self._is_named(entry.name) or self.past.is_incomplete else None
        return None

    def _is_copy(self, entry: os.DirEntry[str], size: int, in_root: bool) -> bool:
        """Whether a task left a file with this content. In a folder for results, it may have had another name."""
        named = self._outputs.get((size, entry.name), [])
        alike = named or (self._outputs.get((size, ""), [])[:100] if in_root and size else [])
        return any(filecmp.cmp(entry.path, path, shallow=False) for path in alike)

    def _is_named(self, name: str) -> bool:
        """Whether a task left a file of this name, or declares one that was moved away."""
        return name in self._names or any(fnmatch.fnmatchcase(name, pattern) for pattern in self._moved)

    @cached_property
    def _ids(self) -> set[str]:
        return {task.id[:8] for task in self.past.tasks()}

    @cached_property
    def _shared(self) -> bool:
        """Whether another run went on in this folder at the same time, so that times tell nothing."""
        return any(
            self.listed.start < run.start < self.end or run.start < self.listed.start < _end(run) for run in self.others
        )

    @cached_property
    def _collected(self) -> bytes:
        """The lists of the files that `collectFile` stored, in Kryo's form, which alters the last letter of a text."""
        lists = re.findall(r" collect-files (?:list to|from): (.*)", self.past.log.text)
        return b"".join(path.read_bytes() for path in map(Path, map(self.relocate, lists)) if path.is_file())

    @cached_property
    def _files(self) -> list[str]:
        paths = [file.path for task in self.past.tasks() for file in task.outputs]
        return paths + [entry.path for path in paths if os.path.isdir(path) for entry in self._walk(path, ())]  # noqa: PTH112

    @cached_property
    def _names(self) -> set[str]:
        return {path.rpartition("/")[2] for path in self._files}

    @cached_property
    def _outputs(self) -> dict[tuple[int, str], list[str]]:
        """The tasks' files by size and name, and by size alone."""
        outputs = defaultdict(list)
        for path in self._files:
            with suppress(OSError):
                if stat.S_ISREG((status := os.stat(path)).st_mode):  # noqa: PTH116
                    outputs[status.st_size, path.rpartition("/")[2]].append(path)
                    outputs[status.st_size, ""].append(path)
        return outputs

    @cached_property
    def _moved(self) -> set[str]:
        declared = {name.rpartition("/")[2] for folder in self.past.folders.values() for name in folder.declared}
        return {name for name in declared - self._names if not fnmatch.filter(self._names, name)}

    def _walk(self, top: str, roots: Iterable[str]) -> Iterator[os.DirEntry[str]]:
        """The files and links below a folder, but for hidden ones, work folders, crates and other launch folders."""
        waiting = [top]
        for folder in waiting:
            with suppress(OSError):
                entries = list(os.scandir(folder))
                if folder == top or folder in roots or not any(entry.name in _OF_ANOTHER_RUN for entry in entries):
                    for entry in (entry for entry in entries if not entry.name.startswith(".")):
                        if not entry.is_dir(follow_symlinks=False):
                            yield entry
                        elif entry.path != self.work and not _TASK.search(f"{entry.path}/"):
                            waiting.append(entry.path)


def _end(run: ListedRun) -> float:
    log = RunLog(run.record)
    return log.end if log.name else run.start


def _fixed_part(target: str, values: dict[str, str]) -> str | None:
    """The folder that a target lies in, up to the first part that differs by task or is not known."""
    text = target.strip("\"'")
    for _ in range(3):
        text = _REFERENCE.sub(lambda found: values.get(found[1] or found[2], "$"), text)
    fixed = text if "$" not in text else text.partition("$")[0].rpartition("/")[0]
    return fixed if fixed and "://" not in fixed else None


def _below(path: str, tops: list[str]) -> str:
    return next((path[len(top) + 1 :] for top in tops if path.startswith(f"{top}/")), path.rpartition("/")[2])
