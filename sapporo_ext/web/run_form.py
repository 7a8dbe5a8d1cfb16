"""From the form for a new run to a submission, with what the user left out filled in."""

import os
import posixpath
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from sapporo_ext.base.documents import parse_document, read_text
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
from sapporo_ext.structure.sources.project import parse_name, with_revision
from sapporo_ext.web.parameter_fields import read_fields
from sapporo_ext.web.tags import parse_tags

_TYPED = ("workflow_params", "params_file")
_PASSED_ON = ("workflow_engine", "workflow_engine_parameters", "secret_params", "run_name")
PARAMETER_FIELDS = (*_TYPED, "workflow_engine_parameters")
_PARAMETER_FILE = re.compile(r"(.*[._-])?(params?|parameters|inputs?|job)([._-].*)?\.(json|ya?ml)", re.IGNORECASE)
_MAX_OFFERED = 50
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


@dataclass(frozen=True)
class Chosen:
    """The workflow that a form names. `kind` is empty while its language is not known."""

    url: str
    kind: str
    uploads: tuple[tuple[str, Path], ...]
    folder_name: str

    def submission(self, fields: dict[str, Any]) -> Submission:
        named = {"workflow_url": self.url, "workflow_type": self.kind, "folder_name": self.folder_name}
        return Submission(fields | named, self.uploads, spooled=True)

    def parameter_files(self) -> list[str]:
        """The uploads that look like files of parameters, those beside the workflow first."""
        found = (name for name, _ in self.uploads if _PARAMETER_FILE.fullmatch(posixpath.basename(name)))
        return sorted(found, key=lambda name: (not self._is_beside(name), name.count("/"), name))[:_MAX_OFFERED]

    def parameter_file(self, form: dict[str, str]) -> str:
        """The one that the form chose. If it was offered none and gives no parameters, the workflow's own."""
        offered = self.parameter_files()
        if "params_upload" in form or not offered or any(form.get(name, "").strip() for name in _TYPED):
            return name if (name := form.get("params_upload", "")) in offered else ""
        return offered[0] if self._is_beside(offered[0]) or "/" not in offered[0] else ""

    def parameters_in(self, name: str) -> dict[str, Any]:
        return _parameters(read_text(dict(self.uploads)[name]), name, self.kind) if name else {}

    def _is_beside(self, name: str) -> bool:
        return posixpath.dirname(name) == posixpath.dirname(self.url)


def choose_workflow(form: dict[str, str], uploads: tuple[tuple[str, Path], ...], scratch: Path) -> Chosen:
    """The workflow at the form's URL or among its uploads, which are laid out in `scratch`."""
    url, kind = form.get("workflow_url", "").strip(), form.get("workflow_type", "")
    if not url and not uploads:
        raise InputError("choose the workflow's files or folder, or give its URL")
    if revision := form.get("revision", "").strip():
        if not is_remote(url) and (uploads or not parse_name(url)):
            raise InputError(f"the revision {revision[:100]} needs the URL of a git repository; uploads have none")
        url = with_revision(url, revision)
    uploads, top = without_top_folder(uploads)
    if is_remote(url):
        kind = kind or language_of_name(_path_of(url)) or ""
    elif uploads:
        url, kind, uploads = _find_workflow(url.removeprefix(top), kind, uploads, scratch / "files")
    return Chosen(url, kind, uploads, top.rstrip("/"))


def request_fields(form: dict[str, str], given: dict[str, Any], language: str) -> dict[str, Any]:
    """The fields of WES that a form gives, but for the workflow. `given` is what its parameters were filled in with."""
    texts = {name: text for name in _TYPED if (text := form.get(name, "")).strip()}
    if len(texts) > 1:
        raise InputError("give the parameters as text or as a file, not both")
    typed = next((_parameters(text, "workflow_params", language) for text in texts.values()), {})
    params, secrets = read_fields(form, given, typed, language)
    fields: dict[str, Any] = {name: text for name in _PASSED_ON if (text := form.get(name, "")).strip()}
    if secrets:
        fields["secret_params"] = [*secrets, *re.findall(r"[^\s,]+", fields.get("secret_params", ""))]
    return fields | {"workflow_params": params, "tags": parse_tags(form.get("tags", ""))}


def _parameters(text: str, source: str, language: str) -> dict[str, Any]:
    params = parse_document(text, source, language=Language.parse(language) or "") or {}
    if not isinstance(params, dict):
        raise InputError(f'{source} must be a JSON or YAML object, such as {{"name": "value"}}')
    return params


def _path_of(url: str) -> str:
    try:
        return urlsplit(url).path
    except ValueError:
        return ""


def without_top_folder(uploads: tuple[tuple[str, Path], ...]) -> tuple[tuple[tuple[str, Path], ...], str]:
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
