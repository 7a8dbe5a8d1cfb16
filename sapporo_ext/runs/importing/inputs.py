"""What a finished run was given: the workflow's sources, its parameters and its inputs."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import with_parents
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Language
from sapporo_ext.base.values import iter_files, iter_texts, map_files
from sapporo_ext.engines.finished import FinishedRun, modified, relocation
from sapporo_ext.engines.named_paths import FOR_RESULTS, PathFinder, text_of, words_of
from sapporo_ext.engines.view.folders import is_program
from sapporo_ext.runs.execution.used_inputs import UsedInputs
from sapporo_ext.runs.importing.staging import Staging
from sapporo_ext.runs.request import LaunchRequest
from sapporo_ext.structure import sources

_SHEETS = (".csv", ".tsv")
_SETTINGS = (".yaml", ".yml", ".json", ".config")
_INCLUDED = re.compile(r"""(?m)^[ \t]*includeConfig[ (]+["']([^"'$\n]+)["']""")
_INDEXED = re.compile(r"\.(fa|fasta|fna|bam|cram|bcf|gz|bgz|vcf)$")
_OPENED = re.compile(r"""\b(?:read_\w+|open|fromPath|file)\(\s*["']([^"'\n$*{]+)["']\s*(?:\)|,(?!\s*["'][wax]))""")


@dataclass(frozen=True)
class Given:
    """`sources` has the link to each source, the entry file first. Paths in `params` start from the crate's root."""

    staging: Staging
    sources: dict[Path, Path]
    params: dict[str, Any]
    attachments: tuple[Path, ...] = ()
    launch: LaunchRequest | None = None


def stage_given(run: FinishedRun, layout: RunLayout) -> Given:
    """Link what a run was given, in the places that a run of ours has it in."""
    own = [run.workflow]
    with suppress(InputError, OSError):
        own = sources.collect(run.workflow, run.language)
    project = Path(os.path.commonpath([path.parent for path in own]))
    own = list(dict.fromkeys((*own, *run.sources)))
    declares = run.language in (Language.CWL, Language.WDL)
    inputs = [] if declares else _UndeclaredInputs(run).find(own)
    staging = Staging(layout, project if declares else run.folder, project, inputs)
    staged = {
        path: staging.write(str(path), run.texts[path].encode()) if path in run.texts else staging.give(str(path))
        for path in own
    }

    def in_crate(path: str | Path) -> str:
        return str(path).removeprefix(f"{layout.root}/")

    if declares:
        params = map_files(
            run.params, lambda file: file | {"path": in_crate(staging.give(file["path"]))} if "path" in file else file
        )
        return Given(staging, staged, params)
    for path in inputs:
        staging.give(path)
    launch = run.moved_from or str(run.folder)
    as_it_was = relocation(str(run.folder), Path(launch))
    links = {place: origin for place, origin in staging.origins.items() if not os.path.isdir(origin)}  # noqa: PTH112
    names = {as_it_was(origin): in_crate(place) for place, origin in links.items()}
    params = UsedInputs(names).marked(run.params, launch)
    named = {*map(in_crate, staged.values()), *(file["path"] for file in iter_files(params))}
    attachments = tuple(Path(place) for place in links if in_crate(place) not in named)
    return Given(staging, staged, params, attachments, LaunchRequest(launch, names))


class _UndeclaredInputs:
    """A file is an input if the run did not make it. A folder that holds what the run made is a place for results."""

    def __init__(self, run: FinishedRun) -> None:
        self._run, self._relocate, self._copied = run, relocation(run.moved_from, run.folder), run.copied
        logs = (log for task in run.tasks for log in (task.stdout, task.stderr) if log)
        self._made = {*run.published.values(), *(file.path for task in run.tasks for file in task.outputs), *logs}
        self._made.update(map(str, run.work))
        self._holders = {folder for path in self._made for folder in with_parents(path)}

    def find(self, own: Sequence[Path]) -> list[str]:
        """What the tasks read, and what a run needs though no record lists it: sample sheets, indexes and scripts."""
        read = dict.fromkeys(file.path for task in self._run.tasks for file in task.inputs if "://" not in file.path)
        found = [path for path in (*read, *self._opened(own)) if self._is_input(path)]
        return list(dict.fromkeys((*found, *filter(self._is_input, self._named(found)))))

    def _opened(self, own: Sequence[Path]) -> list[str]:
        """The files that the engine itself opens: those of parameters, and those that the sources read."""
        texts = {source: text_of(source) for source in own}
        settings = (word for source, text in texts.items() if source.suffix in _SETTINGS for word in words_of(text))
        names = {word for word in settings if word.endswith(_SHEETS)}
        names.update(name for text in texts.values() for name in _OPENED.findall(text))
        names.update({*_included_configs(path for path in own if path.suffix == ".config")}.difference(map(str, own)))
        given = iter_texts([value for name, value in self._run.params.items() if not FOR_RESULTS.fullmatch(name)])
        names.update(text for text in given if set(text) & set("./") and "\0" not in text)
        return [path for path in map(self._relocate, sorted(names)) if os.path.isfile(path)]  # noqa: PTH113

    def _named(self, inputs: list[str]) -> list[str]:
        """The files that commands name, and those beside them that are older than the run, such as indexes."""
        run, known = self._run, {*inputs, *self._made}
        commands = [
            (task.processes[0].folder, task.command[-1]) for task in run.tasks if task.processes and task.command
        ]
        here = "\n".join(command for folder, command in commands if folder == str(run.folder))
        elsewhere = "\n".join(command for folder, command in commands if folder != str(run.folder))
        words = {word for word in words_of(here) if not set(word) & set("*?")}
        # A task in a folder of its own can name the user's files only in full.
        words.update(word for word in words_of(elsewhere) if word.startswith("/"))
        paths = {self._relocate(word) for word in words if set(word) & set("./")}
        # A program finds an input's index by itself.
        wanted = (paths - known) | {path for path in paths & set(inputs) if _INDEXED.search(path)}
        found = (str(path) for path in PathFinder().find(wanted, [run.folder]) if path.is_file())
        found = (path for path in found if path.startswith(f"{run.folder}/") or not is_program(Path(path)))
        return [path for path in found if path in paths or self._copied or modified(path) < run.listed.start]

    def _is_input(self, path: str) -> bool:
        if path in self._holders or not self._made.isdisjoint(with_parents(path)):
            return False
        # The workflow's own code may write a file for its tasks.
        return self._copied or not self._run.listed.start < modified(path) <= self._run.end


def _included_configs(configs: Iterable[Path]) -> list[str]:
    """What Nextflow's configs include, and that in turn. A site's config lies outside the pipeline."""
    found = list(configs)
    for config in found:
        named = (Path(os.path.normpath(config.parent / name)) for name in _INCLUDED.findall(text_of(config)))
        found += [path for path in named if path not in found]
    return list(map(str, found))
