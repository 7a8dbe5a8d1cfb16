"""The registry as the service sees it: which of its versions a `workflow_url` names."""

import re
from urllib.parse import unquote, urlsplit

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.urls import is_loopback, without_credentials
from sapporo_ext.registry.store import Registry
from sapporo_ext.registry.trs import STORED, TRS_PATH, find_file
from sapporo_ext.runs.catalog import Registered
from sapporo_ext.sources.trs import trs_versions

_VERSION = re.compile(
    rf"{TRS_PATH}/tools/(?P<id>[^/]+)/versions/(?P<version>[^/]+)"
    rf"(?:/[\w-]+/descriptor(?:/(?P<listed>.+))?|/{STORED}(?P<stored>.+))?/?"
)


class RegistryCatalog:
    """A version of the service's own registry is read from disk, so it needs no credentials and no network."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    def find(self, workflow_url: str, service_url: str | None) -> Registered | None:
        short = workflow_url[:6].lower() == "trs://"
        url = trs_versions(workflow_url)[0] if short else workflow_url
        if not service_url or _server(url) != _server(service_url):
            return None
        found = _VERSION.fullmatch(urlsplit(url).path.removeprefix("" if short else urlsplit(service_url).path))
        if not found:
            return None
        try:
            version = self._registry.version(unquote(found["id"]), unquote(found["version"]))
            primary = version.metadata.workflow.primary
            named = find_file(version, unquote(found["listed"])).url if found["listed"] else found["stored"]
        except NotFoundError as error:
            raise NotFoundError(f"workflow_url: {error}") from None
        if named and primary.url not in (named, unquote(named)):
            return None
        about = version.metadata.about(version.readme(), f"{service_url}{TRS_PATH}/{version.path}")
        files = tuple((file.target, version.folder / file.url) for file in version.files)
        return Registered(version.language, primary.target, files, about)

    def urls(self, service_url: str) -> list[str]:
        """The `workflow_url` of every version."""
        versions = (version for workflow in self._registry.workflows() for version in workflow.versions)
        return [f"{service_url}{TRS_PATH}/{version.path}" for version in versions]


def _server(url: str) -> tuple[str, int | None]:
    """Behind a proxy the scheme says little, and this machine has several names."""
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
    except ValueError as error:
        raise InputError(f"{without_credentials(url)!r} is not a valid URL: {error}") from None
    return "localhost" if is_loopback(host) else host, None if port in (80, 443) else port
