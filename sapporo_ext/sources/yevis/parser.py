"""Read a metadata file. Scalars are taken as they were written, so `version: 1.10` stays `1.10`."""

import json
import posixpath
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import yaml

from sapporo_ext.base.documents import parse_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.limits import DEFAULT_LIMITS, DocumentLimits
from sapporo_ext.base.records import About, Language
from sapporo_ext.base.spelling import did_you_mean
from sapporo_ext.base.urls import is_url
from sapporo_ext.base.yaml_reader import compose_yaml, node_value
from sapporo_ext.sources.yevis.model import (
    ENGINE_PARAMS,
    OTHER,
    PARAMS,
    PRIMARY,
    SECONDARY,
    Author,
    Case,
    Contents,
    Declared,
    File,
    Metadata,
    Zenodo,
)
from sapporo_ext.sources.yevis.problems import Problems

_NULLS = ("", "~", "null", "Null", "NULL")


def parse_metadata(text: str, findings: Problems, limits: DocumentLimits = DEFAULT_LIMITS) -> Metadata:
    """The metadata as far as it can be read. A value that has a fault is left blank."""
    if not isinstance(parse_document(text, findings.source, limits), dict):
        raise InputError(f"{findings.source}: not Yevis metadata: expected the keys id, version, license, and so on")
    top = _Object(_compose(text, findings.source, limits), "", findings, Metadata)
    authors = tuple(map(_author, top.objects("authors", Author)))
    workflow = top.object("workflow", Contents)
    contents = Contents(
        name=workflow.text("name"),
        readme=workflow.text("readme"),
        language=_language(workflow.object("language", Declared)),
        files=_files(workflow, (PRIMARY, SECONDARY)),
        testing=tuple(map(_case, workflow.objects("testing", Case))),
    )
    zenodo = _zenodo(top.object("zenodo", Zenodo)) if top.has("zenodo") else None
    return Metadata(top.text("id"), top.text("version"), top.text("license"), authors, contents, zenodo)


def about_of(document: dict[str, Any]) -> About:
    """What metadata that came with a run says of the workflow. Only an author's name may not be left out."""
    findings = Problems()
    metadata = parse_metadata(json.dumps(document), findings)
    for found in findings.of("error"):
        if found.key.startswith("authors[") and not found.key.endswith("github_account"):
            raise InputError(f"{found.key} {found.message}")
    tests = metadata.workflow.testing
    return About(
        name=metadata.workflow.name or None,
        identifier=metadata.id or None,
        version=metadata.version or None,
        license=metadata.license or None,
        authors=tuple(author.person for author in metadata.authors),
        test_id=tests[0].id if len(tests) == 1 else None,
    )


def _compose(text: str, source: str, limits: DocumentLimits) -> yaml.Node | None:
    try:
        return compose_yaml(text, source, limits)
    except InputError:
        # JSON that YAML refuses, such as an escaped emoji or a leading tab. The usual layout keeps its lines.
        plain = json.dumps(json.loads(text, parse_float=str), ensure_ascii=False, indent=2)
        return compose_yaml(plain, source, limits)


