"""Where every writer ends: the draft is tidied, given its context by rocrate and its preview, and written."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.files import write_atomic
from sapporo_ext.crate import terms
from sapporo_ext.crate.archive import write_entries
from sapporo_ext.crate.preview.view import preview_html
from sapporo_ext.crate.read import Crate, CrateFile, Dialect
from sapporo_ext.crate.read.dialects import read_crate
from sapporo_ext.crate.read.entities import Entities
from sapporo_ext.crate.read.stores import NoStore
from sapporo_ext.crate.write.draft import Draft, Entity, link
from sapporo_ext.crate.write.redaction import Redactor
from sapporo_ext.features.terms import TERMS as FEATURES

# Made by us or redacted already. A short secret would match in these by chance, and hiding it would break them.
_VERBATIM = frozenset({
    "@id", "@type", "sha256", "sha512", "contentDigest", "contentSketch", "contentFingerprint", "contentFormat",
    "scanDepth", "intermediateDepth",
    "dateModified", "datePublished", "startTime",
    "endTime", "actionStatus", "wesState", "taskState", "additionalType", "encodingFormat", "compression", "propertyID",
    "unitCode", "text", "value", "parameterValues", "outputValues", "processGraph", "evidence", "package", "packages",
})  # fmt: skip
# `type:gene` and `column:depth:mean` are compact IRIs with these prefixes.
_FEATURE_FAMILIES = ("type", "column")


def finish(draft: Draft, target: Path, *, in_place: bool = False) -> None:
    """Write the crate to a folder, a `.zip` or a `.json`. `in_place` says that its files are in that folder already."""
    draft.add(terms.PREVIEW_NAME, "CreativeWork", name="This crate as a web page", about=link(draft.root))
    document = _document(draft)
    metadata = msgspec.json.format(msgspec.json.encode(document), indent=1) + b"\n"
    if in_place or target.suffix.lower() != ".json" or target.is_dir():
        draft.payload[terms.PREVIEW_NAME] = _preview(document, metadata).encode()
    if not in_place:
        write_entries([(terms.METADATA_NAME, metadata), *draft.payload.items()], target)
        return
    for name, source in draft.payload.items():
        if isinstance(source, bytes):
            (target / name).parent.mkdir(exist_ok=True)
            write_atomic(target / name, source)
    write_atomic(target / terms.METADATA_NAME, metadata)


def as_crate(draft: Draft, source: str) -> Crate:
    """A draft as a reader would find it, with its files where they are now. Nothing is written."""
    crate = read_crate(
        Entities(_document(draft), source), NoStore(f"{source} is not a crate; `sapporo-ext import` makes one")
    )

    def at_hand(files: Iterable[CrateFile]) -> tuple[CrateFile, ...]:
        sources = ((file, draft.payload.get(file.path or "")) for file in files)
        return tuple(replace(file, source=path) if isinstance(path, Path) else file for file, path in sources)

    files = dict(zip(crate.files, at_hand(crate.files.values()), strict=True))
    return replace(crate, files=files, inputs=at_hand(crate.inputs), outputs=at_hand(crate.outputs))


def _preview(document: dict[str, Any], metadata: bytes) -> str:
    """No page is worth a crate: one that cannot be made says so instead."""
    store = NoStore("a preview is made from the metadata alone")
    try:
        return preview_html(read_crate(Entities(document, terms.METADATA_NAME), store), metadata)
    except Exception as error:
        warning = f"This page could not be made ({type(error).__name__}); {terms.METADATA_NAME} has all the facts."
        return preview_html(Crate("", Dialect.OURS, store, name="RO-Crate", warnings=(warning,)))


def _document(draft: Draft) -> dict[str, Any]:
    from rocrate.rocrate import ROCrate

    draft.root["conformsTo"] = [
        link(draft.add(profile, "CreativeWork", name=terms.PROFILE_NAMES[profile], version=profile.rpartition("/")[2]))
        for profile in draft.profiles
    ]
    root, *others = (_tidy(entity, draft.redactor) for entity in draft.entities.values())
    used = set(root).union(*others, ["FileStats"]) - terms.SCHEMA_TERMS

    crate = ROCrate(version=terms.RO_CRATE_VERSION)
    crate.root_dataset.properties().update(root)
    crate.metadata.extra_contexts.append(terms.WORKFLOW_RUN_CONTEXT)
    crate.metadata.extra_terms.update(_context(used))
    if terms.WORKFLOW_CRATE in draft.profiles:
        crate.metadata["conformsTo"] = [{"@id": terms.RO_CRATE}, {"@id": terms.WORKFLOW_CRATE}]
    document: dict[str, Any] = crate.metadata.generate()
    # The draft has kept their ids apart and linked the files to the root, which is all that rocrate would do for them.
    document["@graph"] += (*others, *_definitions(used))
    return document


def _tidy(entity: Entity, redactor: Redactor) -> Entity:
    tidy: Entity = {}
    for key, value in entity.items():
        if type(value) is list:
            value = _tidy_list(key, value, redactor)
        elif type(value) is str and key not in _VERBATIM:
            value = redactor.text(value)
        if value is not None:
            tidy[key] = value
    return tidy


def _tidy_list(key: str, values: list[Any], redactor: Redactor) -> Any:
    if key not in _VERBATIM:
        hidden = (value if type(value) is dict else redactor.text(value) for value in values)
        values = list({value["@id"] if type(value) is dict else value: value for value in hidden}.values())
    return values if len(values) > 1 else next(iter(values), None)


def _context(used: set[str]) -> dict[str, str]:
    context = {term: terms.NAMESPACE + term for term in (*terms.OWN_TERMS, *FEATURES) if term in used}
    context |= {term: terms.SAPPORO_NAMESPACE + term for term in sorted(terms.SAPPORO_TERMS & used)}
    context |= {family: f"{terms.NAMESPACE}{family}:" for family in _FEATURE_FAMILIES}
    return context | terms.ALIASES


def _definitions(used: set[str]) -> Iterator[Entity]:
    meanings = terms.OWN_TERMS | {name: term.meaning for name, term in FEATURES.items()}
    for term, meaning in meanings.items():
        if term in used and term not in terms.SAPPORO_TERMS:
            yield {"@id": terms.NAMESPACE + term, "@type": "rdf:Property", "rdfs:label": term, "rdfs:comment": meaning}
