"""The Workflow RO-Crate of a workflow alone, as WorkflowHub takes it."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import About, Image
from sapporo_ext.crate import terms
from sapporo_ext.crate.inventory import Inventory
from sapporo_ext.crate.write.about import README_NAME, add_readme, describe_root
from sapporo_ext.crate.write.draft import Draft, Entity, Link, encode, link, links
from sapporo_ext.crate.write.files import FileWriter
from sapporo_ext.crate.write.finish import finish
from sapporo_ext.crate.write.parameters import add_parameter
from sapporo_ext.crate.write.software import add_image, add_requirements
from sapporo_ext.crate.write.workflow import DIAGRAM_NAME, add_language, describe_graph, describe_workflow, merge_about
from sapporo_ext.features import ScanOptions
from sapporo_ext.structure.model import Definition, Port, Structure

_COMPANIONS = (README_NAME, "LICENSE", "LICENSE.md", "LICENSE.txt", "CITATION.cff")
_RESERVED = (terms.METADATA_NAME, terms.PREVIEW_NAME, DIAGRAM_NAME)
# The words by which the languages name types, in the order in which they settle a compound type.
_TYPES = (
    ("record map pair object struct tuple", "PropertyValue"),
    ("file path stdout stderr", "File"),
    ("directory", "Dataset"),
    ("string enum", "Text"),
    ("int integer long", "Integer"),
    ("float double number", "Float"),
    ("boolean bool", "Boolean"),
)


def write_workflow_crate(
    structure: Structure, target: Path, about: About | None = None, extra_files: Mapping[str, Path] | None = None
) -> None:
    """Write a workflow's crate to a folder, a `.zip` or a `.json`.

    `about` overrides what the workflow says of itself. `extra_files` go in too, each under its name in the crate.
    """
    about = merge_about(about or About(), structure.about)
    sources = list(map(_absolute, structure.files))
    names = _names(sources, extra_files or {}, has_readme=bool(about.readme))

    draft, inventory = Draft(), Inventory(["/"])
    found = [inventory.find(path) for path in names]
    inventory.scan(ScanOptions())
    if faults := [f"{one.path}: {one.fault}" for one in found if one.fault]:
        raise InputError(*faults)
    if folders := [f"{one.path}: this is a folder; name its files" for one in found if one.is_folder]:
        raise InputError(*folders)
    files = FileWriter(draft, inventory, lambda one: (names[one.path], True))
    described = {one.path: files.describe(one) for one in found}

    workflow, *imports = (described[source] for source in dict.fromkeys(sources))
    language = add_language(draft, structure.language, structure.language_version)
    describe_workflow(draft, workflow, imports, language, about)
    workflow["warnings"] = describe_graph(draft, workflow, structure.process)
    _add_ports(draft, workflow, "#workflow", structure)
    parts = []
    for definition in structure.definitions:
        home = described.get(os.path.normpath(Path(sources[0]).parent / definition.file), workflow)
        parts.append(_add_definition(draft, definition, home, language))
    workflow["hasPart"] = links((*parts, *imports))

    description = about.description or f"A workflow in {files.entity(language)['name']}."
    describe_root(draft, about, workflow["name"], description)
    draft.root.update(version=about.version, identifier=about.identifier, isBasedOn=about.source)
    if README_NAME in draft.payload:
        draft.entities[README_NAME].update(about=link(draft.root), encodingFormat="text/markdown")
    else:
        add_readme(draft, about.readme or f"# {workflow['name']}\n\n{description}\n")
    draft.profiles.append(terms.WORKFLOW_CRATE)
    finish(draft, target)


def _absolute(path: Path) -> str:
    """Not `resolve`: a link keeps its own name."""
    return os.path.normpath(path.absolute())


def _names(sources: Sequence[str], extra_files: Mapping[str, Path], *, has_readme: bool) -> dict[str, str]:
    """The name in the crate of each file, by its path. A README or a licence beside the sources goes in too."""
    top = Path(os.path.commonpath([Path(source).parent for source in sources]))
    beside = (top / name for name in _COMPANIONS if not (has_readme and name == README_NAME))
    paths = {path.name: _absolute(path) for path in beside if path.is_file() and not path.is_symlink()}
    for name, path in extra_files.items():
        if not {"", ".", ".."}.isdisjoint(name.split("/")):
            raise InputError(f"{name!r} is not a name that a file can have inside a crate")
        paths[name] = _absolute(path)
    paths |= {os.path.relpath(source, top): source for source in sources}
    return {path: f"original-{name}" if name in _RESERVED else name for name, path in paths.items()}


def _add_definition(draft: Draft, definition: Definition, home: Entity, language: Link) -> Entity:
    entity = draft.add_new(
        f"#{definition.kind}/{encode(definition.name)}",
        "SoftwareSourceCode" if definition.kind == "process" else ["SoftwareSourceCode", "ComputationalWorkflow"],
        name=definition.name,
        description=definition.description or None,
        programmingLanguage=language,
        isPartOf=link(home),
        url=f"{home['@id']}#L{definition.line}",
        softwareRequirements=add_requirements(draft, definition.software),
        containerImage=add_image(draft, Image(definition.container)) if definition.container else None,
    )
    _add_ports(draft, entity, entity["@id"], definition)
    return entity


def _add_ports(draft: Draft, entity: Entity, prefix: str, owner: Structure | Definition) -> None:
    for side, ports in (("input", owner.inputs), ("output", owner.outputs)):
        entity[side] = links(
            add_parameter(draft, f"{prefix}/{side}/{encode(port.name)}", port, _type_of(port)) for port in ports
        )


def _type_of(port: Port) -> str:
    written = set(re.findall("[a-z]+", port.type.lower()))
    return next((kind for words, kind in _TYPES if not written.isdisjoint(words.split())), "DataType")
