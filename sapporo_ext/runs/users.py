"""The user who makes a request."""

from dataclasses import dataclass

OIDC_PREFIX = "oidc:"
"""Starts the name of a user from an identity provider, who must not be taken for the holder of a token."""


@dataclass(frozen=True)
class User:
    """A user sees their own runs, and an administrator sees all."""

    name: str
    admin: bool = False

    @property
    def shown_name(self) -> str:
        return self.name.removeprefix(OIDC_PREFIX)

    def may_see(self, owner: str) -> bool:
        return self.admin or owner == self.name


OPERATOR = User("", admin=True)
"""The caller when there is no auth."""
