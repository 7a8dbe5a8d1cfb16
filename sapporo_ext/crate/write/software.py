"""Programs and container images as entities."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

from sapporo_ext import __version__
from sapporo_ext.base.records import Evidence, Image, Program, Software
from sapporo_ext.crate.write.draft import Draft, Entity, Link, encode, link

_IMAGE_TYPES = "https://w3id.org/ro/terms/workflow-run#"
_LOCKED = re.compile(r"^# (conda:\S+)$|^([\w.-]+)==(\S+)$", re.MULTILINE)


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
    return [link(_add_declared(draft, one)) if one.version or one.url else one.name for one in programs]


def _add_declared(draft: Draft, software: Software) -> Entity:
    release = encode("-".join(filter(None, (software.name, software.version))))
    return draft.add(
        f"{draft.redactor.address(software.url)}#declared/{release}",
        "SoftwareApplication",
        name=software.name,
        softwareVersion=software.version,
        url=software.url,
        evidence=Evidence.DECLARED.value,
    )


def add_program(draft: Draft, program: Program) -> Link:
    """A link to a program that was observed or reported."""
    key = hashlib.sha256(repr(program).encode(errors="replace")).hexdigest()[:12]
    entity = draft.add(
        f"#{program.evidence}/{encode(draft.redactor.name(program.name))}-{key}",
        "SoftwareApplication",
        name=program.name,
        softwareVersion=program.version,
        evidence=program.evidence.value,
        package=program.package,
        sha256=program.sha256,
        programPath=program.path,
        programLookup=program.lookup,
    )
    return link(entity)


def add_lock_file(draft: Draft, path: Path) -> Link:
    """Pack the lock file of an environment. Its packages are in the metadata too, which alone is enough to compare."""
    text = draft.redactor.text(path.read_text(encoding="utf-8"))
    packages = [conda or f"pip:{name}={version}" for conda, name, version in _LOCKED.findall(text)]
    entity = draft.add_generated(
        f"software/{path.name}",
        text,
        "File",
        name=path.name,
        description=f"The packages of a {'conda' if path.name.startswith('conda') else 'Python'} environment.",
        encodingFormat="text/plain",
        evidence=Evidence.OBSERVED.value,
        packages=" ".join(packages) or None,
    )
    return link(entity)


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
        imageId=image.image_id and image.image_id.removeprefix("sha256:"),
        sifSha256=image.sif_digest and image.sif_digest.removeprefix("sha256:"),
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
