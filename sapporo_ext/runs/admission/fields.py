"""Read a submission's fields in every form that real clients give them."""

import json
import re
from collections.abc import Mapping
from typing import Any

import msgspec

from sapporo_ext.base.documents import parse_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.limits import DocumentLimits
from sapporo_ext.base.records import About, Language, Pins
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.base.values import is_file_object
from sapporo_ext.runs.request import LaunchRequest, RemoteFile, RunRequest
from sapporo_ext.sources import remote
from sapporo_ext.sources.yevis.parser import about_of

MAX_TAGS = 100
MAX_TEXT = 8192
_KNOWN = {*RunRequest.__annotations__, "workflow_attachment", "workflow_engine_name", "workflow_about"}
_KNOWN |= {"yevis_metadata", "resume_from", "launch_folder", "task_pins"}


class FieldReader:
    """Reads fields one by one and gathers every fault, so that one reply can name them all."""

    def __init__(self, fields: Mapping[str, Any], limits: DocumentLimits) -> None:
        self._fields = fields
        self._limits = limits
        self.faults: list[str] = []

    def request(self) -> RunRequest:
        """The request as far as it can be read. The engine is not chosen yet."""
        kind = self.text("workflow_type")
        return RunRequest(
            workflow_type=str(Language.parse(kind) or kind.upper()),
            workflow_type_version=self.text("workflow_type_version"),
            workflow_url=self.text("workflow_url"),
            workflow_engine=self.text("workflow_engine").lower(),
            workflow_engine_version=self.text("workflow_engine_version"),
            workflow_params=self.mapping("workflow_params", Language.parse(kind) or ""),
            workflow_engine_parameters=self._texts("workflow_engine_parameters"),
            tags=self._tags(),
            workflow_attachment_obj=(*self._remote("workflow_attachment_obj"), *self._remote("workflow_attachment")),
            secret_params=self.names("secret_params"),
            url_copies=self._url_copies(),
        )

    def unknown(self) -> list[str]:
        """The names of fields that nothing reads."""
        return [name[:100] for name in self._fields if name not in _KNOWN][:20]

    def pins(self) -> Pins:
        """The images and lock files that `task_pins` asks for."""
        try:
            pins = msgspec.convert(self.mapping("task_pins"), Pins)
        except msgspec.ValidationError as error:
            self.faults.append(f"task_pins does not have the documented shape: {error}")
            return Pins()
        self.faults += [
            f"task_pins: {digest[:100]!r} is no digest; one is `sha256:` and 64 hexadecimal digits"
            for image in pins.images
            for digest in (image.digest, image.image_id, image.sif_digest)
            if digest and not re.fullmatch("sha256:[0-9a-f]{64}", digest)
        ]
        return pins

    def about(self) -> About:
        """What `workflow_about`, or else Yevis's `yevis_metadata`, says of the workflow."""
        name = "workflow_about" if self._fields.get("workflow_about") else "yevis_metadata"
        given = self.mapping(name)
        try:
            return about_of(given) if given and name == "yevis_metadata" else msgspec.convert(given, About)
        except (msgspec.ValidationError, InputError) as error:
            self.faults.append(f"{name} does not have the documented shape: {error}")
            return About()

    def text(self, name: str) -> str:
        value = self._fields.get(name)
        if isinstance(value, dict | list) or len(str(value)) > MAX_TEXT or "\0" in str(value):
            self.faults.append(f"{name} must be one line of text, of at most {MAX_TEXT} characters")
            return ""
        return "" if value is None else str(value).strip()

    def launch(self) -> LaunchRequest | None:
        if not (given := self.mapping("launch_folder")):
            return None
        try:
            launch = msgspec.convert(given, LaunchRequest)
        except msgspec.ValidationError as error:
            self.faults.append(f"launch_folder does not have the documented shape: {error}")
            return None
        for path in (launch.path, *launch.places, *launch.folders):
            if not re.fullmatch(r"/|(/(?!\.\.?(/|\Z))[^/\0]{1,255}){1,100}", path):
                self.faults.append(f"launch_folder: {path[:200]!r} is not an absolute path without `.` and `..`")
                return None
        return launch

    def mapping(self, name: str, language: str = "") -> dict[str, Any]:
        value = self._document(name, language)
        if value is not None and not isinstance(value, dict):
            self.faults.append(f'{name} must be a JSON or YAML object, such as {{"name": "value"}}')
        return value if isinstance(value, dict) else {}

    def names(self, name: str) -> tuple[str, ...]:
        """A list of names, as JSON or with commas between."""
        value = self._document(name) or []
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple) or not all(isinstance(item, str) for item in names):
            self.faults.append(f"{name} must be a list of names")
            return ()
        return tuple(item.strip() for item in names)

    def _document(self, name: str, language: str = "") -> Any:
        value = self._fields.get(name)
        try:
            return parse_document(value, name, self._limits, language=language) if isinstance(value, str) else value
        except InputError as error:
            self.faults.extend(error.faults)
            return None

    def _texts(self, name: str) -> dict[str, str]:
        """An object of texts. Toil gives null for a flag with no value, and YAML gives numbers."""
        texts = {}
        for key, value in self.mapping(name).items():
            texts[key] = value if isinstance(value, str) else "" if value is None else json.dumps(value)
            if "\0" in key + texts[key]:
                self.faults.append(f"{name}: {key!r} holds a NUL character")
        return texts

    def _tags(self) -> dict[str, str]:
        tags = self._texts("tags")
        if len(tags) > MAX_TAGS or any(len(key) + len(value) > MAX_TEXT for key, value in tags.items()):
            self.faults.append(f"tags: the limit is {MAX_TAGS} tags of {MAX_TEXT} characters each")
        return tags

    def _url_copies(self) -> dict[str, Any]:
        copies = self.mapping("url_copies")
        if all(remote(url) and is_file_object(file) for url, file in copies.items()):
            return copies
        self.faults.append("url_copies must give, for each URL, a File or Directory object")
        return {}

    def _remote(self, name: str) -> tuple[RemoteFile, ...]:
        try:
            files = msgspec.convert(self._document(name) or [], tuple[RemoteFile, ...])
        except msgspec.ValidationError:
            hint = ", or file parts that each have a file name" if name == "workflow_attachment" else ""
            self.faults.append(f"{name} must be a JSON list of objects with file_name and file_url{hint}")
            return ()
        for file in files:
            if not remote(file.file_url):
                self.faults.append(f"{name}: {without_credentials(file.file_url)!r} is not a URL to download from")
        return files
