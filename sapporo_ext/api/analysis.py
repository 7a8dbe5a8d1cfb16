"""Handlers that compare runs and inspect workflows."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from sapporo_ext.runs.storage.run_files import crate_metadata
from sapporo_ext.web.call import current

if TYPE_CHECKING:
    from sapporo_ext.compare import Comparison


def compare_runs(
    a: str,
    b: str,
    threshold: float | None = None,
    published_rule: bool = False,
    pair_renamed: bool = False,
    **flags: Any,
) -> Any:
    from sapporo_ext.compare import Policy
    from sapporo_ext.runs.stored_comparison import compare_stored_as_json

    options = {"threshold": threshold, "published_rule": published_rule, "pair_renamed": pair_renamed}
    policy = Policy().overridden(all_outputs=flags.get("all"), quick=flags.get("quick"), **options)
    return current().service.heavy.run(compare_stored_as_json, _stored(a), _stored(b), policy)


def comparison_of(a: str, b: str, **options: Any) -> "Comparison":
    """Two of the caller's runs, compared. The server's own paths are no part of the result."""
    from sapporo_ext.compare import Policy
    from sapporo_ext.runs.stored_comparison import compare_stored

    policy = (options.pop("policy", None) or Policy()).overridden(**options)
    return current().service.heavy.run(compare_stored, _stored(a), _stored(b), policy)


def _stored(run_id: str) -> tuple[Path, str]:
    call = current()
    return crate_metadata(call.service.find(run_id, call.user)), run_id


def inspect_workflow() -> Any:
    from sapporo_ext.runs.admission.inspection import inspect_submission
    from sapporo_ext.structure import to_json

    call = current()
    settings = call.service.settings_for(call.user)
    return to_json(call.service.heavy.run(inspect_submission, call.submission, settings, call.scratch_folder()))
