"""A workflow as an entity, with its sources, its graph and its diagram."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import fields, replace

from sapporo_ext.base.records import About, Language
from sapporo_ext.base.urls import is_url
from sapporo_ext.crate.terms import CONTENT_VERSION
from sapporo_ext.crate.write.about import add_license, add_person
from sapporo_ext.crate.write.draft import Draft, Entity, Link, encode, link, links
from sapporo_ext.graphs.model import Graph
from sapporo_ext.graphs.serial import to_json

DIAGRAM_NAME = "workflow-diagram.svg"

_BIOSCHEMAS = "https://bioschemas.org/profiles/ComputationalWorkflow/1.0-RELEASE"
_WORKFLOWHUB = "https://w3id.org/workflowhub/workflow-ro-crate#"
# The id, the name and the home page of each language. WorkflowHub knows three of them by these ids.
_LANGUAGES: dict[str, tuple[str, str, str | None]] = {
    Language.CWL: (f"{_WORKFLOWHUB}cwl", "Common Workflow Language", "https://www.commonwl.org/"),
    Language.WDL: ("https://openwdl.org/#wdl", "Workflow Description Language", "https://openwdl.org/"),
    Language.NFL: (f"{_WORKFLOWHUB}nextflow", "Nextflow", "https://www.nextflow.io/"),
    Language.SMK: (f"{_WORKFLOWHUB}snakemake", "Snakemake", "https://snakemake.readthedocs.io"),
    Language.LEAF: ("#language/leaf", "Leaf", None),
}


def merge_about(given: About, found: About) -> About:
    """What the caller says of a workflow, filled in with what the workflow says of itself."""
    return replace(found, **{key.name: value for key in fields(given) if (value := getattr(given, key.name))})


def add_language(draft: Draft, language: str, version: str | None) -> Link:
    """A link to a workflow language, given as WES names it."""
    identifier, name, url = _LANGUAGES.get(language) or (f"#language/{encode(language)}", language, None)
    entity = draft.add(identifier, "ComputerLanguage", name=name, alternateName=str(language), url=url)
    entity["version"] = version or None
    return link(entity)


def describe_workflow(draft: Draft, workflow: Entity, imports: Sequence[Entity], language: Link, about: About) -> None:
    """Make the entity of an entry file the crate's main workflow."""
    for source in imports:
        source["@type"] = ["File", "SoftwareSourceCode"]
        source.update(programmingLanguage=language, url=source["@id"], version=_content_version([source]))
    workflow["@type"] = ["File", "SoftwareSourceCode", "ComputationalWorkflow"]
    workflow.update(
        conformsTo=link(draft.add(_BIOSCHEMAS, "CreativeWork", name="Bioschemas ComputationalWorkflow profile")),
        imports=links(imports),
        url=workflow["@id"],
        version=_content_version([workflow, *imports]),
    )
    _describe_origin(draft, workflow, language, about)


def add_absent(draft: Draft, kind: str, name: str, language: Link, about: About) -> Entity:
    """A main workflow whose source is not in the crate, named by its address where it has one."""
    workflow = draft.add(f"{draft.redactor.address(about.source)}#workflow", kind, name=name)
    _describe_origin(draft, workflow, language, about)
    return workflow


def _describe_origin(draft: Draft, workflow: Entity, language: Link, about: About) -> None:
    """Say of the main workflow what is known without reading it."""
    authors = links(add_person(draft, author) for author in about.authors)
    said = {
        "name": about.name,
        "description": about.description,
        "identifier": about.identifier,
        "version": about.version,
        "url": about.source if about.source and is_url(about.source) else None,
        "isBasedOn": about.source,
        "author": authors,
        "creator": authors,
        "license": about.license and add_license(draft, about.license),
        "keywords": ", ".join(about.keywords),
    }
    if checkout := about.checkout:
        said |= {"codeRepository": checkout.repository, "gitCommit": checkout.commit, "gitTag": checkout.tag}
        workflow["uncommittedChanges"] = checkout.changed
    workflow.update({key: value for key, value in said.items() if value}, programmingLanguage=language)
    draft.root["mainEntity"] = link(workflow)


def describe_graph(draft: Draft, workflow: Entity, graph: Graph) -> list[str]:
    """Give a workflow its process graph, as data and as a diagram. Returns warnings: no drawing is worth a crate."""
    workflow["processGraph"] = json.dumps(to_json(graph), separators=(",", ":"))
    if not graph.nodes:
        return []
    from sapporo_ext.graphs import svg

    try:
        drawing = svg.render_svg(graph)
    except Exception as error:
        return [f"the diagram was not drawn: {type(error).__name__}: {error}"]
    diagram = draft.add_generated(
        DIAGRAM_NAME,
        draft.redactor.text(drawing),
        ["File", "ImageObject"],
        name="Diagram of the workflow",
        encodingFormat="image/svg+xml",
        about=link(workflow),
    )
    workflow["image"] = link(diagram)
    return []


def _content_version(sources: Sequence[Entity]) -> str:
    """Sources that state no version are known by their content, as a commit is."""
    checksums = "".join(sorted(source.get("sha256", "") for source in sources))
    return CONTENT_VERSION + (checksums if len(sources) == 1 else hashlib.sha256(checksums.encode()).hexdigest())[:12]
