"""Keep web pages from using the service through their visitor's browser."""

import ipaddress
import os
from urllib.parse import urlsplit

from sapporo_ext.base.errors import ForbiddenError, InputError
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import is_loopback


def check_exposure(settings: Settings, auth: bool) -> None:
    """Refuse settings under which strangers could run code."""
    if auth or settings.allow_unauthenticated:
        return
    remedy = "make a token with `sapporo-ext token add NAME`, set oidc_issuer, or pass --allow-unauthenticated"
    if not is_loopback(settings.host):
        raise InputError(f"with no auth, anyone who can reach {settings.host or '0.0.0.0'} could run code; {remedy}")
    if "*" in settings.allow_origins:
        raise InputError(f"with no auth, allow_origins `*` would let any web page run code; {remedy}")


class Origins:
    def __init__(self, settings: Settings) -> None:
        public = urlsplit(settings.base_url)
        self._exposed = not is_loopback(settings.host)
        names = {settings.host, public.hostname, *map(_host_name, settings.allowed_hosts)}
        names |= {os.uname().nodename} if self._exposed else set()
        self._hosts = {name.lower() for name in names if name} | {"localhost", "127.0.0.1"}
        self.allowed = [origin.rstrip("/").lower() for origin in settings.allow_origins]
        self._trusted = {*self.allowed, *([f"{public.scheme}://{public.netloc}".lower()] if public.netloc else [])}

    def check_host(self, header: str) -> None:
        """A page can point its own name at this machine, but cannot make an address its origin."""
        name = _host_name(header)
        if name and (name in self._hosts or "*" in self._hosts or is_loopback(name)):
            return
        if not (self._exposed and _address(name)):
            raise ForbiddenError(f"this server does not answer to the host {header[:100]!r}; see allowed_hosts")

    def check_change(self, host: str, origin: str | None, fetch_site: str | None) -> None:
        """For a request that changes something. Clients other than browsers send neither header."""
        if origin is None:
            if fetch_site in ("cross-site", "same-site"):
                raise ForbiddenError("a page of another site may not change anything here")
            return
        origin = origin.lower()
        own = origin in (f"http://{host.lower()}", f"https://{host.lower()}")
        if not own and origin not in self._trusted and not ("*" in self._trusted and origin != "null"):
            raise ForbiddenError(f"a page of {origin[:100]!r} may not change anything here; see allow_origins")


def _host_name(header: str) -> str:
    if any(mark in header for mark in "/\\@?# "):
        return ""
    try:
        parts = urlsplit(f"//{header}")
        return (parts.hostname or "").rstrip(".") if parts.port != 0 else ""
    except ValueError:
        return ""


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return None
