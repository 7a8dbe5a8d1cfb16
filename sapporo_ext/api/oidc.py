"""Check the JWTs of an OpenID Connect provider."""

import json
import threading
import time

import jwt

from sapporo_ext.base.errors import InputError, UnauthorizedError, UnavailableError
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.users import OIDC_PREFIX, User
from sapporo_ext.sources.http import read_url

# No HS256 and no "none": the keys are public, so only a signature by a private key proves anything.
_ALGORITHMS = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA")
_KEEP_SECONDS = 600
# An unknown key may be a new one, but made-up tokens must not make us flood the provider.
_REFRESH_SECONDS = 2
_LEEWAY_SECONDS = 5


class Provider:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._keys: list[jwt.PyJWK] = []
        self._fetched = float("-inf")

    def user(self, token: str) -> User:
        """The user whom a token names, if its signature, issuer, audience and expiry are right."""
        settings = self._settings
        try:
            header = jwt.get_unverified_header(token)
            if header.get("alg") not in _ALGORITHMS:
                raise UnauthorizedError("the token is not signed with a public-key algorithm")
            claims = jwt.decode(
                token,
                self._key(header.get("kid")).key,
                algorithms=[header["alg"]],
                issuer=[settings.oidc_issuer.rstrip("/"), settings.oidc_issuer.rstrip("/") + "/"],
                audience=settings.oidc_audience,
                leeway=_LEEWAY_SECONDS,
                options={"require": ["exp", "iss", "aud"]},
            )
        except (jwt.PyJWTError, TypeError, ValueError, RecursionError) as error:
            raise UnauthorizedError(f"the token is not valid: {error}") from None
        name = claims.get(settings.oidc_user_claim)
        if not name or not isinstance(name, str) or not name.isprintable():
            raise UnauthorizedError(f"the token has no claim {settings.oidc_user_claim} to name its user")
        return User(OIDC_PREFIX + name, admin=name in settings.oidc_admins)

    def _key(self, key_id: str | None) -> jwt.PyJWK:
        with self._lock:
            age = time.monotonic() - self._fetched
            if age > (_KEEP_SECONDS if self._matching(key_id) else _REFRESH_SECONDS):
                self._fetched = time.monotonic()
                try:
                    self._keys = self._fetch()
                except UnavailableError:
                    if not self._matching(key_id):
                        raise
            if found := self._matching(key_id):
                return found
        raise UnauthorizedError("the token is not signed with a key of the issuer")

    def _matching(self, key_id: str | None) -> jwt.PyJWK | None:
        return next((key for key in self._keys if key_id in (None, key.key_id)), None)

    def _fetch(self) -> list[jwt.PyJWK]:
        discovery = self._settings.oidc_issuer.rstrip("/") + "/.well-known/openid-configuration"
        try:
            url = self._settings.oidc_jwks_url or json.loads(read_url(discovery, max_bytes=2**20))["jwks_uri"]
            keys = jwt.PyJWKSet.from_json(read_url(url, max_bytes=2**20).decode()).keys
        except (InputError, jwt.PyJWTError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise UnavailableError(f"the keys of the OIDC issuer cannot be fetched: {error}") from None
        return [key for key in keys if key.public_key_use in (None, "sig")]
