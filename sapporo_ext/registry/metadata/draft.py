"""Draft a metadata file from a workflow's folder or URL."""

import json
import os
import posixpath
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote, unquote, urljoin, urlsplit

import yaml

from sapporo_ext.base.documents import decode_text
from sapporo_ext.base.errors import ConflictError, InputError, NotFoundError
from sapporo_ext.base.files import is_inside, walk_files, write_atomic
from sapporo_ext.base.records import Language, Person
from sapporo_ext.base.urls import OPEN_POLICY
from sapporo_ext.registry.metadata.licences import licence_of, spdx_id
from sapporo_ext.registry.metadata.rules import fit_name
from sapporo_ext.runs.client.submission import Wanted, gather
from sapporo_ext.runs.workflow_source import remote_name
from sapporo_ext.sources import archive
from sapporo_ext.sources.file import host_path
from sapporo_ext.sources.git.account import ask_git
from sapporo_ext.sources.github import Pinner
from sapporo_ext.sources.github_links import GITHUB_RAW, parse_link
from sapporo_ext.sources.http import read_url
from sapporo_ext.sources.network import file_name
from sapporo_ext.sources.yevis.model import (
    OTHER,
    PARAMS,
    PRIMARY,
    SECONDARY,
    Author,
    Case,
    Contents,
    Declared,
    File,
    Metadata,
)
from sapporo_ext.structure import Structure, inspect_workflow, sources
from sapporo_ext.structure.source_text import absolute
from sapporo_ext.structure.sources.links import entry_urls, is_web_page
from sapporo_ext.structure.sources.project import Project, fetch_project, parse_name, unpack_project

_READMES = ("README.md", "README.rst", "README.txt", "README", "readme.md")
_LICENCES = ("LICENSE", "LICENSE.md", "LICENSE.txt", "LICENCE", "COPYING")
_PARAMS = tuple(f"{stem}.{kind}" for stem in ("params", "wf_params", "inputs") for kind in ("json", "yml", "yaml"))
_MAX_PARENTS = 4


@dataclass(frozen=True)
class _Found:
    """`name` is that of the workflow's folder."""

    structure: Structure
    name: str
    files: tuple[File, ...]
    readme: str
    licence: str
    tests: tuple[Case, ...] = ()
    tag: str | None = None


def draft_metadata(workflow: str, home: Path, params: Path | None = None, revision: str | None = None) -> Metadata:
    """What cannot be found out is left blank. Paths start from `home`, the folder that the draft goes to."""
    name, path = remote_name(workflow, revision), absolute(host_path(workflow) or Path(workflow))
    local = not name and not archive.is_archive(path)
    if params and not local:
        raise InputError("--params is for a workflow's folder on this machine; add the test to the draft by hand")
    found = _from_disk(path, absolute(home), params) if local else _from_elsewhere(name, path, home)
    structure, about = found.structure, found.structure.about
    licence = licence_of(found.licence) or ""
    with suppress(InputError):
        licence = spdx_id(about.license or "")
    people = about.authors or (Person(_git_setting("user.name") if local else ""),)
    account = _git_setting("github.user") if local and not about.authors else ""
    return Metadata(
        id=str(uuid.uuid4()),
        version=about.version or found.tag or "1.0.0",
        license=licence,
        authors=tuple(Author(account, one.name, one.affiliation, one.orcid) for one in people),
        workflow=Contents(
            name=fit_name(about.name or "") or fit_name(found.name),
            readme=found.readme,
            language=Declared(structure.language, structure.language_version),
            files=found.files,
            testing=found.tests,
        ),
    )


def blanks(metadata: Metadata) -> list[str]:
    """The keys of a draft that its author has to fill in."""
    values = {
        "license": metadata.license,
        "workflow.name": metadata.workflow.name,
        "workflow.readme": metadata.workflow.readme,
    }
    values |= {f"authors[{at}].name": author.name for at, author in enumerate(metadata.authors)}
    return [key for key, value in values.items() if not value]


def write_draft(metadata: Metadata, path: Path) -> None:
    """As JSON if the name says so, and otherwise as YAML."""
    data = metadata.as_data()
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".json":
        write_atomic(path, json.dumps(data, indent=2, ensure_ascii=False) + "\n")
    else:
        write_atomic(path, yaml.safe_dump(data, sort_keys=False, allow_unicode=True, width=1000))


def _from_disk(given: Path, home: Path, params: Path | None, within: Path | None = None) -> _Found:
    """With `within`, the workflow is a stranger's, and no file outside that folder is listed."""
    if not given.exists():
        raise NotFoundError(f"{given}: no such file or folder")
    structure = inspect_workflow(given, within=within, validate=False)
    entry, top = structure.files[0], given if given.is_dir() else given.parent
    own = sources.collect(entry, structure.language, within)
    params = absolute(params) if params else _nearest([entry.parent, top], _PARAMS)
    sent = gather(Wanted(str(entry), params)).attachments
    used = [absolute(path) for _, path in sent if path.is_file() and absolute(path) not in (*own, params)]
    used = [path for path in used if not within or is_inside(path, within)]
    # Snakemake runs from the folder above `workflow/`.
    project = entry.parent.parent if (structure.language, entry.parent.name) == (Language.SMK, "workflow") else None
    root = Path(os.path.commonpath([project or entry.parent, *own[1:], *used, *([params] if params else [])]))

    def listed(path: Path, kind: str) -> File:
        return File(os.path.relpath(path, home), os.path.relpath(path, root), kind)

    case = Case("test_1", (*([listed(params, PARAMS)] if params else []), *(listed(path, OTHER) for path in used)))
    folders = list(_project_folders(entry.parent, within or min(top, root)))
    folders = [folder for folder in folders if not within or folder.is_relative_to(within)]
    readme, licence = _nearest(folders, _READMES), _nearest(folders, _LICENCES)
    return _Found(
        structure=structure,
        name=(given if given.is_dir() else project or entry.parent).name,
        files=(listed(entry, PRIMARY), *(listed(path, SECONDARY) for path in own[1:])),
        readme=os.path.relpath(readme, home) if readme else "",
        licence=licence.read_text(errors="replace") if licence else "",
        tests=(case,) if case.files else (),
    )


