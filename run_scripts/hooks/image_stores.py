"""The images of a runtime that takes Docker's commands."""

import json
import re
from contextlib import suppress
from typing import NamedTuple

from task_runtimes import ProvisionError, Runtime, ask


class Found(NamedTuple):
    """An image that is at hand. `reference` is what its runtime is given, and can stand for no other image."""

    reference: str
    digest: str | None = None
    image_id: str | None = None
    sif_digest: str | None = None

    @property
    def digests(self) -> set[str]:
        return set(filter(None, (self.digest, self.image_id, self.sif_digest)))


def repository(name: str) -> str:
    """An image's name without its tag and digest."""
    return re.sub(r":[^/:]*$", "", name.partition("@")[0])


def by_digest(name: str, pin: Found) -> str | None:
    """The name under which a registry has a recorded image. An id or a SIF file's checksum is unknown there."""
    return f"{repository(name)}@{pin.digest}" if pin.digest not in (None, pin.image_id, pin.sif_digest) else None


def find(store: Runtime, name: str) -> Found | None:
    """An image that the store has. Its digest is the one to pull it by, or its id when it was built here."""
    with suppress(ProvisionError, ValueError, LookupError):
        image = json.loads(ask(store["program"], "image", "inspect", "--", name))[0]
        image_id = "sha256:" + image["Id"].removeprefix("sha256:")
        known = image.get("RepoDigests") or []
        ending = name.partition("@")[2]
        own = (one for one in known if (one.endswith(ending) if ending else repository(one).endswith(repository(name))))
        # Another node of a cluster can pull an image by its digest, but not by its id.
        reference = next(own, known[0] if known else image_id)
        return Found(reference, ending or reference.rpartition("@")[2], image_id)
    return None


def find_pinned(store: Runtime, name: str, pin: Found) -> Found | None:
    """A recorded image, under whatever name the store has it now."""
    names = (by_digest(name, pin), pin.image_id or pin.digest)
    return next(filter(None, (find(store, each) for each in names if each)), None)


def pull(store: Runtime, name: str) -> Found:
    first, slash, _ = name.partition("/")
    has_registry = slash and (first == "localhost" or "." in first or ":" in first)
    ask(store["program"], "pull", "--", name if has_registry else store["registry"] + name)
    if found := find(store, name):
        return found
    raise ProvisionError("it is not there after it was pulled")


def provide(store: Runtime, name: str, pin: Found | None) -> Found:
    """The recorded image if it can be had, or else the one that has the name."""
    if pin:
        if found := find_pinned(store, name, pin):
            return found
        if exact := by_digest(name, pin):
            with suppress(ProvisionError):
                return pull(store, exact)
    return find(store, name) or pull(store, name)
