"""Under `allowed_workflows`, a request chooses a listed workflow and its data, and brings no code."""

from collections.abc import Iterator
from typing import Any

from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.engines.contract import Engine
from sapporo_ext.runs.request import RunRequest
from sapporo_ext.structure.sources.project import parse_name

REGISTERED = "registered"
# Keys by which an input object imports documents, or changes a workflow's requirements and containers.
_ACTIVE_KEYS = ("$", "cwl:", "cwltool:", "__", "http://", "https://")
_ACTIVE_PARTS = (".runtime.", ".requirements.", ".hints.")


def workflow_fault(url: str, registered: bool, settings: Settings) -> str | None:
    """Why a workflow may not run here."""
    allowed = settings.allowed_workflows
    if not allowed or _is_listed(url, allowed) or (registered and REGISTERED in allowed):
        return None
    return (
        f"workflow_url {without_credentials(url)!r} is not on this server's allow-list; "
        "GET /executable-workflows lists what may run"
    )


def _is_listed(url: str, allowed: tuple[str, ...]) -> bool:
    """A repository has several spellings. Its address, revision, path and entry point must all be the listed ones."""
    reference = parse_name(url)
    spelled = reference is not None and reference.scheme == "git" and reference in map(parse_name, allowed)
    return spelled or (url != REGISTERED and url in allowed)


def code_faults(request: RunRequest, engine: Engine) -> Iterator[str]:
    """The parts of a request that could make a listed workflow run other code."""
    safe = {name.lstrip("-") for name in engine.info.safe_parameters}
    for name in request.engine_options:
        if name.lstrip("-") not in safe:
            accepted = ", ".join(sorted(engine.info.safe_parameters)) or "none"
            yield f"the engine parameter {name!r} is refused under this server's allow-list; it accepts {accepted}"
    for key in _keys(request.workflow_params):
        if key.startswith(_ACTIVE_KEYS) or any(part in key for part in _ACTIVE_PARTS):
            yield f"workflow_params: the key {key!r} is refused under this server's allow-list"


def _keys(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        yield from value
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _keys(item)
