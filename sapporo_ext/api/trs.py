"""Handlers of TRS, and of the files that are published beside a version."""

import posixpath
from typing import Any
from urllib.parse import urlencode

import flask

from sapporo_ext.api.downloads import file_reply, zip_reply
from sapporo_ext.api.service_info import identity
from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.crate.archive import crate_files
from sapporo_ext.crate.terms import METADATA_NAME
from sapporo_ext.registry import File, Version, trs
from sapporo_ext.web.call import current

_TEXT = "text/plain; charset=utf-8"
_PLAIN = ("PLAIN_", "PLAIN-")


def get_service_info() -> dict[str, Any]:
    own = {"description": "Workflows, each with proof that it reproduces.", "documentationUrl": f"{base_url()}ui/"}
    return identity("trs", "2.0.1") | own


def list_classes() -> list[dict[str, str]]:
    return [trs.TOOL_CLASS]


def list_tools(limit: int, offset: str = "", **filters: Any) -> Any:
    if offset and not (offset.isascii() and offset.isdecimal() and len(offset) < 19):
        raise InputError("offset must be a whole number: how many tools to pass over")
    found = [workflow for workflow in current().registry.workflows() if trs.matches(workflow, filters)]
    start, base = int(offset or 0), base_url()

    def page(first: int) -> str:
        return f"{base}tools?{urlencode(flask.request.args.to_dict() | {'offset': first, 'limit': limit})}"

    headers = {
        "self_link": page(start),
        "last_page": page(max(len(found) - 1, 0) // limit * limit),
        "current_offset": str(start),
        "current_limit": str(limit),
    } | ({"next_page": page(start + limit)} if start + limit < len(found) else {})
    return [trs.tool(workflow, base) for workflow in found[start : start + limit]], 200, headers


def get_tool(tool_id: str) -> dict[str, Any]:
    return trs.tool(current().registry.workflow(tool_id), base_url())


def list_versions(tool_id: str) -> Any:
    return get_tool(tool_id)["versions"]


def get_version(tool_id: str, version_id: str) -> dict[str, Any]:
    return trs.tool_version(_version(tool_id, version_id), base_url())


def get_descriptor(tool_id: str, version_id: str, kind: str) -> flask.Response:
    version = _version(tool_id, version_id, kind)
    return _descriptor(version, version.metadata.workflow.primary, kind)


def get_relative(tool_id: str, version_id: str, kind: str, relative_path: str) -> flask.Response:
    version = _version(tool_id, version_id, kind)
    return _descriptor(version, trs.find_file(version, relative_path), kind)


def get_import(tool_id: str, version_id: str, path: str) -> flask.Response:
    """An engine resolves an import against the descriptor's URL, which leads out of `descriptor/`."""
    version = _version(tool_id, version_id)
    kind = path.partition("/")[0]
    folder = kind if _language(kind) == version.language else "type"
    home = posixpath.dirname(version.metadata.workflow.primary.target)
    # The URL ended in `descriptor`, or in `descriptor/` and the primary file's name.
    written = (posixpath.relpath(f"/{path}", start) for start in (f"/{folder}", f"/{folder}/descriptor"))
    return _raw(version, trs.find_file(version, *(posixpath.join(home, one) for one in written)).url, _TEXT)


def list_tests(tool_id: str, version_id: str, kind: str) -> list[dict[str, Any]]:
    return trs.tests(_version(tool_id, version_id, kind), base_url())


def list_files(tool_id: str, version_id: str, kind: str, **options: str) -> Any:
    version = _version(tool_id, version_id, kind)
    if options.get("format") == "zip":
        entries = [(listed.path, version.folder / listed.file.url) for listed in trs.listing(version)]
        return current().send(zip_reply(entries, _download_name(version)))
    return list(map(trs.tool_file, trs.listing(version)))


def list_containerfiles(tool_id: str, version_id: str) -> list[dict[str, Any]]:
    version = _version(tool_id, version_id)
    if files := trs.containerfiles(version):
        return [trs.wrapper(version, base_url(), file) for file in files]
    raise NotFoundError(f"{version.name} {version.version} has no containerfile")


def get_metadata(tool_id: str, version_id: str) -> dict[str, Any]:
    version = _version(tool_id, version_id)
    return trs.published_metadata(version, trs.stored_url(version, base_url(), ""))


def get_test_crate(tool_id: str, version_id: str, test_id: str, download: bool) -> flask.Response:
    version = _version(tool_id, version_id)
    crate = version.crate(test_id)
    if download:
        return current().send(zip_reply(crate_files(crate), f"{_download_name(version)}-{test_id}.crate"))
    return current().send(file_reply(crate / METADATA_NAME, "application/json"))


def get_workflow_crate(tool_id: str, version_id: str) -> flask.Response:
    from sapporo_ext.registry.publish.export import write_version_crate

    call, version = current(), _version(tool_id, version_id)
    target = call.scratch_folder() / trs.WORKFLOW_CRATE_NAME
    write_version_crate(version, target, base_url() + version.path)
    return call.send(file_reply(target, download_as=f"{_download_name(version)}.crate.zip"))


def get_stored(tool_id: str, version_id: str, path: str) -> flask.Response:
    version = _version(tool_id, version_id)
    if path not in trs.stored_names(version):
        raise NotFoundError(f"{version.name} {version.version} has no file {path[:200]!r}")
    return _raw(version, path)


def base_url() -> str:
    return f"{current().service_url}{trs.TRS_PATH}/"


def _version(tool_id: str, version_id: str, kind: str | None = None) -> Version:
    version = current().registry.version(tool_id, version_id)
    if kind is not None and _language(kind) != version.language:
        raise NotFoundError(f"{version.name} {version.version} is {version.language}, not {kind[:100]!r}")
    return version


def _language(kind: str) -> str:
    """Earlier versions of TRS, and cwltool, write `plain-CWL`."""
    return kind.upper()[len("PLAIN_") :] if kind.upper().startswith(_PLAIN) else kind.upper()


def _descriptor(version: Version, file: File, kind: str) -> flask.Response:
    wanted = flask.request.accept_mimetypes.best_match(["application/json", "text/plain"])
    if kind.upper().startswith(_PLAIN) or wanted == "text/plain":
        return _raw(version, file.url, _TEXT)
    return flask.jsonify(trs.wrapper(version, base_url(), file))


def _raw(version: Version, name: str, media_type: str | None = None) -> flask.Response:
    return current().send(file_reply(version.folder / name, media_type))


def _download_name(version: Version) -> str:
    return f"{version.name}-{version.version}"
