"""Handlers that compare runs and inspect workflows."""

from typing import Any

from sapporo_ext.api.call import current


def inspect_workflow() -> Any:
    from sapporo_ext.runs.inspecting import inspect_submission
    from sapporo_ext.structure import to_json

    call = current()
    return to_json(inspect_submission(call.submission, call.service.settings_for(call.user), call.scratch_folder()))
