"""Read a submitted workflow without running it."""

from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Language
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.admission.attachments import clean_name, place_attachments, place_of
from sapporo_ext.runs.admission.fields import FieldReader
from sapporo_ext.runs.execution.remote_workflow import is_remote
from sapporo_ext.runs.request import Submission
from sapporo_ext.structure import Structure, inspect_workflow
from sapporo_ext.structure.sources.project import fetch_project, parse_name


def inspect_submission(submission: Submission, settings: Settings, scratch: Path) -> Structure:
    """The workflow is at a URL or among the attachments; with no `workflow_url`, its entry file is looked for."""
    fields = FieldReader(submission.fields, settings.document_limits)
    url, kind = fields.text("workflow_url"), fields.text("workflow_type")
    language, area = Language.parse(kind), scratch / "files"
    if kind and not language:
        fields.faults.append(f"workflow_type {kind!r} is not known; give one of {', '.join(Language)}")
    fetch = is_remote(url) or (not submission.attachments and parse_name(url))
    if not fetch and not submission.attachments:
        fields.faults.append("attach the workflow as workflow_attachment, or give its URL as workflow_url")
    base, faults = place_attachments(submission.attachments, area, (), move=submission.spooled)
    if fields.faults or faults:
        raise InputError(*fields.faults, *faults)
    try:
        if fetch:
            area = base = scratch / "fetched"
            project = fetch_project(url, area, settings.fetch_policy, language)
            workflow = Path(f"{project.entry}{project.entry_point and '#'}{project.entry_point}")
        else:
            workflow = place_of(base, clean_name(url)) if url else base
        return inspect_workflow(workflow, language, within=area)
    except InputError as error:
        raise type(error)(*(fault.replace(f"{base}/", "") for fault in error.faults)) from None
