"""What the operator says of the service, in the file that `service_info` names."""

from functools import cache
from pathlib import Path
from typing import Any

from sapporo_ext.base.documents import read_document
from sapporo_ext.base.errors import InputError

# The keys that tell what is installed are not among them.
_KEYS = (
    "id", "name", "description", "organization", "contactUrl", "documentationUrl", "createdAt", "updatedAt",
    "environment", "auth_instructions_url", "tags",
)  # fmt: skip


@cache
def operator_info(path: str) -> dict[str, Any]:
    """The keys that replace those of service-info."""
    document = (read_document(Path(path)) or {}) if path else {}
    if not isinstance(document, dict) or not isinstance(document.get("tags", {}), dict):
        raise InputError(f"{path}: must be a mapping of service-info's keys, such as `name: Our lab`")
    given = document.get("organization")
    if given is not None and not (isinstance(given, dict) and isinstance(given.get("name"), str)):
        raise InputError(f"{path}: organization must be a mapping with a name and a url")
    return {key: value for key, value in document.items() if key in _KEYS and value is not None}


def organization(path: str) -> dict[str, str]:
    """The name and URL of whoever publishes this service's crates, as far as they are given."""
    given = operator_info(path).get("organization", {})
    return {key: str(given[key]) for key in ("name", "url") if given.get(key)}
