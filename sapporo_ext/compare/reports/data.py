"""A comparison as JSON data: Tonkaz's lists, and all that lies behind them."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from sapporo_ext.compare.diff_report import diff_as_json
from sapporo_ext.compare.model import Comparison, Feature, FileGrade, Finding, GraphChanges, Parting
from sapporo_ext.compare.reports.headline import headline
from sapporo_ext.crate.read import Crate

FORMAT_VERSION = 1


def as_json(comparison: Comparison) -> dict[str, Any]:
    """The object that `compare --json` prints."""
    files, policy, causes = comparison.files, comparison.policy, comparison.causes
    partings = list(map(_parting, comparison.partings))
    return {
        "formatVersion": FORMAT_VERSION,
        "verdict": comparison.verdict.value,
        "summary": headline(comparison),
        "lowestLevel": min((int(output.level) for output in comparison.graded), default=None),
        "bothIds": [file.id for file in files if file.level],
        "onlyCrate1Ids": [file.id for file in files if file.finding is Finding.MISSING],
        "onlyCrate2Ids": [file.id for file in files if file.finding is Finding.EXTRA],
        **{f"level{level}Ids": [file.id for file in comparison.at(level)] for level in (3, 2, 1, 0)},
        "ungradedIds": list(comparison.ungraded),
        "ignoredIds": list(comparison.ignored),
        "unjudgedIds": [*(file.id for file in files if not file.judged), *comparison.unjudged],
        "exchanged": [list(pair) for pair in comparison.exchanged],
        "expected": _run(comparison.expected),
        "actual": _run(comparison.actual),
        "options": {
            "threshold": policy.threshold,
            "all": policy.all_outputs,
            "publishedRule": policy.published_rule,
            "pairRenamed": policy.pair_renamed,
            "quick": policy.quick,
        },
        "files": {file.id: _file(file, decides=True) for file in files}
        | {file.id: _file(file, decides=False) for file in comparison.others},
        "intermediates": [{"name": file.id, **_file(file, decides=True)} for file in comparison.intermediates],
        "values": {
            value.name: {"level": int(value.level), "expected": value.expected, "actual": value.actual}
            for value in comparison.values
        },
        "differences": list(map(asdict, causes.differences)),
        "sameTopics": list(causes.same),
        "unknownTopics": list(causes.unknown),
        "firstPartingStep": partings[0]["step"] if partings else None,
        "partingSteps": partings,
        "graph": comparison.graph and _graph(comparison.graph),
        "multiqc": {sample: _features(features) for sample, features in comparison.multiqc.items()},
        "warnings": list(comparison.warnings),
        "notes": list(comparison.notes),
    }


def _run(crate: Crate) -> dict[str, Any]:
    return {
        "source": crate.source,
        "dialect": crate.dialect.value,
        "workflow": crate.about.name,
        "language": crate.language,
        "runId": crate.run_id,
        "state": crate.state and crate.state.value,
        "exitCode": crate.exit_code,
        "startTime": crate.start_time,
        "endTime": crate.end_time,
        "outputs": len(crate.outputs),
    }


def _file(file: FileGrade, *, decides: bool) -> dict[str, Any]:
    return {
        "level": int(file.level),
        "finding": file.finding.value,
        "reason": file.reason,
        "format": file.format,
        "overlap": None if file.overlap is None else round(file.overlap, 4),
        "renamedTo": file.renamed_to,
        "features": _features(file.features),
        "role": file.role.value,
        "decides": decides and file.finding is not Finding.EXTRA,
        **({"records": diff_as_json(file.records)} if file.records else {}),
    }


def _features(features: Iterable[Feature]) -> dict[str, Any]:
    return {
        feature.name: {
            "expected": feature.expected,
            "actual": feature.actual,
            "difference": feature.difference if math.isfinite(feature.difference or 0) else None,
            "threshold": feature.threshold,
            "beyond": feature.beyond,
        }
        for feature in features
    }


def _parting(parting: Parting) -> dict[str, Any]:
    return {
        "step": parting.step,
        "inputsAgree": parting.inputs_agree,
        "changedInputs": list(parting.changed_inputs),
        "changes": list(parting.changes),
        "reaches": list(parting.reaches),
        "outputs": [{"name": file.id, "level": int(file.level), "reason": file.reason} for file in parting.outputs],
    }


def _graph(changes: GraphChanges) -> dict[str, Any]:
    return {
        "addedSteps": list(changes.added_steps),
        "removedSteps": list(changes.removed_steps),
        "addedEdges": [{"from": source, "to": target} for source, target in changes.added_edges],
        "removedEdges": [{"from": source, "to": target} for source, target in changes.removed_edges],
    }