class _Object:
    """A mapping whose keys are the fields of the dataclass `shape`."""

    def __init__(self, node: yaml.Node | None, key: str, findings: Problems, shape: type) -> None:
        self._key = key
        self._findings = findings
        self._values: dict[str, yaml.Node] = {}
        known = list(shape.__annotations__)
        if node is not None:
            self._mark(key, node)
        if not isinstance(node, yaml.MappingNode):
            findings.fault(key, "is missing" if node is None else f"must be a mapping with keys such as {known[0]}")
            return
        for name, value in _pairs(node):
            self._mark(self.key(name.value), name)
            if name.value not in known:
                self._unknown(name.value, known, shape)
            elif not (isinstance(value, yaml.ScalarNode) and not value.style and value.value in _NULLS):
                self._values[name.value] = value

    def key(self, name: str) -> str:
        return f"{self._key}.{name}".removeprefix(".")

    def has(self, name: str) -> bool:
        return name in self._values

    def fault(self, name: str, message: str) -> None:
        self._findings.fault(self.key(name), message)

    def optional(self, name: str) -> str | None:
        node = self._values.get(name)
        if node is None or (isinstance(node, yaml.ScalarNode) and "\0" not in node.value):
            return (node and node.value.strip()) or None
        self.fault(name, "must be text")
        return None

    def text(self, name: str) -> str:
        if (text := self.optional(name)) is None:
            self.fault(name, "is missing")
        return text or ""

    def mapping_or_text(self, name: str) -> dict[str, Any] | str | None:
        node = self._values.get(name)
        return dict(node_value(node, self.key(name))) if isinstance(node, yaml.MappingNode) else self.optional(name)

    def object(self, name: str, shape: type) -> "_Object":
        return _Object(self._values.get(name), self.key(name), self._findings, shape)

    def objects(self, name: str, shape: type) -> list["_Object"]:
        node = self._values.get(name)
        if not isinstance(node, yaml.SequenceNode):
            self.fault(name, "must be a list" if node else "is missing; it must be a list, and `[]` is an empty one")
            return []
        return [_Object(item, f"{self.key(name)}[{at}]", self._findings, shape) for at, item in enumerate(node.value)]

    def _mark(self, key: str, node: yaml.Node) -> None:
        self._findings.places.setdefault(key, (node.start_mark.line + 1, node.start_mark.column + 1))

    def _unknown(self, name: str, known: list[str], shape: type) -> None:
        """Yevis drops an unknown key. A slip in `expected_crate` or `policy` would loosen a test unseen."""
        hint = did_you_mean(name.lower(), known)
        if hint and shape is Case:
            self.fault(name, f"is not a known key; {hint}")
        else:
            self._findings.warn(self.key(name), f"is not a known key, and is ignored{hint and '; '}{hint}")


def _pairs(node: yaml.MappingNode) -> Iterator[tuple[yaml.Node, yaml.Node]]:
    """The pairs of a mapping, after those that `<<` merges in."""
    for key, value in node.value:
        if key.value == "<<" and not key.style:
            for parent in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                yield from _pairs(parent)
    yield from ((key, value) for key, value in node.value if key.value != "<<")


def _author(author: _Object) -> Author:
    if not author.has("github_account"):
        author.fault("github_account", 'is missing; write "" for an author who has none')
    account = author.optional("github_account") or ""
    return Author(account, author.text("name"), author.optional("affiliation"), author.optional("orcid"))


def _language(declared: _Object) -> Declared:
    name = declared.text("type")
    if not (language := Language.parse(name)):
        declared.fault("type", f"{name[:100]!r} is not one of {', '.join(Language)}")
    return Declared(language, declared.text("version"))


def _files(owner: _Object, kinds: tuple[str, ...]) -> tuple[File, ...]:
    files = []
    for one in owner.objects("files", File):
        url, kind = one.text("url"), one.text("type").lower()
        if kind not in kinds:
            one.fault("type", f"{kind[:100]!r} is not one of {', '.join(kinds)}")
        target = one.optional("target") or _last_segment(url)
        files.append(File(url, target, kind, one.optional("sha256"), source=one.optional("source")))
    return tuple(files)


def _last_segment(url: str) -> str:
    if is_url(url):
        return unquote(url.partition("#")[0].partition("?")[0].partition("//")[2].partition("/")[2].split("/")[-1])
    return posixpath.basename(url.replace("\\", "/"))


def _case(case: _Object) -> Case:
    files = _files(case, (PARAMS, ENGINE_PARAMS, OTHER))
    return Case(case.text("id"), files, case.optional("expected_crate"), case.mapping_or_text("policy"))


def _zenodo(record: _Object) -> Zenodo:
    url, number = record.text("url"), record.text("id")
    if not is_url(url):
        record.fault("url", "must be an http(s) URL")
    if not (number.isascii() and number.isdecimal() and len(number) < 19):
        record.fault("id", "must be a whole number")
        number = "0"
    return Zenodo(url, int(number), record.text("doi"), record.text("concept_doi"))
