"""A comparison as JUnit XML: one test for each output."""

from xml.etree import ElementTree

from sapporo_ext.compare.model import Comparison, FileGrade, Finding, Level, ValueGrade
from sapporo_ext.compare.reports import sentences
from sapporo_ext.compare.reports.headline import headline
from sapporo_ext.features.report import printable

_SUITE = "sapporo-ext compare"


def as_junit(comparison: Comparison) -> str:
    """An expected output fails below the policy's `fail_under`, or else below Level 2. So does a failed run.

    An extra file is skipped, and so is a report that differs and does not decide.
    """
    required = Level.ACCEPTABLE_DIFFERENCES if comparison.policy.fail_under is None else comparison.policy.fail_under
    root = ElementTree.Element("testsuites", name=_SUITE)
    suite = ElementTree.SubElement(root, "testsuite", name=_SUITE)
    properties = ElementTree.SubElement(suite, "properties")
    facts = {"expected": comparison.expected.source, "actual": comparison.actual.source, "verdict": comparison.verdict}
    for name, value in facts.items():
        ElementTree.SubElement(properties, "property", name=name, value=printable(value))
    failed = set(map(id, comparison.below(required)))
    for output in comparison.graded:
        _add_output(suite, output, failed=id(output) in failed)
    for file in comparison.files:
        if file.finding is Finding.EXTRA:
            ElementTree.SubElement(_case(suite, file.id), "skipped", message=file.reason)
    for file in comparison.changed_reports:
        if id(file) in failed:
            _add_output(suite, file, failed=True)
        else:
            message = printable(f"A report, which decides only with --all. {file.reason}")
            ElementTree.SubElement(_case(suite, file.id), "skipped", message=message)
    if not comparison.graded or (required and comparison.run_failed):
        name = "run" if comparison.run_failed else "outputs"
        ElementTree.SubElement(_case(suite, name), "failure", message=printable(headline(comparison)))
    ElementTree.SubElement(suite, "system-out").text = "\n".join(map(printable, _explanation(comparison)))
    for element in (root, suite):
        paths = {"tests": "testcase", "failures": "testcase/failure", "skipped": "testcase/skipped"}
        element.attrib |= {name: str(len(suite.findall(path))) for name, path in paths.items()} | {"errors": "0"}
    ElementTree.indent(root)
    # ASCII with character references is right in whatever encoding it is printed.
    document: bytes = ElementTree.tostring(root, "us-ascii")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{document.decode()}\n'


def _case(suite: ElementTree.Element, name: str) -> ElementTree.Element:
    return ElementTree.SubElement(suite, "testcase", classname="reproducibility", name=printable(name), time="0")


def _add_output(suite: ElementTree.Element, output: FileGrade | ValueGrade, *, failed: bool) -> None:
    details = sentences.record_details(output, full=False) if isinstance(output, FileGrade) else []
    if isinstance(output, FileGrade):
        case, reason = _case(suite, output.id), output.reason
        features = [] if output.level is Level.FULLY_REPRODUCED else sentences.telling_features(output, full=False)
    else:
        case, reason, features = _case(suite, output.name), f"{output.expected} → {output.actual or 'missing'}", []
    message = printable(f"Level {output.level} ({output.level.label}). {reason}" if output.judged else reason)
    rows = (
        f"{label}: {a or '-'} → {b} {change}".rstrip() for label, a, b, change in map(sentences.feature_row, features)
    )
    lines = (f"{label}: {line}" for label, some in details for line in some)
    text = "\n".join([message, *map(printable, (*lines, *rows))])
    if failed:
        ElementTree.SubElement(case, "failure", message=message, type=f"Level {output.level}").text = text
    else:
        ElementTree.SubElement(case, "system-out").text = text


def _explanation(comparison: Comparison) -> list[str]:
    partings = (f"Step {parting.step}: {sentences.parting_lead(parting)}" for parting in comparison.partings)
    causes = (f"{label}: {text}" for label, text in sentences.cause_rows(comparison))
    return [headline(comparison), *comparison.warnings, *partings, *causes]
