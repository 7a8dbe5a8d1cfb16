"""Programs and container images as entities."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sapporo_ext import __version__
from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Image, Software
from sapporo_ext.crate.write.draft import Draft, Entity, Link, encode, link

_IMAGE_TYPES = "https://w3id.org/ro/terms/workflow-run#"
# Read by line, since to YAML the release 1.10 is the number 1.1.
_REPORTED = re.compile(r"""^[ \t]+["']?(\w[^:"'\n]*)["']?:[ \t]+["']?([^"'\s][^"'\n]*)""", re.MULTILINE)
_MAX_REPORT_BYTES = 4096


def add_software(draft: Draft, software: Software) -> Entity:
    """One release of a program, named by its home page where it has one."""
    release = encode("-".join(filter(None, (software.name, software.version))))
    home = draft.redactor.address(software.url)
    return draft.add(
        f"{home}#{release}" if home else f"#software/{release}",
        "SoftwareApplication",
        name=software.name,
        softwareVersion=software.version,
        url=software.url,
    )


def add_requirements(draft: Draft, programs: Iterable[Software]) -> list[Link | str]:
    """What a tool needs. A program of which only the name is known is that name, and no entity."""
    return [link(add_software(draft, one)) if one.version or one.url else one.name for one in programs]


def reported_software(report: Path) -> list[Software]:
    """The programs in a `versions.yml`, in which nf-core's modules say what they ran."""
    with suppress(InputError):
        return [
            Software(name, version.strip()) for name, version in _REPORTED.findall(read_text(report, _MAX_REPORT_BYTES))
        ]
    return []


def add_generator(draft: Draft) -> Entity:
    """What computed the features. Sapporo counts variants otherwise, and readers tell the two apart by this."""
    return draft.add("#sapporo-ext", "CreativeWork", name="sapporo-ext", version=__version__)


def add_image(draft: Draft, image: Image | None) -> Link | None:
    """A link to a container image, with the parts of its reference."""
    if image is None:
        return None
    written = draft.redactor.text(image.name)
    reference, _, pinned = written.removeprefix("docker://").partition("@")
    digest = (image.digest or pinned).rpartition("sha256:")[2]
    entity = draft.add(
        "#image/" + encode(f"{reference}@{digest}" if digest else reference).rstrip("/"),
        "ContainerImage",
        identifier=written,
        sha256=digest or None,
    )
    if reference.lower().endswith((".sif", ".img", ".simg")):
        entity.update(additionalType={"@id": f"{_IMAGE_TYPES}SIFImage"}, name=reference)
    else:
        entity.update(_docker_parts(reference), additionalType={"@id": f"{_IMAGE_TYPES}DockerImage"})
    return link(entity)


def _docker_parts(reference: str) -> dict[str, str | None]:
    """Docker's rule: the first part is a registry if it looks like a host."""
    host, _, rest = reference.partition("/")
    if not rest or not ("." in host or ":" in host or host == "localhost"):
        host, rest = "docker.io", reference
    name, _, tag = rest.partition(":")
    return {"registry": host, "name": name, "tag": tag or None}
