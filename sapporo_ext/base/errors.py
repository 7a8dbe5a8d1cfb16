"""Errors that are told to the user in words. `cli.app` maps them to exit codes, `api.errors` to HTTP."""


class SapporoError(Exception):
    """One or more faults, each a sentence that names the cause and the place."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class InputError(SapporoError):
    """The input or the call was wrong."""


class NotFoundError(InputError):
    """The thing asked for does not exist, or the caller may not know that it does."""


class ConflictError(InputError):
    """The call clashes with what is stored."""


class LimitError(InputError):
    """The input is beyond a stated limit."""


class UnauthorizedError(InputError):
    """The caller gave no valid credentials."""


class ForbiddenError(InputError):
    """The caller may not do this."""


class CheckFailedError(SapporoError):
    """The call was right, and the check or the run that it asked for failed."""


class UnavailableError(SapporoError):
    """Something that the work needs is missing or down: an engine, a daemon, a server, disk space."""


class BusyError(UnavailableError):
    """There is no room now; the same call may succeed later."""
