"""Archive a verified version on Zenodo. Each step can be repeated, so an interrupted deposit is finished by another."""

import hashlib
import html
import json
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import CheckFailedError, ConflictError, UnavailableError
from sapporo_ext.crate.archive import Entry, crate_files, write_entries
from sapporo_ext.registry import trs
from sapporo_ext.registry.model import README_NAME, Version, Workflow, case_folder
from sapporo_ext.registry.publish.export import check_intact, write_version_crate
from sapporo_ext.registry.publish.zenodo import Deposition, ZenodoClient
from sapporo_ext.registry.store import locked, read_deposits, write_deposits
from sapporo_ext.registry.version_tests import Say
from sapporo_ext.sources.yevis import METADATA_NAME
from sapporo_ext.sources.yevis.model import Zenodo


def deposit(workflow: Workflow, version: Version, client: ZenodoClient, community: str | None, say: Say) -> Zenodo:
    """The version's record, which is made unless it is there. All of a workflow's versions share one concept DOI."""
    if not version.verified:
        raise CheckFailedError(f"{version.name} {version.version} has no test that passed, so it gets no DOI")
    check_intact(version)
    with locked(version.folder.parent):
        deposits = read_deposits(version.folder)
        if known := deposits.published.get(client.site):
            say("it was deposited before")
            return known
        records = _records_of(workflow, client)
        record = _published(version, records)
        if record is None:
            metadata = _metadata(version, community)
            with tempfile.TemporaryDirectory(prefix="sapporo-ext-") as scratch:
                files = _write_files(version, Path(scratch))
                number = _draft(client, records, metadata)
                write_deposits(version.folder, replace(deposits, drafts=deposits.drafts | {client.site: number}))
                say(f"sending {len(files)} files to draft {number}")
                client.fill(number, metadata, files)
            record = client.publish(number)
        if not record.doi:
            raise UnavailableError(f"{client.site} gave record {record.id} no DOI yet; run the command again")
        done = Zenodo(f"{client.site}/records/{record.id}", record.id, record.doi, record.conceptdoi)
        write_deposits(version.folder, replace(deposits, published=deposits.published | {client.site: done}))
        return done


def _records_of(workflow: Workflow, client: ZenodoClient) -> list[Deposition]:
    """Zenodo's search lags behind, so the records that were noted here are asked for by their ids."""
    found = {
        record.id: record
        for record in client.search(workflow.id)
        # Yevis has the id as the title.
        if workflow.id in (record.metadata.get("title"), *(record.metadata.get("keywords") or ()))
    }
    for version in workflow.versions:
        deposits = read_deposits(version.folder)
        published = deposits.published.get(client.site)
        if number := published.id if published else deposits.drafts.get(client.site):
            found.pop(number, None)
            found |= {number: record} if (record := client.get(number)) else {}
    return sorted(found.values(), key=lambda record: record.id)


def _published(version: Version, records: list[Deposition]) -> Deposition | None:
    for record in records:
        if record.submitted and record.metadata.get("version") == version.version:
            named = version.metadata.zenodo and version.metadata.zenodo.id == record.id
            if not named and _fingerprint(version) not in str(record.metadata.get("notes")):
                raise ConflictError(f"record {record.id} on Zenodo is version {version.version} with other files")
            return record
    return None


def _draft(client: ZenodoClient, records: list[Deposition], metadata: dict[str, Any]) -> int:
    if drafts := [record for record in records if not record.submitted]:
        return drafts[-1].id
    return client.new_version(records[-1].id) if records else client.create(metadata)


def _fingerprint(version: Version) -> str:
    files = sorted((listed.path, listed.file.sha256) for listed in trs.listing(version))
    return hashlib.sha256(json.dumps(files).encode()).hexdigest()


def _metadata(version: Version, community: str | None) -> dict[str, Any]:
    summary = f"A {version.language} workflow, with its tests and the RO-Crates of their runs."
    return {
        "upload_type": "software",
        "title": version.name,
        "version": version.version,
        "publication_date": version.added[:10],
        "description": "".join(f"<p>{html.escape(text)}</p>" for text in (version.description, summary) if text),
        "creators": [
            {key: value for key in ("name", "affiliation", "orcid") if (value := getattr(author, key))}
            for author in version.authors
        ],
        "access_right": "open",
        "license": version.license.lower(),
        "keywords": ["yevis-workflow", version.id],
        "notes": f"Fingerprint of the workflow's and the tests' files: {_fingerprint(version)}",
    } | ({"communities": [{"identifier": community}]} if community else {})


def _write_files(version: Version, folder: Path) -> list[Path]:
    """A record has no folders and at most 100 files, so the version goes in one zip, in which no names can clash."""
    metadata = json.dumps(trs.published_metadata(version, ""), indent=2, ensure_ascii=False).encode()
    entries: list[Entry] = [(METADATA_NAME, metadata)]
    entries += [(name, version.folder / name) for name in trs.stored_names(version)]
    for test in version.tests:
        entries += [
            (f"{case_folder(test.id)}/crate/{name}", path) for name, path in crate_files(version.crate(test.id))
        ]
    write_entries(entries, folder / "workflow-and-tests.zip")
    write_version_crate(version, folder / trs.WORKFLOW_CRATE_NAME)
    shutil.copyfile(version.folder / README_NAME, folder / README_NAME)
    return sorted(folder.iterdir())
