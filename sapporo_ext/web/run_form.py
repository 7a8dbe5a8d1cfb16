"""From the form for a new run to a submission, with what the user left out filled in."""

import os
from pathlib import Path
from urllib.parse import urlsplit

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.records import Language
from sapporo_ext.base.shipped import shipped_folder
from sapporo_ext.runs.admission.attachments import clean_name, place_attachments, place_of
from sapporo_ext.runs.client.submission import Wanted, gather
from sapporo_ext.runs.execution.remote_workflow import is_remote
from sapporo_ext.runs.request import Submission
from sapporo_ext.structure import sources
from sapporo_ext.structure.sources.languages import language_of_name

PARAMETER_FIELDS = ("workflow_params", "params_file", "workflow_engine_parameters")
_EXAMPLES = {
    Language.CWL: "cwl",
    Language.WDL: "wdl",
    Language.NFL: "nextflow",
    Language.SMK: "snakemake",
    Language.LEAF: "leaf",
}


def example_submission(language: str) -> Submission:
    """The shipped example, in one of its languages."""
    if (known := Language.parse(language)) is None:
        raise InputError(f"the example is written in {', '.join(_EXAMPLES)}, not in {language[:100]!r}")
    folder = shipped_folder("examples") / "variants" / _EXAMPLES[known]
    submission = gather(Wanted(str(folder), folder / "params.json", workflow_type=known))
    submission.fields.update(workflow_about={"name": "Small variants"}, tags={"example": folder.name})
    return submission


def form_submission(fields: dict[str, str], uploads: tuple[tuple[str, Path], ...], scratch: Path) -> Submission:
    """The fields are those of WES, but that the parameters may come as a file and the tags as `key:value` words."""
    given: dict[str, object] = {name: value for name, value in fields.items() if value.strip()}
    if "params_file" in given and "workflow_params" in given:
        raise InputError("give the parameters as text or as a file, not both")
    given["workflow_params"] = given.pop("params_file", None) or given.get("workflow_params", {})
    given["tags"] = tags_in(fields)
    url, kind = fields.get("workflow_url", "").strip(), fields.get("workflow_type", "")
    if not url and not uploads:
        raise InputError("choose the workflow's files or folder, or give its URL")
    uploads, top = _without_top_folder(uploads)
    if is_remote(url):
        kind = kind or language_of_name(_path_of(url)) or ""
    elif uploads:
        url, kind, uploads = _find_workflow(url.removeprefix(top), kind, uploads, scratch / "files")
    if not kind:
        raise InputError(f"the language of {url[:200]} cannot be told; choose it under Language")
    return Submission(given | {"workflow_url": url, "workflow_type": kind}, uploads, spooled=True)


def tags_in(fields: dict[str, str]) -> dict[str, str] | str:
    """The tags of a form: `key:value` words, or JSON as the API takes it."""
    text = fields.get("tags", "").strip()
    return text if text.startswith("{") else dict(tag.partition(":")[::2] for tag in text.replace(",", " ").split())


def _path_of(url: str) -> str:
    try:
        return urlsplit(url).path
    except ValueError:
        return ""


def _without_top_folder(uploads: tuple[tuple[str, Path], ...]) -> tuple[tuple[tuple[str, Path], ...], str]:
    """A browser names the files of a folder from above it, but the workflow runs inside it."""
    tops = {name.partition("/")[0] + "/" for name, _ in uploads if "/" in name}
    top = tops.pop() if len(tops) == 1 and "../" not in tops else ""
    return tuple((name.removeprefix(top), path) for name, path in uploads), top


def _find_workflow(
    name: str, kind: str, uploads: tuple[tuple[str, Path], ...], area: Path
) -> tuple[str, str, tuple[tuple[str, Path], ...]]:
    """The entry file's name, its language, and the uploads where they now lie."""
    base, faults = place_attachments(uploads, area, (), move=True)
    if faults:
        raise InputError(*faults)
    placed = tuple((os.path.relpath(path, base), path) for path in walk_files(area))
    if not name:
        only = placed[0][1] if len(placed) == 1 else None
        try:
            name = os.path.relpath(only or sources.find_entry(base, Language.parse(kind), area), base)
        except InputError as error:
            raise InputError(f"the uploaded files: {str(error).partition(': ')[2]}") from None
    if not kind:
        entry = place_of(base, clean_name(name.partition("#")[0]))
        if entry not in (path for _, path in placed):
            raise InputError(f"{name[:200]} is not among the uploaded files")
        kind = (sources.detect(entry.name, read_text(entry)) or ("",))[0]
    return name, kind, placed
