"""Named access tokens. Only their hashes are stored; a token has 256 random bits, so a fast hash is enough."""

import fcntl
import hashlib
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import ConflictError, InputError, NotFoundError, UnavailableError
from sapporo_ext.base.files import write_atomic

FORMAT_VERSION = 1
PREFIX = "sxt_"
_NAME = re.compile(r"\w[\w.@+-]{0,99}")


@dataclass(frozen=True)
class Token:
    name: str
    admin: bool
    sha256: str
    created: str


@dataclass(frozen=True)
class _Stored:
    format_version: int
    tokens: tuple[Token, ...] = ()


class Tokens:
    """The tokens of a data folder. A change takes effect in a running server at once."""

    def __init__(self, data: Path) -> None:
        self._path = data / "tokens.json"
        self._cached: tuple[tuple[int, int, int] | None, dict[str, Token]] = (None, {})

    def in_use(self) -> bool:
        """Whether a token was ever made. Revoking the last one must not open the service to all."""
        return self._path.exists()

    def all(self) -> list[Token]:
        return list(self._by_hash().values())

    def find(self, secret: str) -> Token | None:
        return self._by_hash().get(_hash(secret))

    def add(self, name: str, admin: bool = False) -> str:
        """Make a token and return it. It cannot be shown again."""
        if not _NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot be a token's name: use up to 100 letters, digits and . _ @ + -")
        secret = PREFIX + secrets.token_urlsafe(32)
        with self._changing() as tokens:
            if name in tokens:
                raise ConflictError(f"there is a token named {name}; revoke it first to replace it")
            tokens[name] = Token(name, admin, _hash(secret), timestamp())
        return secret

    def revoke(self, name: str) -> None:
        """The user's runs stay, and a new token of the same name sees them."""
        if name not in (token.name for token in self.all()):
            raise NotFoundError(f"there is no token named {name} in {self._path.parent}")
        with self._changing() as tokens:
            tokens.pop(name, None)

    @contextmanager
    def _changing(self) -> Iterator[dict[str, Token]]:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.with_suffix(".lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            tokens = {token.name: token for token in self.all()}
            yield tokens
            stored = msgspec.json.encode(_Stored(FORMAT_VERSION, tuple(tokens.values())))
            write_atomic(self._path, msgspec.json.format(stored) + b"\n", mode=0o600)

    def _by_hash(self) -> dict[str, Token]:
        try:
            status = self._path.stat()
            state = (status.st_ino, status.st_mtime_ns, status.st_size)
            if state != self._cached[0]:
                stored = msgspec.json.decode(self._path.read_bytes(), type=_Stored)
                if stored.format_version > FORMAT_VERSION:
                    raise ValueError("it was written by a later release")
                self._cached = state, {token.sha256: token for token in stored.tokens}
        except FileNotFoundError:
            return {}
        except (OSError, ValueError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            raise UnavailableError(f"{self._path.name} in the data folder cannot be read: {reason}") from None
        return self._cached[1]


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
