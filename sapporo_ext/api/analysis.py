"""Handlers that compare runs and inspect workflows."""

from dataclasses import replace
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
    from sapporo_ext.compare import as_json

    options = {"threshold": threshold, "published_rule": published_rule, "pair_renamed": pair_renamed}
    return as_json(comparison_of(a, b, all_outputs=flags.get("all", False), quick=flags.get("quick", False), **options))


def comparison_of(a: str, b: str, **options: Any) -> "Comparison":
    """Two of the caller's runs, compared. The server's own paths are no part of the result."""
    from sapporo_ext.compare import compare
    from sapporo_ext.crate.read import open_crate

    call = current()
    first, second = (crate_metadata(call.service.find(run_id, call.user)) for run_id in (a, b))
    with open_crate(first) as expected, open_crate(second) as actual:
        return compare(replace(expected, source=a), replace(actual, source=b), **options)


def inspect_workflow() -> Any:
    from sapporo_ext.runs.admission.inspection import inspect_submission
    from sapporo_ext.structure import to_json

    call = current()
    settings = call.service.settings_for(call.user)
    return to_json(call.service.heavy.run(inspect_submission, call.submission, settings, call.scratch_folder()))
