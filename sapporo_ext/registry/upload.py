"""Add a version to the registry of a server."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import CheckFailedError, InputError
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import is_url
from sapporo_ext.crate.terms import METADATA_NAME as CRATE_NAME
from sapporo_ext.registry.metadata.origin import Origin, open_metadata
from sapporo_ext.registry.metadata.validation import read_metadata, validate
from sapporo_ext.registry.trs import TRS_PATH
from sapporo_ext.registry.version_tests import Say
from sapporo_ext.runs.client.remote import RemoteClient
from sapporo_ext.runs.request import Submission
from sapporo_ext.sources.yevis.model import Metadata
from sapporo_ext.sources.yevis.problems import Problems


def submission_of(source: str, settings: Settings) -> Submission:
    """Metadata with the files that it names by path. What is at a URL is left for the server to fetch."""
    if is_url(source):
        return Submission({"metadata_url": source})
    text, name, origin = open_metadata(source, settings, offline=True)
    findings = Problems(name)
    metadata = read_metadata(text, findings, origin)
    validate(metadata, findings, origin)
    findings.check()
    return Submission({"metadata": text}, tuple(dict(_local_files(metadata, origin)).items()))


def upload(client: RemoteClient, submission: Submission, say: Say) -> dict[str, Any]:
    """Follow a registration to its end, and return what the server says of the new version."""
    key = client.post(f"{TRS_PATH}/tools?wait=false", submission)["registration_id"]
    began, told = time.monotonic(), 0
    while True:
        news = client.get(f"{TRS_PATH}/registrations/{key}")
        for line in news["progress"][told:]:
            say(line)
        told = len(news["progress"])
        if error := news.get("error"):
            refused = error["code"] < 500 and error["code"] not in (422, 429)
            raise (InputError if refused else CheckFailedError)(*error["faults"])
        if news["done"]:
            return dict(news["version"])
        time.sleep(min(2.0, 0.1 + (time.monotonic() - began) / 100))


def _local_files(metadata: Metadata, origin: Origin) -> Iterator[tuple[str, Path]]:
    workflow = metadata.workflow
    urls = [workflow.readme, *(file.url for file in workflow.files)]
    for case in workflow.testing:
        urls += [*(file.url for file in case.files), *([case.policy] if isinstance(case.policy, str) else [])]
        if (crate := case.expected_crate) and isinstance(path := origin.locate(crate, crate=True), Path):
            is_folder = path.name == CRATE_NAME and not crate.endswith(CRATE_NAME)
            yield f"{crate}/{CRATE_NAME}" if is_folder else crate, path
    yield from ((url, path) for url in urls if isinstance(path := origin.locate(url), Path))
