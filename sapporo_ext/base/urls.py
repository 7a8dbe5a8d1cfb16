"""URLs as text, and the policy on which addresses may be fetched from."""

import ipaddress
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

T = TypeVar("T")
_NAT64 = ipaddress.ip_network("64:ff9b::/96")
# Where clouds hand out a machine's credentials.
_METADATA = tuple(map(ipaddress.ip_network, ("169.254.0.0/16", "100.100.100.200/32", "fd00:ec2::/32")))
_USER_INFO = re.compile(r"(?i)\b([a-z][a-z0-9+.-]{0,20}://)(?!git@)[^/\s?#]+@")
# A `key` that ends like a file's name is an object's key, and no credential.
_SIGNED = re.compile(
    r"(?i)([?&](?:[\w-]{0,30}(?:token|signature|credential|password|secret)|sig|api[_-]?key"
    r"|key(?!=[^&#\s\"']{1,1024}\.[a-z][a-z0-9]{0,7}(?![\w.%-])))=)[^&#\s\"']+"
)


@dataclass(frozen=True)
class FetchPolicy:
    """What may be fetched, and how hard it is tried.

    With `allow_private` off, the fetch is for someone else: it reaches only public addresses and `private_hosts`,
    which holds host names and networks, and uses none of this account's credentials.
    A cloud's metadata address is reached only through `private_hosts`, either way.
    `settings` has the values of the settings that sources declare; None leaves them to the variables and the file.
    """

    allow_private: bool = True
    private_hosts: tuple[str, ...] = ()
    max_bytes: int = 2**40
    retries: int = 3
    settings: Mapping[str, Any] | None = field(default=None, hash=False)

    def settings_of(self, kind: type[T]) -> T:
        """One source's settings, as the dataclass that declares them."""
        given = self.settings or {}
        return kind(**{one.name: given[one.name] for one in fields(kind) if one.name in given})  # type: ignore[arg-type]

    def allows(self, host: str, address: str) -> bool:
        """Whether a host may be reached at the address that it resolved to."""
        if host.lower() in (name.lower() for name in self.private_hosts):
            return True
        ip = ipaddress.ip_address(address.partition("%")[0])
        if isinstance(ip, ipaddress.IPv6Address):
            embedded = ipaddress.IPv4Address(int(ip) & 0xFFFFFFFF) if ip in _NAT64 else None
            ip = ip.ipv4_mapped or ip.sixtofour or embedded or ip
        usual = not any(ip in one for one in _METADATA) if self.allow_private else ip.is_global and not ip.is_multicast
        return usual or any(ip in network for network in self._networks())

    def _networks(self) -> Iterator[ipaddress.IPv4Network | ipaddress.IPv6Network]:
        for entry in self.private_hosts:
            try:
                yield ipaddress.ip_network(entry, strict=False)
            except ValueError:
                continue


OPEN_POLICY = FetchPolicy()


def is_url(text: str) -> bool:
    """Whether text is an http(s) URL."""
    return text[:8].lower().startswith(("http://", "https://"))


def is_loopback(host: str) -> bool:
    """Whether a host's name or address is this machine's own."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def without_credentials(text: str) -> str:
    """Text in whose URLs user names, passwords, tokens and signatures are left out."""
    if "://" not in text:
        return text
    return _SIGNED.sub(r"\1***", _USER_INFO.sub(r"\1", text))


def credentials_in(text: str) -> list[str]:
    """The parts that `without_credentials` leaves out, each with enough around it to be told from other text."""
    if "://" not in text:
        return []
    return [found[0][len(found[1]) :] for found in _USER_INFO.finditer(text)] + [
        value for found in _SIGNED.finditer(text) if len(value := found[0][len(found[1]) :]) >= 8
    ]
