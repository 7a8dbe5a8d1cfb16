"""The registry as files: the static tree that Yevis publishes, and a version's Workflow RO-Crate."""

import hashlib
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.documents import read_document
from sapporo_ext.base.errors import CheckFailedError, ConflictError, InputError
from sapporo_ext.base.files import write_atomic
from sapporo_ext.base.urls import is_url
from sapporo_ext.crate import write_workflow_crate
from sapporo_ext.crate.terms import METADATA_NAME as CRATE_NAME
from sapporo_ext.registry import trs
from sapporo_ext.registry.model import Version, Workflow
from sapporo_ext.registry.store import Registry, in_order
from sapporo_ext.sources.yevis import METADATA_NAME

_INDEX = "index.json"


def write_version_crate(version: Version, target: Path, source: str | None = None) -> None:
    """The Workflow RO-Crate of a version, with every one of the workflow's files. `source` is the version's URL."""
    structure = version.structure()
    top = Path(os.path.commonpath([path.parent for path in structure.files]))
    paths = [version.folder.absolute() / file.url for file in version.files]
    if all(path.is_relative_to(top) for path in paths):
        extra = {str(path.relative_to(top)): path for path in paths}
    else:
        # The crate's root is the folder that holds its sources.
        structure, extra = replace(structure, files=(*structure.files, *paths)), {}
    write_workflow_crate(structure, target, version.metadata.about(version.readme(), source), extra)


def check_intact(version: Version) -> None:
    """Nothing is published that differs from what was tested."""
    for listed in trs.listing(version):
        with (version.folder / listed.file.url).open("rb") as stream:
            if hashlib.file_digest(stream, "sha256").hexdigest() != listed.file.sha256:
                raise CheckFailedError(f"{version.name} {version.version}: {listed.path} has changed on disk")


def export(registry: Registry, target: Path, base_url: str = "") -> list[Version]:
    """Write the tree into a folder, and return the versions. What the folder lists already stays listed.

    With no `base_url`, links are relative. The lists are written last, so none names what is not there.
    """
    if base_url and not is_url(base_url):
        raise InputError(f"--base-url must be an http(s) URL, not {base_url!r}")
    base = base_url.rstrip("/") + "/" if base_url else ""
    workflows = registry.workflows(strict=True)
    versions = [version for workflow in workflows for version in workflow.versions]
    tools = {tool["id"]: tool for tool in _read_list(target / "tools" / _INDEX, "versions")}
    classes = {one["id"]: one for one in _read_list(target / "toolClasses" / _INDEX)}
    info = _service_info(target, base)
    for version in versions:
        check_intact(version)
        _check_unchanged(version, version_folder(target, version))
    for version in versions:
        _write_version(version, version_folder(target, version), base)
    for workflow in workflows:
        tools[workflow.id] = tool = _merged(workflow, tools.get(workflow.id), base)
        _write(target / "tools" / workflow.id / "versions" / _INDEX, tool["versions"])
        _write(target / "tools" / workflow.id / _INDEX, tool)
    _write(target / "tools" / _INDEX, list(tools.values()))
    _write(target / "toolClasses" / _INDEX, list(({"workflow": trs.TOOL_CLASS} | classes).values()))
    _write(target / "service-info" / _INDEX, info)
    # GitHub Pages would otherwise render the READMEs and leave out names that start with `_` or `.`.
    (target / ".nojekyll").touch()
    return versions


def version_folder(target: Path, version: Version) -> Path:
    return target / "tools" / version.id / "versions" / version.version


def _read_list(path: Path, *lists: str) -> list[dict[str, Any]]:
    """A list that cannot be read is an error: taken for empty, it would unpublish all that it names."""
    found = read_document(path) if path.exists() else []
    if not _is_listing(found) or not all(_is_listing(item.get(key)) for item in found for key in lists):
        raise InputError(f"{path} is not the list of an earlier export; mend it, or export to an empty folder")
    return list(found)


def _is_listing(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(one, dict) and isinstance(one.get("id"), str) for one in value)


def _check_unchanged(version: Version, folder: Path) -> None:
    for path in folder.glob(f"*/files/{_INDEX}"):
        try:
            published = {file["checksum"]["checksum"] for file in read_document(path)}
        except (KeyError, TypeError):
            published = set()
        if published != {file.sha256 for file in version.files}:
            raise ConflictError(f"{folder} holds this version with other files, and a published version never changes")


def _merged(workflow: Workflow, earlier: dict[str, Any] | None, base: str) -> dict[str, Any]:
    tool = trs.tool(workflow, base)
    versions = {version["id"]: version for version in (*(earlier["versions"] if earlier else ()), *tool["versions"])}
    return tool | {"versions": [versions[name] for name in in_order(list(versions))]}


def _write_version(version: Version, folder: Path, base: str) -> None:
    for name in trs.stored_names(version):
        (folder / trs.STORED / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(version.folder / name, folder / trs.STORED / name)
    for test in version.tests:
        shutil.copyfile(version.crate(test.id) / CRATE_NAME, folder / trs.crate_name(test.id))
    # A crate holds the time of its making, so writing it again would change it at every export.
    if not (folder / trs.WORKFLOW_CRATE_NAME).exists():
        write_version_crate(version, folder / trs.WORKFLOW_CRATE_NAME, base + version.path if base else None)
    metadata = trs.published_metadata(version, (base and f"{base}{version.path}/") + trs.STORED)
    # As in Yevis's tree, a file's path is its URL, and a test's content is its description.
    files = [
        trs.tool_file(listed) | {"path": trs.stored_url(version, base, listed.file.url)}
        for listed in trs.listing(version)
        if listed.file_type != "TEST_FILE"
    ]
    cases = [json.dumps(case) for case in metadata["workflow"]["testing"]]
    tests = [{"content": case, "checksum": [trs.checksum(hashlib.sha256(case.encode()).hexdigest())]} for case in cases]
    _write(folder / METADATA_NAME, metadata)
    for name, document in (
        (f"{version.language}/descriptor", trs.wrapper(version, base, version.metadata.workflow.primary)),
        (f"{version.language}/files", files),
        (f"{version.language}/tests", tests),
        ("containerfile", [trs.wrapper(version, base, file) for file in trs.containerfiles(version)]),
        (".", trs.tool_version(version, base)),
    ):
        _write(folder / name / _INDEX, document)


def _service_info(target: Path, base: str) -> dict[str, Any]:
    """Edits by hand are kept. The type is the one by which Yevis's clients know such a tree."""
    path, now = target / "service-info" / _INDEX, timestamp()[:19] + "Z"
    earlier = read_document(path) if path.exists() else {}
    if not isinstance(earlier, dict):
        raise InputError(f"{path} is not the service-info of an earlier export; mend it, or remove it")
    first = {
        "id": "sapporo-ext.registry",
        "name": "Workflow registry",
        "type": {"group": "yevis", "artifact": "yevis", "version": "2.0.1"},
        "description": "A static GA4GH TRS, exported by sapporo-ext.",
        "organization": {"name": "The operator of this registry", "url": base or "./"},
        "createdAt": now,
    }
    return first | earlier | {"updatedAt": now, "version": "".join(filter(str.isdigit, now))}


def _write(path: Path, document: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomic(path, json.dumps(document, indent=2, ensure_ascii=False) + "\n")
