"""The service's pages: the shared templates, with navigation and one script around them."""

import base64
import hashlib
from pathlib import Path

from sapporo_ext.compare.reports import page as comparison
from sapporo_ext.crate.preview import jinja

_TEMPLATES = Path(__file__).with_name("templates")
_SCRIPT = (_TEMPLATES / "pages.js").read_text(encoding="utf-8")
_SCRIPT_HASH = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()

CONTENT_POLICY = (
    f"default-src 'none'; script-src 'sha256-{_SCRIPT_HASH}'; style-src 'unsafe-inline'; img-src data:; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
"""Should a user's text ever get past the escaping, it could still run nothing and load nothing."""


def render(template: str, **values: object) -> str:
    return jinja.render(template, _TEMPLATES, comparison.TEMPLATES, script=_SCRIPT, **values)
