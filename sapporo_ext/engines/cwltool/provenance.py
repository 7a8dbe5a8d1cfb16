"""The PROV documents of `cwltool --provenance`, and the files that it keeps beside them."""

import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.values import FileObject


class Document:
    """One workflow's PROV-JSON, in which a thing that is stated twice is a list of its statements."""

    def __init__(self, path: Path) -> None:
        self._data = msgspec.json.decode(path.read_bytes(), type=dict[str, dict[str, Any]])
        self._relations: dict[tuple[str, str], dict[str, list[dict[str, Any]]]] = {}

    def ids(self, kind: str) -> list[str]:
        return list(self._data.get(kind, ()))

    def values(self, kind: str, identifier: str, key: str) -> list[Any]:
        statements = _listed(self._data.get(kind, {}).get(identifier, []))
        return [_plain(value) for statement in statements for value in _listed(statement.get(key, []))]

    def related(self, relation: str, key: str, identifier: str, wanted: str) -> list[Any]:
        """What is `wanted` of each relation whose `key` is this thing."""
        if (relation, key) not in self._relations:
            index = self._relations[relation, key] = defaultdict(list)
            for statement in (one for listed in self._data.get(relation, {}).values() for one in _listed(listed)):
                index[statement.get(key, "")].append(statement)
        return [_plain(statement.get(wanted, "")) for statement in self._relations[relation, key][identifier]]

    def time(self, relation: str, activity: str) -> datetime | None:
        times = self.related(relation, "prov:activity", activity, "prov:time")
        return datetime.fromisoformat(times[0]) if times else None

    def content_of(self, entity: str) -> str:
        """The SHA-1 of a file."""
        found = self.related("specializationOf", "prov:specificEntity", entity, "prov:generalEntity")
        return found[0].partition(":")[2] if found else ""

    def secondaries_of(self, entity: str) -> list[str]:
        return self.related("wasDerivedFrom", "prov:usedEntity", entity, "prov:generatedEntity")

    @cached_property
    def secondaries(self) -> dict[tuple[str, str], list[str]]:
        """The secondary files of each file that has some, by its SHA-1 and its name."""
        return {
            (self.content_of(entity), name): found
            for entity in self.ids("entity")
            if (found := self.secondaries_of(entity))
            for name in self.values("entity", entity, "cwlprov:basename")
        }

    @property
    def run(self) -> str:
        return self.ids("activity")[0]


class KeptFiles:
    """Gives the kept files their names again, as links in a scratch folder."""

    def __init__(self, folder: Path, scratch: Path, log: list[str]) -> None:
        # A job's whole folder, when that is an output, has a random name. A run of ours names it after the job.
        jobs = filter(None, (re.match(r"\[job (.+?)\] /(?:[^$\n]*/)?([^/$\n]+)\$ ", entry) for entry in log))
        self._job_folders = {found[2]: found[1].removesuffix(".cwl") for found in jobs}
        self._folder, self._scratch = folder, scratch
        self._paths: dict[str, list[str]] = {}
        self._linked: set[str] = set()

    def of(self, document: Document, entity: str, *, made: bool = False) -> list[str]:
        """The files and folders in a value, secondary files too."""
        if entity not in self._paths:
            self._paths[entity] = []
            self._paths[entity] = list(self._restore(document, entity, self._new_folder(), made=made))
        return self._paths[entity]

    def marked(self, file: FileObject, document: Document, folders: dict[str, str]) -> FileObject:
        """A file object of the job or its outputs, with a `path`. `folders` are those that the run had, by name."""
        kept = {key: file[key] for key in ("class", "format", "secondaryFiles", "contents") if key in file}
        entity, name = str(file.get("@id", "")).replace("urn:uuid:", "id:"), str(file.get("basename", "file"))
        checksum = str(file.get("checksum", "")).removeprefix("sha1$")
        # The job of a lone tool is recorded before its secondary files are looked for.
        found = (path for each in document.secondaries.get((checksum, name), ()) for path in self.of(document, each))
        if "secondaryFiles" not in kept and (secondaries := list(found)):
            kept["secondaryFiles"] = [
                {"class": "Directory" if Path(x).is_dir() else "File", "path": x} for x in secondaries
            ]
        if paths := self.of(document, entity) if entity else []:
            return kept | {"path": paths[0]}
        if file["class"] == "Directory":
            return kept | {"path": folders.get(name) or str(self._new_folder() / safe_name(name))}
        return kept | {"path": self._link(checksum, self._new_folder() / safe_name(name), made=False)}

    def _new_folder(self) -> Path:
        self._paths[str(len(self._paths))] = []
        return self._scratch / str(len(self._paths))

    def _restore(self, document: Document, entity: str, into: Path, name: str = "", *, made: bool) -> Iterator[str]:
        kinds = document.values("entity", entity, "prov:type")
        own = "".join(document.values("entity", entity, "cwlprov:basename")[:1])
        target = into / safe_name(name or self._job_folders.get(own, own))
        if "wf4ever:File" in kinds:
            if content := document.content_of(entity):
                yield self._link(content, target, made=made)
            for secondary in document.secondaries_of(entity):
                yield from self.of(document, secondary, made=made)
        elif "ro:Folder" in kinds:
            target.mkdir(parents=True, exist_ok=True)
            for pair in document.values("entity", entity, "prov:hadDictionaryMember"):
                key, member = (document.values("entity", pair, f"prov:pair{part}")[0] for part in ("Key", "Entity"))
                list(self._restore(document, member, target, key, made=made))
            yield str(target)
        else:
            pairs = document.values("entity", entity, "prov:hadDictionaryMember")
            members = [member for pair in pairs for member in document.values("entity", pair, "prov:pairEntity")]
            for member in members or document.related("hadMember", "prov:collection", entity, "prov:entity"):
                yield from self.of(document, member, made=made)

    def _link(self, checksum: str, target: Path, *, made: bool) -> str:
        """A file that a task made is its own, though another has the same content."""
        source = self._folder / "data" / safe_name(checksum[:2]) / safe_name(checksum)
        target.parent.mkdir(parents=True, exist_ok=True)
        if source.is_file() and not target.exists():
            if made and checksum in self._linked:
                shutil.copy2(source, target)
            else:
                target.symlink_to(source)
        self._linked.add(checksum)
        return str(target)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _plain(value: Any) -> Any:
    return value.get("$") if isinstance(value, dict) else value


def safe_name(name: str) -> str:
    """A name from the records, which must not lead out of its folder."""
    return name.replace("/", "_") if name.strip(".") else "unnamed"
