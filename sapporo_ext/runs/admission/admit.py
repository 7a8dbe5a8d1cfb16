"""Check a submission, and lay it out as a run folder. Every fault is named at once."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from sapporo_ext.backends.contract import JobControl
from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import ForbiddenError, InputError
from sapporo_ext.base.files import link_or_copy
from sapporo_ext.base.records import Language, Pins
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.values import iter_files, iter_texts
from sapporo_ext.engines.contract import Engine
from sapporo_ext.runs.admission import allow_list
from sapporo_ext.runs.admission.attachments import clean_name, place_attachments, place_of
from sapporo_ext.runs.admission.engine_choice import InstalledEngines
from sapporo_ext.runs.admission.fields import FieldReader
from sapporo_ext.runs.admission.input_locations import check_readable, host_path, may_read
from sapporo_ext.runs.catalog import Catalog, Registered
from sapporo_ext.runs.execution.remote_workflow import is_remote, merge_into
from sapporo_ext.runs.execution.stage import locator_for
from sapporo_ext.runs.execution.used_inputs import launch_for_repeat
from sapporo_ext.runs.operator_info import organization
from sapporo_ext.runs.request import Submission
from sapporo_ext.runs.secrets import Secrets, public_request, secret_faults, with_declared_secrets
from sapporo_ext.runs.storage.folder import FORMAT_VERSION, Entry, RunFolder
from sapporo_ext.sources import check, remote
from sapporo_ext.sources.contract import Reference
from sapporo_ext.structure import sources
from sapporo_ext.structure.sources.project import parse_name, with_revision

_MAX_FAULTS = 50


class Admission:
    """One submission on its way into the empty folder `draft`."""

    def __init__(self, draft: RunFolder, submission: Submission, settings: Settings, owner: str) -> None:
        self._draft = draft
        self._submission = submission
        self._settings = settings
        self._owner = owner
        self._fields = FieldReader(submission.fields, settings.document_limits)
        self._faults = self._fields.faults
        self._forbidden: list[str] = []
        self._notes = [f"The field {name!r} is not known, and was ignored." for name in self._fields.unknown()]
        self._request = self._fields.request()
        self._about = self._fields.about()
        # Under an allow-list, no attachment may be put where the workflow would take it for code.
        self._launch = None if settings.allowed_workflows else self._fields.launch()
        self._pins = self._fields.pins()
        if settings.allowed_workflows and self._pins != Pins():
            self._pins = Pins()
            self._notes.append(
                "task_pins was ignored under the allow-list: images go by their tags, and conda solves anew."
            )
        self._base = draft.files
        self._workflow: Path | None = None
        self._entry_point = ""
        self._engine: Engine | None = None
        self.resume_from = self._fields.text("resume_from") or None

    def choose_engine(self, engines: InstalledEngines, backend: JobControl) -> None:
        request = self._request
        legacy = "" if request.workflow_engine else self._fields.text("workflow_engine_name").lower()
        substitute = legacy == "cromwell" and request.workflow_type == Language.WDL and not engines.installed(legacy)
        self._faults.extend(backend.check_resources(request.resources))
        with self._gathering():
            self._engine = engines.choose(
                request.workflow_type, request.workflow_engine or ("" if substitute else legacy)
            )
            name = self._engine.info.name
            self._request = replace(request, workflow_engine=name)
            if substitute:
                self._notes.append(f"workflow_engine_name asked for cromwell, which is not installed; {name} was used.")
            if self.resume_from and not self._engine.info.resumable:
                raise InputError(f"the engine {name} cannot resume a run")

    def lay_out(self, catalog: Catalog | None, service_url: str | None) -> None:
        """Put the attachments in place, and the workflow unless the job has to fetch it."""
        attachments, later = self._submission.attachments, self._request.workflow_attachment_obj
        if len(attachments) + len(later) > self._settings.max_files:
            raise InputError(f"more attachments than the limit of {self._settings.max_files:,} (max_files)")
        area = self._draft.attached_inputs if self._settings.allowed_workflows else self._draft.files
        names = [file.file_name for file in later]
        if self._launch:
            # Room for what the run reads above its launch folder.
            above = (os.path.relpath(path, self._launch.path) for path in self._submission.local.live)
            names += ["../" * name.split("/").count("..") + "name" for name in above]
        self._base, faults = place_attachments(attachments, area, names, move=self._submission.spooled)
        self._faults.extend(faults)
        for file in later:
            with self._gathering():
                if reference := remote(file.file_url):
                    check(reference, self._settings.fetch_policy)
        with self._gathering():
            self._find_workflow(catalog, service_url)

    def copy_from(self, earlier: RunFolder) -> None:
        """Take the files and the workflow of an earlier run, instead of a submission's."""
        entry, staged = earlier.entry(), earlier.staged()
        if self._settings.allowed_workflows != entry.settings.allowed_workflows and self._settings.allowed_workflows:
            raise ForbiddenError("the server's allow-list has changed since that run; submit the workflow again")
        for source, target in (
            (earlier.files, self._draft.files),
            (earlier.attached_inputs, self._draft.attached_inputs),
        ):
            if source.is_dir():
                shutil.copytree(source, target, True, copy_function=lambda old, new: link_or_copy(Path(old), Path(new)))
        workflow = staged.workflow if staged else entry.workflow
        self._base = self._draft.root / entry.base
        self._workflow = self._draft.root / workflow if workflow else None
        self._entry_point, self._about, self._pins = entry.entry_point, entry.about, entry.pins
        self._launch = launch_for_repeat(earlier)

    def finish(self, created: int, url: str | None) -> Entry:
        """Write the run's entry, or raise the faults."""
        if self._workflow and self._workflow.is_file():
            with self._gathering():
                self._read_workflow(self._workflow)
        self._check_inputs()
        self._faults.extend(secret_faults(self._request))
        if self._engine and self._settings.allowed_workflows:
            self._forbidden.extend(allow_list.code_faults(self._request, self._engine))
        secrets = Secrets(self._request)
        if faults := [secrets.hide_text(fault) for fault in dict.fromkeys((*self._forbidden, *self._faults))]:
            more = [f"and {len(faults) - _MAX_FAULTS:,} more"] if len(faults) > _MAX_FAULTS else []
            raise (ForbiddenError if self._forbidden else InputError)(*faults[:_MAX_FAULTS], *more)
        entry = Entry(
            format_version=FORMAT_VERSION,
            created=created,
            owner=self._owner,
            request=public_request(self._request),
            settings=self._settings,
            base=self._draft.relative(self._base),
            workflow=self._draft.relative(self._workflow) if self._workflow else None,
            entry_point=self._entry_point,
            about=secrets.hide(self._about, type(self._about)),
            pins=self._pins,
            resume_from=self.resume_from,
            url=url,
            notes=tuple(map(secrets.hide_text, self._notes)),
            organization=organization(self._settings.service_info),
            launch=None if self._request.workflow_type in (Language.CWL, Language.WDL) else self._launch,
            local=self._submission.local,
        )
        self._draft.write_entry(entry, self._request)
        return entry

    @contextmanager
    def _gathering(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            found = self._forbidden if isinstance(error, ForbiddenError) else self._faults
            found.extend(place + fault.replace(f"{self._base}/", "") for fault in error.faults)

    def _find_workflow(self, catalog: Catalog | None, service_url: str | None) -> None:
        url = self._request.workflow_url
        if not url:
            raise InputError("workflow_url is missing; give the name of an attachment, or a URL")
        url = self._with_revision(url)
        registered = catalog.find(url, service_url) if catalog and is_remote(url) else None
        if fault := allow_list.workflow_fault(url, registered is not None, self._settings):
            raise ForbiddenError(fault)
        location, _, fragment = url.rpartition("#") if "#" in url else (url, "", "")
        if registered:
            self._take_registered(registered)
        elif reference := self._to_fetch(url):
            check(reference, self._settings.fetch_policy)
            self._entry_point = reference.entry_point
            self._about = replace(self._about, source=self._about.source or url, checkout=None)
        elif found := self._attached(url):
            self._workflow = found
        else:
            self._workflow, self._entry_point = self._attached(location) or self._from_host(location), fragment

    def _to_fetch(self, url: str) -> Reference | None:
        """An attachment wins over `owner/name`, and so does a name that was surely meant for one."""
        owner = url.partition("/")[0]
        later = (file.file_name.removeprefix("./").partition("/")[0] for file in self._request.workflow_attachment_obj)
        reference = parse_name(url)
        attached = reference and not is_remote(url) and (owner in later or (self._base / owner).exists())
        return None if attached and not self._settings.allowed_workflows else reference

    def _with_revision(self, url: str) -> str:
        """Nextflow's users give the revision as an engine parameter. It is for the fetch, so it moves into the URL."""
        given = self._request.workflow_engine_parameters
        flags = ("revision", "r") if self._request.workflow_type == Language.NFL else ("revision",)
        name = next((name for name in given if name.lstrip("-") in flags), None)
        if name and self._to_fetch(url):
            url, others = with_revision(url, given[name]), {key: given[key] for key in given if key != name}
            self._request = replace(self._request, workflow_url=url, workflow_engine_parameters=others)
        return url

    def _attached(self, location: str) -> Path | None:
        if self._settings.allowed_workflows:
            return None
        later = {file.file_name.removeprefix("./") for file in self._request.workflow_attachment_obj}
        # A client may name the attachment by its own path, or as `file:name`.
        name = location.removeprefix("file://").removeprefix("file:").removeprefix("./")
        if name in later:
            return place_of(self._base, clean_name(name))
        try:
            locator = locator_for(self._draft, self._base, None, replace(self._settings, auth=True, data_roots=()))
            return locator.locate({"class": "File", "location": name})
        except InputError:
            return None

    def _from_host(self, location: str) -> Path:
        path = host_path(location)
        if path is None:
            names = ", ".join(repr(name) for name, _ in self._submission.attachments[:10]) or "there are none"
            raise InputError(f"workflow_url {unquote(location)!r} is neither a URL nor among the attachments ({names})")
        listed = bool(self._settings.allowed_workflows)
        if not listed:
            check_readable(path, self._settings)
        if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
            raise InputError(f"workflow_url: {path} is neither on the server nor among the attachments")
        language = Language.parse(self._request.workflow_type)
        files = sources.collect(path, language) if language else [path]
        files = [file for file in files if listed or may_read(file, self._settings)]
        return self._take([(os.path.relpath(file, path.parent), file) for file in files], path.name)

    def _take_registered(self, registered: Registered) -> None:
        if self._engine and self._request.workflow_type != registered.language:
            raise InputError(
                f"workflow_type is {self._request.workflow_type}, but that workflow is {registered.language}"
            )
        self._workflow = self._take(list(registered.files), registered.entry)
        self._about = replace(registered.about, test_id=self._about.test_id)

    def _take(self, files: list[tuple[str, Path]], entry: str) -> Path:
        """Copy a workflow's files in beside the attachments, and return its entry file."""
        scratch = self._draft.root / "workflow"
        base, faults = place_attachments(files, scratch, (), move=False)
        self._faults.extend(faults)
        return merge_into(scratch, self._draft, self._base) / place_of(base, entry).relative_to(scratch)

    def _read_workflow(self, workflow: Path) -> None:
        """Take the version from the document, and the parameters that it marks as secret."""
        request = self._request
        language = Language.parse(request.workflow_type)
        if not self._engine or not language:
            return
        text = read_text(workflow)
        found = sources.detect(workflow.name, text)
        if found and found[0] not in (language, Language.LEAF) and workflow.suffix.lower() in (".cwl", ".wdl", ".nf"):
            raise InputError(f"workflow_type is {language}, but {workflow.name} is {found[0]}")
        version = sources.language_version(language, text)
        if request.workflow_type_version not in ("", version):
            stated = request.workflow_type_version
            self._notes.append(f"workflow_type_version was {stated!r}; the document's own, {version}, was used.")
        self._request = with_declared_secrets(replace(request, workflow_type_version=version), workflow)

    def _check_inputs(self) -> None:
        """Find each file that is given as an object. What is yet to be fetched can only be checked by the job."""
        waiting = self._request.workflow_attachment_obj or (
            not self._workflow and self._to_fetch(self._request.workflow_url)
        )
        locator = locator_for(self._draft, self._base, self._workflow, self._settings)
        for place in self._launch.places.values() if self._launch else ():
            with self._gathering("launch_folder: "):
                locator.locate({"class": "File", "location": place})
        untyped = self._request.workflow_type not in (Language.CWL, Language.WDL)
        for name, value in self._request.workflow_params.items():
            with self._gathering(f"workflow_params: {name}: "):
                for text in iter_texts(value) if untyped else ():
                    locator.check_text(text)
            for file in iter_files(value):
                with self._gathering(f"workflow_params: {name}: "):
                    try:
                        locator.locate(file)
                    except InputError as error:
                        if not waiting or isinstance(error, ForbiddenError):
                            raise
