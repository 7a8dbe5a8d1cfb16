"""Tell who is calling from their credentials."""

import base64
from typing import TYPE_CHECKING

from starlette.concurrency import run_in_threadpool

from sapporo_ext.api.tokens import PREFIX, Tokens
from sapporo_ext.base.errors import UnauthorizedError
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.users import OPERATOR, User
from sapporo_ext.web.sessions import Sessions

if TYPE_CHECKING:
    from sapporo_ext.api.oidc import Provider


class Authenticator:
    def __init__(self, settings: Settings) -> None:
        self.sessions = Sessions()
        self._tokens = Tokens(settings.data_path)
        self._required = settings.auth or bool(settings.oidc_issuer)
        self._provider: Provider | None = None
        if settings.oidc_issuer:
            from sapporo_ext.api import oidc

            self._provider = oidc.Provider(settings)

    @property
    def required(self) -> bool:
        """Auth comes on with the first token, and stays on for as long as the server runs."""
        self._required = self._required or self._tokens.in_use()
        return self._required

    async def identify(self, secret: str | None) -> User | None:
        """The caller; None when auth is on and no credentials came."""
        if not self.required:
            return OPERATOR
        if not secret:
            return None
        # Checking a JWT may wait for the issuer's keys.
        return self.user(secret) if secret.startswith(PREFIX) else await run_in_threadpool(self.user, secret)

    def user(self, secret: str) -> User:
        if token := self._tokens.find(secret):
            return User(token.name, token.admin)
        if self._provider and secret.count(".") == 2:
            return self._provider.user(secret)
        raise UnauthorizedError("the token is not valid, or has been revoked")


def secret_in(authorization: str) -> str | None:
    """The token in an Authorization header. With Basic it is the password, whatever the user name."""
    scheme, _, value = authorization.strip().partition(" ")
    if scheme.lower() == "bearer":
        return value.strip()
    if scheme.lower() == "basic":
        try:
            name, _, password = base64.b64decode(value).decode().partition(":")
        except ValueError:
            return None
        return password or name
    return None
