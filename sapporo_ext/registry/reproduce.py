"""A registered version's tests, ready to be run again and graded against the crates that the registry keeps."""

import re
from dataclasses import replace
from pathlib import Path

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.registry.metadata.origin import Origin, open_url
from sapporo_ext.registry.metadata.validation import Prepared, prepare, read_metadata
from sapporo_ext.registry.model import case_folder, segment
from sapporo_ext.registry.store import Registry
from sapporo_ext.registry.trs import TRS_PATH, crate_name
from sapporo_ext.runs.storage.folder import RUN_ID
from sapporo_ext.sources.trs import trs_versions
from sapporo_ext.sources.yevis import METADATA_NAME
from sapporo_ext.sources.yevis.model import Metadata
from sapporo_ext.sources.yevis.problems import Problems

_LOCAL = re.compile(rf"(?P<id>{RUN_ID.pattern})/(?P<version>[^/]+)")


def version_urls(source: str, server: str | None) -> list[str]:
    """Where the version that a URL names may be. `ID/VERSION` names one on `server`, if there is a server."""
    if server and (found := _LOCAL.fullmatch(source)):
        return [f"{server}{TRS_PATH}/tools/{found['id']}/versions/{segment(found['version'])}"]
    return trs_versions(source)


def names_version(source: str) -> bool:
    """Whether the argument of `reproduce` is a registered version rather than a crate."""
    return bool(trs_versions(source) or (_LOCAL.fullmatch(source) and not Path(source).exists()))


def fetch_version(
    source: str, urls: list[str], settings: Settings, token: str | None, test_id: str | None, folder: Path
) -> tuple[Prepared, str]:
    """A version in which each test expects the registry's own crate, and the URL that it was found at.

    With no `urls`, it is `ID/VERSION` in the registry of the settings' data folder.
    """
    findings = Problems(without_credentials(source))
    if urls:
        url, metadata, origin = _open_published(urls, settings, token, findings)
        crates = {case.id: segment(crate_name(case.id)) for case in metadata.workflow.testing}
    else:
        version = Registry(settings.data_path).version(*source.split("/"))
        url, metadata, origin = "", version.metadata, Origin(settings, version.folder)
        crates = {case.id: f"{case_folder(case.id)}/crate" for case in metadata.workflow.testing}
    findings.check()
    if not crates:
        raise InputError(f"{findings.source} has no test, so there is nothing to reproduce")
    if test_id and test_id not in crates:
        raise NotFoundError(f"{findings.source} has no test {test_id!r}; it has {', '.join(crates)}")
    cases = (case for case in metadata.workflow.testing if test_id in (None, case.id))
    workflow = replace(metadata.workflow, testing=tuple(replace(one, expected_crate=crates[one.id]) for one in cases))
    return prepare(replace(metadata, workflow=workflow), findings, origin, folder, ran=True), without_credentials(url)


def _open_published(
    urls: list[str], settings: Settings, token: str | None, findings: Problems
) -> tuple[str, Metadata, Origin]:
    for url in urls:
        try:
            text, _, origin = open_url(f"{url}/{METADATA_NAME}", settings, token=token)
        except NotFoundError:
            continue
        return url, read_metadata(text, findings, origin), origin
    raise NotFoundError(
        f"{findings.source}: there is no such version, or its registry publishes no {METADATA_NAME} and so no "
        "results to compare with; `sapporo-ext run` runs a workflow from any TRS"
    )
