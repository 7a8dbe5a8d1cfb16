"""Run a version's tests, and grade their outputs."""

import json
import posixpath
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from sapporo_ext.base.documents import read_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import write_atomic
from sapporo_ext.base.records import State
from sapporo_ext.base.values import iter_texts
from sapporo_ext.compare import Comparison, Policy, as_json, as_markdown
from sapporo_ext.compare.comparison import compare_as_test
from sapporo_ext.compare.policy import parse_policy
from sapporo_ext.compare.reports.headline import shortfall
from sapporo_ext.crate.read import Crate, open_crate
from sapporo_ext.registry.metadata.validation import Prepared
from sapporo_ext.registry.model import CaseResult, Grade, case_folder
from sapporo_ext.runs.admission.attachments import PADDING
from sapporo_ext.runs.client.contract import Client
from sapporo_ext.runs.client.follow import Finished, carry_out
from sapporo_ext.runs.request import Submission
from sapporo_ext.sources.yevis.model import ENGINE_PARAMS, OTHER, PARAMS, Case

Say = Callable[[str], None]


@dataclass(frozen=True)
class Outcome:
    """`crate` is a folder, and is not there if the service gave none."""

    result: CaseResult
    crate: Path
    comparison: Comparison | None = None


def run_tests(prepared: Prepared, client: Client, say: Say, engine: str | None = None) -> list[Outcome]:
    """Every test runs though one fails, unless a run is cancelled. Crates and reports go to the prepared folder."""
    outcomes = []
    for case in prepared.metadata.workflow.testing:
        say(f"test {case.id}")
        submission = submission_for(prepared, case)
        submission.fields.update({"workflow_engine": engine} if engine else {})
        target = prepared.folder / case_folder(case.id) / "crate"
        try:
            finished = carry_out(client, submission, target, lambda line: say(f"  {line}"), crate_optional=True)
        except InputError as error:
            raise type(error)(*(f"test {case.id}: {fault}" for fault in error.faults)) from None
        outcomes.append(_judge(prepared.folder, case, finished))
        if finished.state is State.CANCELED:
            break
    return outcomes


def submission_for(prepared: Prepared, case: Case) -> Submission:
    """A test as a request that any WES takes."""
    workflow, folder = prepared.metadata.workflow, prepared.folder
    data = (file for file in case.files if file.type == OTHER)
    files = {file.target: folder / file.url for file in (*data, *workflow.files)}
    params, options = (
        (read_document(folder / file.url, language=prepared.structure.language) or {})
        if (file := case.first(kind))
        else {}
        for kind in (PARAMS, ENGINE_PARAMS)
    )
    beside = [file.target for file in (case.first(PARAMS), workflow.primary) if file]
    base = _choose_base(["", *map(posixpath.dirname, beside)], params, list(files))
    fields = {
        "workflow_type": str(prepared.structure.language),
        "workflow_type_version": prepared.structure.language_version,
        "workflow_url": posixpath.relpath(f"/{workflow.primary.target}", f"/{base}"),
        "workflow_params": params,
        "workflow_engine_parameters": options,
        "workflow_about": msgspec.to_builtins(replace(prepared.about, test_id=case.id)),
    }
    return Submission(fields, tuple((posixpath.relpath(f"/{name}", f"/{base}"), path) for name, path in files.items()))


def policy_of(case: Case) -> Policy:
    return parse_policy(case.policy, f"the policy of test {case.id}")


def grade(expected: Crate, actual: Crate, policy: Policy) -> Comparison:
    """A test's run against the crate that it should match."""
    return compare_as_test(expected, actual, policy)


def keep_report(comparison: Comparison, folder: Path, name: str) -> Grade:
    """Write a comparison as `name.json` and `name.md`."""
    report = as_json(comparison)
    write_atomic(folder / f"{name}.json", json.dumps(report, indent=2) + "\n")
    write_atomic(folder / f"{name}.md", as_markdown(comparison).encode(errors="replace"))
    return Grade(report["lowestLevel"], report["summary"], f"{name}.json", report["verdict"])


def passing(test_id: str, run_id: str, crate: Crate) -> CaseResult:
    """The result of a run that completed."""
    engine = " ".join(filter(None, (crate.engine.name, crate.engine.version))) if crate.engine else None
    return CaseResult(test_id, True, State.COMPLETE, run_id, crate.seconds, engine)


def _choose_base(folders: list[str], params: dict[str, Any], targets: list[str]) -> str:
    """The first of the folders from which the most of the parameters' paths lead to a file or to its folder."""
    known = {*targets, *map(posixpath.dirname, targets)}
    texts = [text for text in iter_texts(params) if text.strip("./")]

    def leading(folder: str) -> tuple[bool, int]:
        paths = (posixpath.normpath(posixpath.join(folder, text)) for text in texts)
        # A run whose attachments climbed with `../` was rooted in such a folder, and its version still is.
        padded = set(folder.split("/")) == {PADDING}
        return padded, sum((posixpath.dirname(path) or "/" if "*" in path else path) in known for path in paths)

    return max(folders, key=leading)


def _judge(folder: Path, case: Case, finished: Finished) -> Outcome:
    target = finished.crate
    failed = CaseResult(case.id, False, finished.state, finished.run_id)
    if finished.state is not State.COMPLETE:
        reason = "\n".join((f"the run ended as {finished.state}", *finished.system_logs))
        return Outcome(replace(failed, reason=reason), target)
    if not target.is_dir():
        reason = "the service gave no crate, so the outputs cannot be graded" if case.expected_crate else ""
        return Outcome(replace(failed, passed=not reason, reason=reason), target)
    with open_crate(target) as actual:
        result = passing(case.id, finished.run_id, actual)
        if not case.expected_crate:
            return Outcome(result, target)
        with open_crate(folder / case.expected_crate) as expected:
            labelled = replace(expected, source="the expected crate"), replace(actual, source=f"test {case.id}")
            comparison = grade(*labelled, policy_of(case))
    level = comparison.policy.fail_under or 0
    reason = shortfall(comparison, level) if level and not comparison.reaches(level) else ""
    kept = keep_report(comparison, folder, f"{case_folder(case.id)}/comparison")
    return Outcome(replace(result, passed=not reason, grade=kept, reason=reason), target, comparison)
