"""Bring the files that metadata names into one folder, laid out as a stored version is."""

import hashlib
import posixpath
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

from sapporo_ext.base.documents import decode_text, parse_document
from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.urls import is_url, without_credentials
from sapporo_ext.base.values import iter_files
from sapporo_ext.compare.policy import self_contained
from sapporo_ext.crate.read import open_crate
from sapporo_ext.registry.metadata.origin import Origin, UnreachableError
from sapporo_ext.registry.model import FILES, README_NAME, case_folder
from sapporo_ext.runs.admission.input_locations import named_place
from sapporo_ext.sources.yevis.model import ENGINE_PARAMS, OTHER, PARAMS, Case, File, Metadata
from sapporo_ext.sources.yevis.problems import Problems
from sapporo_ext.structure.source_text import Location

MAX_README_BYTES = 2**20
_DOWNLOADS = 6


class Fetcher:
    """With `trial`, the tests' data is only looked for, and a server that cannot be reached is a warning."""

    def __init__(self, origin: Origin, findings: Problems, folder: Path, *, trial: bool) -> None:
        self._origin = origin
        self._findings = findings
        self._folder = folder
        self._trial = trial
        self._jobs: list[Callable[[], None]] = []
        self._missed: dict[str, str] = {}
        self._sums: dict[str, str] = {}
        self._policies: dict[str, dict[str, Any]] = {}

    def fetch(self, metadata: Metadata) -> Metadata:
        """The metadata with each `url` made a path in the folder, and with the checksums of what is there."""
        workflow, limit = metadata.workflow, self._origin.settings.max_files
        if len(workflow.files) + sum(len(case.files) for case in workflow.testing) > limit:
            raise LimitError(f"{self._findings.source}: more files than the limit of {limit:,} (max_files)")
        self._want("workflow.readme", workflow.readme, README_NAME, self._check_readme)
        files = [self._file(file, f"workflow.files[{at}]", FILES) for at, file in enumerate(workflow.files)]
        cases = [self._case(case, at, workflow.files) for at, case in enumerate(workflow.testing)]
        with ThreadPoolExecutor(_DOWNLOADS) as pool:
            list(pool.map(lambda job: job(), self._jobs))
        self._tell_of_missed()
        cases = [
            replace(case, files=tuple(map(self._measured, case.files)), policy=self._policies.get(case.id))
            for case in cases
        ]
        stored = replace(workflow, readme=README_NAME, files=tuple(map(self._measured, files)), testing=tuple(cases))
        return replace(metadata, workflow=stored)

    def _file(self, file: File, key: str, area: str, beside: Sequence[File] = ()) -> File:
        """`beside` are the files that a test's parameters can name."""

        def check(path: Path) -> None:
            with path.open("rb") as stream:
                self._sums[name] = found = hashlib.file_digest(stream, "sha256").hexdigest()
            if file.sha256 and file.sha256.lower() != found:
                raise InputError(f"{file.target} has the sha256 {found}, which is not the one that is given for it")
            if file.type in (PARAMS, ENGINE_PARAMS):
                _check_inputs(self._read_mapping(path, file.target), beside)

        name = f"{area}/{file.target}"
        wanted = self._findings.sound(f"{key}.target") and not (self._trial and file.type == OTHER)
        place = self._want(f"{key}.url", file.url, name if wanted else None, check)
        source = place if isinstance(place, str) else None
        source = file.source if file.source and is_url(file.source) else source
        return replace(file, url=name, source=source and without_credentials(source))

    def _case(self, case: Case, number: int, sources: Sequence[File]) -> Case:
        def take_policy(document: dict[str, Any]) -> None:
            self._policies[case.id] = self_contained(document, "the policy", read_beside)

        def read_beside(name: str) -> bytes:
            """A file that the policy names, from the policy's own folder."""
            folder = posixpath.dirname(case.policy) if isinstance(case.policy, str) and not is_url(name) else ""
            return self._origin.text(self._origin.locate(posixpath.join(folder, name))).encode()

        key = f"workflow.testing[{number}]"
        # No id can take this form, so a test whose id has a fault still has its files checked.
        area = case_folder(case.id if self._findings.sound(f"{key}.id") else f"*{number}")
        beside = (*sources, *case.files)
        files = tuple(
            self._file(file, f"{key}.files[{at}]", f"{area}/{FILES}", beside) for at, file in enumerate(case.files)
        )
        expected = None
        if case.expected_crate:
            expected = f"{area}/expected-crate" + (".zip" if case.expected_crate.lower().endswith(".zip") else ".json")
            self._want(f"{key}.expected_crate", case.expected_crate, expected, _check_crate, crate=True)
        if isinstance(case.policy, str):
            shown = without_credentials(case.policy)
            name = f"{area}/policy.yaml"
            self._want(f"{key}.policy", case.policy, name, lambda path: take_policy(self._read_mapping(path, shown)))
        elif case.policy is not None:
            with self._findings.gathering(f"{key}.policy"):
                take_policy(case.policy)
        return replace(case, files=files, expected_crate=expected)

    def _want(
        self, key: str, url: str, name: str | None, check: Callable[[Path], None], *, crate: bool = False
    ) -> Location | None:
        """Find a file now, and note it for fetching. With no `name` it is not kept."""

        def job() -> None:
            with self._findings.gathering(key):
                try:
                    self._origin.fetch(place, self._folder / name if name else None)
                except UnreachableError as error:
                    if not self._trial:
                        raise
                    self._missed[key] = str(error)
                else:
                    if name:
                        check(self._folder / name)

        if self._findings.sound(key):
            with self._findings.gathering(key):
                place = self._origin.locate(url, crate=crate)
                self._jobs.append(job)
                return place
        return None

    def _tell_of_missed(self) -> None:
        if self._missed:
            key = min(self._missed, key=lambda one: self._findings.places.get(one, (0, 0)))
            more = f", nor were {len(self._missed) - 1:,} more" if len(self._missed) > 1 else ""
            self._findings.warn(key, f"this file was not checked{more}: {self._missed[key]}")
        if unpinned := self._origin.pinner.unpinned:
            reason = next(iter(unpinned.values()))
            self._findings.warn("workflow", f"GitHub links not pinned to a commit: {len(unpinned):,}; {reason}")

    def _measured(self, file: File) -> File:
        checksum = self._sums.get(file.url)
        return replace(file, sha256=checksum, size=(self._folder / file.url).stat().st_size if checksum else None)

    def _read_mapping(self, path: Path, name: str) -> dict[str, Any]:
        limits = self._origin.settings.document_limits
        document = parse_document(_text(path, name, limits.max_bytes), name, limits)
        if not isinstance(document, dict | None):
            raise InputError(f'{name} must be a JSON or YAML object, such as {{"name": "value"}}')
        return document or {}

    @staticmethod
    def _check_readme(path: Path) -> None:
        _text(path, "the README", MAX_README_BYTES)


def _text(path: Path, name: str, limit: int) -> str:
    if path.stat().st_size > limit:
        raise LimitError(f"{name} is larger than the limit of {limit:,} bytes")
    return decode_text(path.read_bytes(), name)


def _check_inputs(params: dict[str, Any], files: Sequence[File]) -> None:
    """A service looks for an input in several folders, so only a name that is in none of them is surely missing."""
    names = {part for file in files for part in file.target.split("/")} | {"", ".", ".."}
    places = (named_place(file) or "" for file in iter_files(params))
    missing = [
        place
        for place in places
        if ":" not in place and not place.startswith("/")
        if names.isdisjoint(PurePosixPath(one.replace("\\", "/")).name for one in (place, unquote(place)))
    ]
    if missing:
        raise InputError(f"the parameters name {', '.join(missing[:10])}, which the test's files do not list")


def _check_crate(path: Path) -> None:
    try:
        with open_crate(path) as crate:
            if not crate.outputs and not crate.output_values:
                raise InputError("the crate records no outputs, so nothing could be graded against it")
    except InputError as error:
        raise InputError(str(error).replace(str(path), "the file")) from None
