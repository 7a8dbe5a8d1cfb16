"""Times as they are stored and sent: ISO 8601 in UTC, to the millisecond, so that text order is time order."""

import time
from datetime import UTC, datetime


def timestamp(seconds: float | None = None) -> str:
    """The given POSIX time, or now."""
    moment = datetime.fromtimestamp(time.time() if seconds is None else seconds, UTC)
    return moment.isoformat(timespec="milliseconds")
