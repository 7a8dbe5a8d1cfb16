"""What nextflow.config says about the workflow: its manifest, and the defaults of its parameters."""

import re
from collections.abc import Iterator

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import About, Person
from sapporo_ext.structure.nextflow.parser import parse
from sapporo_ext.structure.nextflow.syntax import (
    Assign,
    Binary,
    Block,
    Chain,
    Declaration,
    Function,
    ListOf,
    Literal,
    MapOf,
    Tree,
    as_call,
    dotted,
)
from sapporo_ext.structure.source_text import Sources, absolute

Settings = dict[str, Tree]
_MAX_FILES = 20


def read_settings(sources: Sources) -> Settings:
    """The settings under `manifest`, `params` and `nextflow`, by their full names. Profiles are left out.

    Files that it includes are read only until the manifest is found, since most hold nothing of interest.
    """
    settings: Settings = {}
    paths = [sources.entry.parent / "nextflow.config"]
    for path in paths:
        try:
            body = parse(sources.read(path)).body
        except InputError:
            continue
        settings = dict(settings_in(body)) | settings
        if any(name.startswith("manifest.") for name in settings):
            break
        for keyword, arguments in map(as_call, body):
            if keyword == "includeConfig" and arguments and len(paths) < _MAX_FILES:
                written = re.sub(r"^\$\{?(?:projectDir|baseDir)\}?/", "\0", text_of(arguments[0]))
                paths.append(absolute((paths[0] if written[:1] == "\0" else path).parent / written.lstrip("\0")))
    return settings


def settings_in(body: Block, prefix: str = "") -> Iterator[tuple[str, Tree]]:
    """The assignments to those three among some statements, whether in blocks or with dots."""
    for statement in body:
        name, arguments = as_call(statement)
        if isinstance(statement, Declaration) and statement.keyword == "params":
            yield from settings_in(statement.body, "params.")
        elif (prefix or name == "manifest") and len(arguments) == 1 and isinstance(arguments[0], Function):
            yield from settings_in(arguments[0].body, f"{prefix}{name}.")
        elif isinstance(statement, Assign) and statement.targets:
            path = prefix + dotted(statement.targets[0])
            if path.startswith(("manifest.", "params.", "nextflow.")) and not path.endswith("."):
                yield path, statement.value or statement


def read_about(settings: Settings) -> About:
    """The manifest. `contributors` takes the place of `author`, which is a list between commas."""

    def field(name: str) -> str | None:
        return " ".join(text_of(settings.get(f"manifest.{name}")).split()) or None

    contributors = settings.get("manifest.contributors")
    people = [_person(one) for one in contributors.items] if isinstance(contributors, ListOf) else []
    authors = _listed(settings.get("manifest.author") or settings.get("manifest.authors"))
    return About(
        name=field("name"),
        description=field("description"),
        identifier=field("doi"),
        version=field("version"),
        license=field("license"),
        authors=tuple(filter(None, people)) or tuple(map(Person, authors)),
        keywords=_listed(settings.get("manifest.keywords")),
        source=field("homePage"),
    )


def _person(contributor: Tree) -> Person | None:
    fields = {key: text_of(value) for key, value in contributor.entries} if isinstance(contributor, MapOf) else {}
    if not fields.get("name"):
        return None
    orcid = re.search(r"\d{4}-\d{4}-\d{4}-\d{3}[\dX]", fields.get("orcid", ""))
    github = fields.get("github", "").lstrip("@")
    url = github if "://" in github else f"https://github.com/{github}" if re.fullmatch(r"[\w-]+", github) else None
    return Person(fields["name"], fields.get("affiliation") or None, orcid[0] if orcid else None, url)


def _listed(tree: Tree | None) -> tuple[str, ...]:
    if isinstance(tree, ListOf):
        parts = list(map(text_of, tree.items))
    else:
        parts = re.split(r"[,;](?![^()]{0,200}\))", text_of(tree))
    return tuple(filter(None, (" ".join(part.split()) for part in parts)))


def text_of(tree: Tree | None) -> str:
    """A string as it is written, also when it is made of several or has `.stripIndent()` after it."""
    if isinstance(tree, Binary) and all(operator == "+" for operator, _ in tree.rest):
        return "".join(map(text_of, [tree.first, *(part for _, part in tree.rest)]))
    if isinstance(tree, Chain):
        return text_of(tree.head)
    return re.sub(r"""\\(?:\n|(['"\\$]))""", r"\1", tree.text) if isinstance(tree, Literal) else ""
