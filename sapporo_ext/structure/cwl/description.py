"""What a CWL process says of itself: its ports, its software and its authors."""

import re

from sapporo_ext.base.records import About, Person, Software
from sapporo_ext.structure.cwl.parts import Part, short_name
from sapporo_ext.structure.model import Definition, Parameter, ParameterKind, Port

_ORCID = re.compile(r"\d{4}-\d{4}-\d{4}-\d{3}[\dX]")
_KINDS: dict[str, ParameterKind] = {
    "string": "text", "enum": "text", "int": "integer", "long": "integer", "float": "number", "double": "number",
    "boolean": "boolean", "File": "file", "File[]": "files", "Directory": "folder",
}  # fmt: skip


def ports(process: Part, side: str) -> tuple[Port, ...]:
    """The `inputs` or the `outputs` of a process."""
    return tuple(
        Port(short_name(name.text), _type(port.field_or_self("type")), _description(port))
        for name, port in process[side].entries()
    )


def parameters(process: Part) -> tuple[Parameter, ...]:
    """The inputs of a process, as a form asks for them."""
    found = []
    for (_, part), port in zip(process["inputs"].entries(), ports(process, "inputs"), strict=True):
        symbols = [symbol for each in part.field_or_self("type").items() for symbol in each["symbols"].items()]
        choices, default = tuple(short_name(symbol.text) for symbol in symbols), part["default"]
        written = default.text or default["location"].text or default["path"].text or "…"
        kind = _KINDS.get(port.type.removesuffix("?"), "any")
        required = not default and not port.type.endswith("?") and "null" not in port.type
        found.append(
            Parameter(
                port.name, kind, port.description, written if default else None, required, choices * (kind == "text")
            )
        )
    return tuple(found)


def requirements(*owners: Part) -> dict[str, Part]:
    """The hints and requirements of a process and of what is around it, which come first, by class."""
    return {
        name.text: value
        for key in ("hints", "requirements")
        for owner in owners
        for name, value in owner[key].entries("class")
    }


def definition(process: Part, name: str, needs: dict[str, Part]) -> Definition:
    """A tool or a subworkflow, with the requirements that apply to it."""
    tool = process["class"].text != "Workflow"
    docker = needs.get("DockerRequirement") if process["class"].text == "CommandLineTool" else None
    packages = needs["SoftwareRequirement"]["packages"] if "SoftwareRequirement" in needs and tool else None
    return Definition(
        name,
        "process" if tool else "subworkflow",
        process.file,
        process.position[0],
        _description(process),
        ports(process, "inputs"),
        ports(process, "outputs"),
        (docker["dockerPull"].text or docker["dockerImageId"].text or None) if docker else None,
        tuple(
            Software(package.text, _first(value["version"]), _first(value.field_or_self("specs")))
            for package, value in (packages.entries("package") if packages else ())
            if package.text
        ),
    )


def about(process: Part, document: Part) -> About:
    """The label and the doc, and the schema.org or Dublin Core metadata, whatever prefix it is given."""
    said = _metadata(document) | _metadata(process)

    def values(*terms: str) -> list[Part]:
        return next((said[term].items() for term in terms if term in said), [])

    def text(*terms: str) -> str | None:
        return next((value.text for value in values(*terms) if value.text), None)

    people = (_person(author) for author in values("author", "creator"))
    keywords = (word.strip() for value in values("keywords") for word in value.text.split(","))
    return About(
        name=process["label"].text or text("name"),
        description=_doc(process) or text("description"),
        version=text("version", "softwareVersion"),
        license=re.sub(r"^https?://spdx.org/licenses/(.+?)(\.html)?$", r"\1", text("license") or "") or None,
        authors=tuple(person for person in people if person.name),
        keywords=tuple(filter(None, keywords)),
    )


def _metadata(part: Part) -> dict[str, Part]:
    return {re.split("[:/#]", key)[-1]: part[key] for key in part.keys if ":" in key}


def _person(author: Part) -> Person:
    said = {term: value.text for term, value in _metadata(author).items()}
    orcid = _ORCID.search(" ".join((author.text, author["id"].text, author["@id"].text, said.get("identifier", ""))))
    return Person(said.get("name") or author.text, said.get("affiliation") or None, orcid[0] if orcid else None)


def _first(part: Part) -> str | None:
    return next((item.text for item in part.items() if item.text), None)


def _doc(part: Part) -> str:
    return "\n".join(line.text for line in part["doc"].items()).strip()


def _description(part: Part) -> str:
    return _doc(part) or part["label"].text


def _type(written: Part, depth: int = 0) -> str:
    """A type in CWL's short form, such as `File[]?`."""
    if written.text or depth > 8:
        return written.text.rpartition("#")[2]
    if written["items"]:
        inner = _type(written["items"], depth + 1)
        return f"({inner})[]" if "|" in inner else f"{inner}[]"
    if written.keys:
        return _type(written["type"], depth + 1)
    members = [_type(member, depth + 1) for member in written.items()]
    return " | ".join(member for member in members if member != "null") + "?" * ("null" in members)
