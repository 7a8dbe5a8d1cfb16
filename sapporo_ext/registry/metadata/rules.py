"""The rules that metadata must meet, whatever its files hold."""

import re
import unicodedata
import uuid
from dataclasses import replace
from pathlib import PurePosixPath

from sapporo_ext.base.errors import InputError
from sapporo_ext.registry.metadata.licences import spdx_id
from sapporo_ext.runs.admission.attachments import clean_name
from sapporo_ext.sources.yevis.model import OTHER, PRIMARY, Author, Case, File, Metadata
from sapporo_ext.sources.yevis.problems import Problems

# A version and a test's id each name a folder, in which a character may take three.
MAX_LABEL = 64
MAX_NAME = 200
_LABEL_MARKS = "~!@#$%^&()_+-={}[];,."
_NAME_MARKS = _LABEL_MARKS + "*|:<>?'\u2019"
_ORCID = re.compile(r"([0-9]{4}-){3}[0-9]{3}[0-9X]")


def check_metadata(metadata: Metadata, findings: Problems) -> Metadata:
    """The metadata with its id, licence and targets in their one spelling."""
    workflow, identifier, licence = metadata.workflow, metadata.id, metadata.license
    try:
        identifier = str(uuid.UUID(identifier))
    except ValueError:
        findings.fault("id", f"{identifier[:100]!r} is not a UUID; `sapporo-ext registry init` makes one")
    _check_label(metadata.version, "version", findings)
    with findings.gathering("license"):
        if not licence:
            raise InputError("is missing; give an SPDX id, such as MIT")
        licence = spdx_id(licence)
    _check_authors(metadata.authors, findings)
    _check_label(workflow.name, "workflow.name", findings, is_name=True)
    targets = _Targets(findings)
    files = tuple(targets.take(file, f"workflow.files[{at}]") for at, file in enumerate(workflow.files))
    cases = tuple(_check_cases(workflow.testing, targets, findings))
    return replace(metadata, id=identifier, license=licence, workflow=replace(workflow, files=files, testing=cases))


def check_primary(metadata: Metadata, findings: Problems) -> None:
    """Apart from the other rules, since a fault of the whole list would hide those of its files."""
    if all(file.type != PRIMARY for file in metadata.workflow.files):
        findings.fault("workflow.files", "no file has the type primary, which marks the one to run")


def fit_name(text: str) -> str:
    """Any text as a name that the rules allow."""
    return " ".join("".join(char if _fits_name(char) else " " for char in text).split())[:MAX_NAME]


def orcid_fault(orcid: str) -> str | None:
    """The last character is the check digit of ISO 7064 MOD 11-2."""
    if not _ORCID.fullmatch(orcid):
        return f"{orcid[:100]!r} is not a bare ORCID: four groups of four digits, with hyphens between"
    total = 0
    for digit in orcid.replace("-", "")[:-1]:
        total = (total + int(digit)) * 2
    right = "0123456789X"[(12 - total % 11) % 11] == orcid[-1]
    return None if right else f"the check digit of the ORCID {orcid} is wrong; look for a slip"


def _fits_label(char: str) -> bool:
    return (char.isascii() and char.isalnum()) or char in f" {_LABEL_MARKS}"


def _fits_name(char: str) -> bool:
    """Letters, their accents and digits of any script."""
    return unicodedata.category(char)[0] in "LMN" or char in f" {_NAME_MARKS}"


def _check_label(text: str, key: str, findings: Problems, *, is_name: bool = False) -> None:
    fits, most = (_fits_name, MAX_NAME) if is_name else (_fits_label, MAX_LABEL)
    if not text.strip("."):
        findings.fault(key, "needs a letter or a digit" if text else "is missing")
    elif len(text) > most:
        findings.fault(key, f"is longer than the limit of {most} characters")
    elif stranger := next((char for char in text if not fits(char)), None):
        letters, marks = ("letters", _NAME_MARKS) if is_name else ("ASCII letters", _LABEL_MARKS)
        findings.fault(key, f"{text!r} holds {stranger!r}; use {letters}, digits, spaces and {marks}")


def _check_authors(authors: tuple[Author, ...], findings: Problems) -> None:
    if not authors:
        findings.fault("authors", "there must be at least one author")
    accounts: dict[str, int] = {}
    for at, author in enumerate(authors):
        if not author.name.strip():
            findings.fault(f"authors[{at}].name", "is missing")
        if author.github_account and (first := accounts.setdefault(author.github_account, at)) != at:
            findings.fault(f"authors[{at}].github_account", f"{author.github_account!r} is also authors[{first}]")
        if author.orcid and (fault := orcid_fault(author.orcid)):
            findings.fault(f"authors[{at}].orcid", fault)


def _check_cases(cases: tuple[Case, ...], workflow_targets: "_Targets", findings: Problems) -> list[Case]:
    checked: list[Case] = []
    ids: dict[str, int] = {}
    for at, case in enumerate(cases):
        key = f"workflow.testing[{at}]"
        _check_label(case.id, f"{key}.id", findings)
        if (first := ids.setdefault(case.id, at)) != at:
            findings.fault(f"{key}.id", f"{case.id!r} is also the id of workflow.testing[{first}]")
        if case.policy is not None and not case.expected_crate:
            findings.warn(f"{key}.policy", "with no expected_crate, it only grades this version against the last")
        own, files = _Targets(findings), []
        for number, file in enumerate(case.files):
            place = f"{key}.files[{number}]"
            files.append(own.take(file, place))
            if file.type == OTHER:
                workflow_targets.check_beside(files[-1], place)
            elif case.first(file.type) is not file and findings.sound(f"{place}.type"):
                findings.warn(f"{place}.type", f"only a test's first {file.type} file is used")
        checked.append(replace(case, files=tuple(files)))
    return checked


class _Targets:
    """The files that share one folder."""

    def __init__(self, findings: Problems) -> None:
        self._findings = findings
        self._files: dict[str, tuple[str, str]] = {}
        self._folders: dict[str, str] = {}

    def take(self, file: File, key: str) -> File:
        if not file.target and not self._findings.sound(f"{key}.url"):
            return file
        with self._findings.gathering(f"{key}.target"):
            file = replace(file, target=_clean(file.target))
            self._refuse_clash(file.target)
            self._files[file.target] = (key, file.url)
            self._folders.update(dict.fromkeys(map(str, PurePosixPath(file.target).parents), key))
        return file

    def check_beside(self, file: File, key: str) -> None:
        """A test may list a file of the workflow again."""
        if self._files.get(file.target, ("", None))[1] != file.url:
            with self._findings.gathering(f"{key}.target"):
                self._refuse_clash(file.target)

    def _refuse_clash(self, target: str) -> None:
        if target in self._files:
            raise InputError(f"{target!r} is also the target of {self._files[target][0]}; give each file its own")
        above = (self._files[name][0] for name in map(str, PurePosixPath(target).parents) if name in self._files)
        if other := self._folders.get(target) or next(above, None):
            raise InputError(f"{target!r} clashes with the target of {other}: one name is both a file and a folder")


def _clean(target: str) -> str:
    if not target:
        raise InputError("the url ends in no file name, so a target must be given")
    try:
        clean = clean_name(target)
    except InputError as error:
        raise InputError(str(error).removeprefix("the attachment name ")) from None
    if clean.startswith("../"):
        raise InputError(f"{target!r} escapes the folder that the workflow runs in; move the other targets down")
    return clean
