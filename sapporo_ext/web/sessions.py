"""Who has signed in to the pages. A cookie holds a random id; the token that it stands for stays in memory here."""

import hashlib
import hmac
import secrets
import threading
import time
from dataclasses import dataclass

LIFETIME_SECONDS = 7 * 86400
_MAX_PER_USER = 50


@dataclass(frozen=True)
class _Session:
    user: str
    secret: str
    expires: float


class Sessions:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: dict[str, _Session] = {}

    def open(self, user: str, secret: str, earlier_id: str = "") -> str:
        """A new id, so that none that was planted in the browser becomes a session."""
        session_id, now = new_id(earlier_id), time.time()
        with self._lock:
            oldest = [key for key, one in self._open.items() if one.user == user][: 1 - _MAX_PER_USER]
            self._open = {key: one for key, one in self._open.items() if one.expires > now and key not in oldest}
            self._open[session_id] = _Session(user, secret, now + LIFETIME_SECONDS)
        return session_id

    def secret(self, session_id: str) -> str | None:
        found = self._open.get(session_id)
        return found.secret if found and found.expires > time.time() else None

    def close(self, session_id: str) -> None:
        with self._lock:
            self._open.pop(session_id, None)


def new_id(earlier_id: str = "") -> str:
    """An id has two parts. The first stands for the browser, and stays as its user signs in and out."""
    return f"{_browser(earlier_id) or secrets.token_urlsafe(16)}.{secrets.token_urlsafe(32)}"


def cookie_name(service_url: str) -> str:
    """Browsers share cookies between the ports of a host, so each service has a name of its own."""
    name = "sapporo_ext_" + _digest(service_url)[:8]
    return f"__Secure-{name}" if service_url.startswith("https:") else name


def form_token(session_id: str) -> str:
    """What a form must send back. Another site can make a browser send the cookie, but cannot read it."""
    return _digest(f"browser {_browser(session_id)}") + _digest(f"form {session_id}")


def is_form_token(token: str, session_id: str, *, any_session: bool) -> bool:
    """With `any_session`, the form may be from before the browser last signed in or out, as one in another tab is."""
    expected = form_token(session_id).encode()
    end = len(expected) // 2 if any_session else None
    return hmac.compare_digest(token.encode(errors="replace")[:end], expected[:end])


def _browser(session_id: str) -> str:
    return session_id.partition(".")[0]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
