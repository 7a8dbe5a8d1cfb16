"""The folder in which a workflow starts, and what of this machine its run gets: a view of it, or an upload."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.engines.clone import LARGEST_COPY
from sapporo_ext.engines.named_paths import PathFinder, named_paths, quoted_words, text_of
from sapporo_ext.engines.view.folders import is_shared
from sapporo_ext.engines.view.mirror import files_below, list_tree
from sapporo_ext.runs.admission.attachments import clean_name, far_name
from sapporo_ext.runs.client.gatherer import Gatherer
from sapporo_ext.runs.recipe import RECIPE_NAME
from sapporo_ext.runs.request import LaunchRequest, LocalFiles
from sapporo_ext.sources.git.account import ask_git
from sapporo_ext.sources.git.checkout import top_of


def first_that_has(words: Iterable[str], folders: Sequence[Path]) -> Path | None:
    """The first folder from which one of the relative paths among some words leads somewhere."""
    relative, finder = {word for word in words if not word.startswith(("/", "~", "file:"))}, PathFinder()
    return next((folder for folder in folders if any(finder.find(relative, [folder]))), None)


def choose_launch_folder(texts: Sequence[str], own: Sequence[Path], others: Sequence[Path]) -> Path:
    """The current folder, as with the bare engine; or one of `others`, if the run's paths lead somewhere only there."""
    folders = list(dict.fromkeys([Path.cwd(), *others]))
    if len(folders) == 1:
        return folders[0]
    named = {word for file in own for word in quoted_words(file) if set(word) & set("./")}
    paths = [text for text in texts if set(text) & set("./")]
    found = (first_that_has(words, folders) for words in (paths, named, texts))
    return next(filter(None, found), folders[0])


@dataclass(frozen=True)
class Launch:
    """`project` holds the workflow, unless that was fetched. `texts` are the run's parameters and arguments."""

    folder: Path
    project: Path | None
    own: Sequence[Path]
    texts: Sequence[str]
    skipped: Sequence[Path] = ()

    @cached_property
    def named(self) -> dict[Path, bool]:
        """What the parameters, the workflow and its configs name, and whether by a relative path."""
        bases = list(dict.fromkeys(filter(None, [self.folder, self.project])))
        site = [path for path in [self.folder / "nextflow.config"] if path.is_file()]
        return named_paths(self.texts, [*self.own, *site], bases) | dict.fromkeys(site, True)

    def view(self) -> LocalFiles:
        tops = self._tops()
        beyond = {path: near for path, near in self.named.items() if set(tops).isdisjoint((path, *path.parents))}
        live = (*tops, *(path for path in beyond if beyond[path]))
        outside = (path for path in beyond if not beyond[path])
        return LocalFiles(*(tuple(map(str, paths)) for paths in (live, outside, self.skipped)))

    def upload(self, files: Gatherer, *, whole: bool, in_place: bool) -> LaunchRequest:
        """Attach what is named, and the `whole` project. With `in_place`, the server reads inputs where they are."""
        named = {file for path in self.named for file in files_below(path)}
        listed, empty = self._project_files() if whole else ([], [])
        near = [self.folder, *(path for path in self.named if self.named[path])]
        top = Path(os.path.commonpath([*near, self.project or self.folder]))
        places = {}
        for path in sorted(named.union(listed).difference(self.own)):
            if in_place and (path in named or path.stat().st_size > LARGEST_COPY):
                places[str(path)] = str(path)
            elif path.is_relative_to(top):
                files.add([path] if path in named or _can_attach(files.name(path)) else [])
            else:
                places[str(path)] = files.add_as(path, far_name(path))
        folders = (*empty, *(path for path in self.named if path.is_dir()))
        return LaunchRequest(str(self.folder), places, tuple(str(path) for path in folders if _can_attach(path.name)))

    def _tops(self) -> list[Path]:
        return list(dict.fromkeys(filter(None, [self.folder, self.project])))

    def _project_files(self) -> tuple[list[Path], list[Path]]:
        """The files and the folders, less what git ignores, earlier crates, and the engines' own folders."""
        tops = [top for top in self._tops() if not is_shared(top)]
        ignored = [path for top in tops for path in _ignored(top)]
        listing = list_tree(tops, [*self.skipped, *ignored])
        crates = {path.parent for path in listing.sizes if path.name == RECIPE_NAME}.difference(tops)
        left_out = crates | {path for path in (*listing.folders, *listing.sizes) if path.name == ".git"}
        if unlisted := [path for path in listing.unlisted if left_out.isdisjoint(path.parents)]:
            raise InputError(
                f"the project has too many files to send, as in {unlisted[0]}; list such folders in .gitignore"
            )
        files, folders = (
            [path for path in paths if left_out.isdisjoint((path, *path.parents))]
            for paths in (listing.sizes, listing.folders)
        )
        return files, sorted(set(folders).difference(path.parent for path in (*files, *folders)))


def _ignored(folder: Path) -> Iterator[Path]:
    yield folder / ".git"
    query = ("ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory")
    names = (ask_git(*query, folder=folder) if top_of(folder) else None) or ""
    # A folder that is itself ignored, or in no repository, is a project of its own.
    if found := [name for name in names.split("\0") if name not in ("", "./")]:
        yield from (folder / name for name in found)
    elif rules := text_of(folder / ".gitignore"):
        from pathspec import GitIgnoreSpec

        with suppress(ValueError):
            spec = GitIgnoreSpec.from_lines(rules.splitlines())
            for parent, folders, files in os.walk(folder):
                inner = Path(parent).relative_to(folder)
                dropped = {name for name in folders if spec.match_file(f"{inner / name}/")}
                folders[:] = set(folders) - dropped
                yield from (
                    Path(parent, name)
                    for name in (*dropped, *files)
                    if name in dropped or spec.match_file(inner / name)
                )


def _can_attach(name: str) -> bool:
    """A stray file with an odd name must not cost the run."""
    try:
        return clean_name(name) == name
    except InputError:
        return False