def _project_folders(start: Path, top: Path) -> Iterator[Path]:
    """From a folder up to the top of its Git repository or, outside one, up to `top`."""
    folders = (start, *start.parents)
    last = next((folder for folder in folders if (folder / ".git").exists()), top)
    return (folder for folder in folders if folder.is_relative_to(last))


def _nearest(folders: list[Path], names: tuple[str, ...]) -> Path | None:
    return next((path for folder in folders for name in names if (path := folder / name).is_file()), None)


def _from_elsewhere(name: str | None, archived: Path, home: Path) -> _Found:
    """Metadata needs a place for each file. GitHub has one; other projects are copied into a folder of `home`."""
    label = re.sub(r"(?i)(\.(?:git|zip|crate|tar|t?gz|bz2|xz))+$", "", _last_name(name) if name else archived.name)
    with tempfile.TemporaryDirectory(prefix="sapporo-ext-") as scratch:
        folder = Path(scratch, file_name(label))
        if name:
            project = fetch_project(name, folder)
        else:
            project = Project(unpack_project(archived, folder, OPEN_POLICY, None, str(archived)))
        if name and not project.whole:
            return _from_url(name, project.entry, folder)
        found, checkout = _from_project(project.entry, folder), project.checkout
        link = checkout and not (folder / ".gitmodules").exists() and parse_link(checkout.repository or "")
        if checkout and link:
            start = f"{GITHUB_RAW}/{link.repository}/{checkout.commit}"
        elif (home / folder.name).exists():
            raise ConflictError(f"{home / folder.name} exists, and the workflow's files would go there; see -o")
        else:
            start = shutil.copytree(folder, home / folder.name).name

    def place(path: str) -> str:
        return path and f"{start}/{quote(path) if link else path}"

    def placed(files: tuple[File, ...]) -> tuple[File, ...]:
        return tuple(replace(file, url=place(file.url)) for file in files)

    tests = tuple(replace(case, files=placed(case.files)) for case in found.tests)
    tag = checkout.tag if checkout else None
    return replace(found, files=placed(found.files), readme=place(found.readme), tests=tests, tag=tag)


def _last_name(name: str) -> str:
    reference = parse_name(name)
    return unquote(re.split("[/:]", (reference.url if reference else name).partition("?")[0].rstrip("/"))[-1])


def _from_project(entry: Path, folder: Path) -> _Found:
    """Only CWL and WDL name each file that they use, so in other languages all of the project is listed."""
    found = _from_disk(entry, folder, None, within=folder)
    if found.structure.language in (Language.CWL, Language.WDL):
        return replace(found, name=folder.name)

    def rooted(files: tuple[File, ...]) -> tuple[File, ...]:
        return tuple(replace(file, target=file.url) for file in files)

    listed = {file.url for files in (found.files, *(case.files for case in found.tests)) for file in files}
    names = (str(path.relative_to(folder)) for path in walk_files(folder))
    others = (File(name, name, SECONDARY) for name in names if name not in listed and not name.startswith("."))
    tests = tuple(replace(case, files=rooted(case.files)) for case in found.tests)
    return replace(found, name=folder.name, files=(*rooted(found.files), *others), tests=tests)


def _from_url(url: str, entry: Path, folder: Path) -> _Found:
    structure = inspect_workflow(entry, within=folder, validate=False)
    candidates = entry_urls(url, structure.language)
    named = [one for one in candidates if unquote(urlsplit(one).path).endswith(f"/{entry.name}")]
    deepest = [one for one in named if unquote(urlsplit(one).path).endswith(f"/{entry.relative_to(folder)}")]
    entry_url = Pinner(OPEN_POLICY).pin([*deepest, *named, *candidates][0])
    others = [
        File(urljoin(entry_url, quote(os.path.relpath(path, entry.parent))), str(path.relative_to(folder)), SECONDARY)
        for path in walk_files(folder)
        if path != entry
    ]
    files = (File(entry_url, str(entry.relative_to(folder)), PRIMARY), *others)
    name = posixpath.splitext(entry.name)[0]
    if link := parse_link(entry_url):
        name = link.repository.partition("/")[2]
    readme, licence = _above(entry_url, _READMES[:2]), _above(entry_url, _LICENCES[:3])
    return _Found(structure, name, files, readme[0], licence[1])


def _above(entry_url: str, names: tuple[str, ...]) -> tuple[str, str]:
    """The URL and the text of the nearest file of one of the names, beside a workflow or above it."""
    for url in dict.fromkeys(urljoin(entry_url, "../" * up + name) for up in range(_MAX_PARENTS) for name in names):
        with suppress(InputError):
            if not is_web_page(data := read_url(url)):
                return url, decode_text(data, url)
    return "", ""


def _git_setting(name: str) -> str:
    return ask_git("config", "--get", name, folder=Path.cwd()) or ""
