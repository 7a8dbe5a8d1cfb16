"""Giving the workflow in a copy of a run's crate the number under which it is registered."""

from pathlib import Path

import msgspec

from sapporo_ext.base.files import write_atomic
from sapporo_ext.crate.preview.view import preview_html
from sapporo_ext.crate.read import open_crate
from sapporo_ext.crate.terms import METADATA_NAME, PREVIEW_NAME


def set_workflow_version(root: Path, version: str) -> None:
    """Change the version of the main workflow, and of the steps that have its version. No checksum changes."""
    document = msgspec.json.decode((root / METADATA_NAME).read_bytes())
    entities = {entity["@id"]: entity for entity in document["@graph"]}
    workflow = entities[entities["./"]["mainEntity"]["@id"]]
    parts = workflow.get("hasPart", [])
    for part in (entities.get(link["@id"], {}) for link in (parts if isinstance(parts, list) else [parts])):
        if "softwareVersion" in part and part["softwareVersion"] == workflow.get("version"):
            part["softwareVersion"] = version
    workflow["version"] = version
    metadata = msgspec.json.format(msgspec.json.encode(document), indent=1) + b"\n"
    write_atomic(root / METADATA_NAME, metadata)
    with open_crate(root) as crate:
        write_atomic(root / PREVIEW_NAME, preview_html(crate, metadata))
