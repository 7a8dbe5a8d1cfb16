"""Who made a crate and on what terms: people, the licence and the README."""

import re

from sapporo_ext.base.records import About, Person
from sapporo_ext.base.urls import is_url
from sapporo_ext.crate.terms import NO_LICENSE
from sapporo_ext.crate.write.draft import Draft, Entity, Link, encode, link

README_NAME = "README.md"

_SPDX_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9.+-]*")


def describe_root(draft: Draft, about: About, name: str, description: str) -> None:
    """Give the crate its name, authors and licence."""
    draft.root.update(
        name=name,
        description=description,
        author=[link(add_person(draft, author)) for author in about.authors],
        license=add_license(draft, about.license),
        keywords=", ".join(about.keywords) or None,
    )


def add_readme(draft: Draft, text: str) -> None:
    """Put a README at the top of the crate."""
    text = draft.redactor.text(text)
    draft.add_generated(
        README_NAME, text, "File", name=README_NAME, encodingFormat="text/markdown", about=link(draft.root)
    )


def add_person(draft: Draft, person: Person) -> Entity:
    """A person, named by ORCID where there is one."""
    entity = draft.add(
        f"https://orcid.org/{encode(person.orcid)}"
        if person.orcid
        else f"#person/{encode(draft.redactor.name(person.name))}",
        "Person",
        name=person.name,
        url=person.url,
    )
    if person.affiliation:
        entity["affiliation"] = add_organization(draft, person.affiliation)
    return entity


def add_agent(draft: Draft, person: Person | None) -> Link:
    """A link to whoever started a run."""
    if person:
        return link(add_person(draft, person))
    return link(draft.add("#anonymous", "Person", name="Anonymous user", description="It is not known who this was."))


def add_organization(draft: Draft, name: str, url: str | None = None) -> Link:
    """A link to an organization, which may be named by its address alone, such as a ROR id."""
    entity = draft.add(f"#organization/{encode(draft.redactor.name(name))}", "Organization", name=name)
    entity["url"] = url or (name if is_url(name) else entity.get("url"))
    return link(entity)


def add_license(draft: Draft, terms: str | None) -> Link:
    """RO-Crate requires a licence, so the lack of one is stated too."""
    if not terms:
        unknown = "No licence was given for this crate. Ask its author before reusing it."
        return link(draft.add(NO_LICENSE, "CreativeWork", name="Not specified", description=unknown))
    if _SPDX_ID.fullmatch(terms) and not terms.startswith("LicenseRef-"):
        return link(draft.add(f"https://spdx.org/licenses/{terms}", "CreativeWork", name=terms, identifier=terms))
    is_address = is_url(terms) and not re.search(r"\s", terms)
    return link(draft.add(draft.redactor.text(terms) if is_address else "#license", "CreativeWork", name=terms))
