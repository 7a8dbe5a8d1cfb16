"""The verdict in words, and what it rests on. None of it is escaped yet."""

from collections import Counter
from collections.abc import Iterator

from sapporo_ext.compare.model import Comparison, FileGrade, Finding, Level, ValueGrade, Verdict
from sapporo_ext.compare.phrases import count, excerpts, listing, shorten
from sapporo_ext.compare.roles import Role
from sapporo_ext.features.report import printable


def headline(comparison: Comparison) -> str:
    """The verdict, why it is so, and what it leaves aside."""
    return " ".join((f"{title(comparison)}: {_grounds(comparison)}.", *_asides(comparison)))


def title(comparison: Comparison) -> str:
    """The verdict alone."""
    verdict = comparison.verdict
    if verdict is Verdict.REPRODUCED:
        differ = any(output.level < Level.FULLY_REPRODUCED for output in comparison.graded)
        return "Reproduced with acceptable differences" if differ else "Reproduced"
    if verdict is Verdict.INCONCLUSIVE:
        return "Inconclusive" if comparison.graded else "Nothing was compared, which is inconclusive"
    return "Fully reproduced" if verdict is Verdict.IDENTICAL else "Not reproduced"


def shortfall(comparison: Comparison, level: int) -> str:
    """Why a comparison does not reach a level."""
    if comparison.run_failed or not (below := comparison.below(level)):
        return printable(headline(comparison))
    groups = (
        (f"below Level {level}", [output.name for output in below if output.judged]),
        ("not judged", [output.name for output in below if not output.judged]),
    )
    return printable("; ".join(f"{label}: {listing(names)}" for label, names in groups if names))


def basis(comparison: Comparison) -> list[tuple[str, str]]:
    """What the verdict rests on: a label, and how many outputs it holds for."""
    graded = [output for output in comparison.graded if isinstance(output, FileGrade)]
    ways = Counter(_evidence(file) for file in graded if file.judged)
    ways["values"] = len(comparison.graded) - len(graded)
    judged = ", ".join(f"{number:,} {how}" for how, number in ways.most_common() if number)
    unjudged = [file.name for file in graded if not file.judged] + [
        name.removeprefix("outputs/") for name in comparison.unjudged
    ]
    logs = [file for file in comparison.others if file.role is Role.LOG and file.finding is not Finding.IDENTICAL]
    rows = (
        ("Judged", judged and f"{ways.total():,}: {judged}"),
        ("Not judged", _named(unjudged)),
        ("Reports that differ", _named([file.name for file in comparison.changed_reports])),
        ("Logs that differ", _named([file.name for file in logs])),
    )
    return [(label, text) for label, text in rows if text]


def _named(names: list[str]) -> str:
    return f"{len(names):,}: {listing([shorten(name, 60) for name in names])}" if names else ""


def _evidence(file: FileGrade) -> str:
    if file.records:
        return "record by record" if file.records.exact else "by estimates from fingerprints"
    ways = {Finding.IDENTICAL: "by checksum", Finding.MISSING: "missing", Finding.UNREADABLE: "damaged"}
    return ways.get(file.finding, "by size and features")


def _grounds(comparison: Comparison) -> str:
    if comparison.gaps and comparison.verdict is Verdict.INCONCLUSIVE:
        return ", and ".join(comparison.gaps)
    failed = f"the actual run ended as {comparison.actual.state}" if comparison.run_failed else ""
    if not comparison.graded:
        return failed or _why_nothing(comparison)
    total = count(len(comparison.graded) - len(comparison.intermediates), "graded output")
    below = comparison.below(Level.ACCEPTABLE_DIFFERENCES)
    outputs = below[: len(below) - len(comparison.intermediates)]
    said = [failed, outputs and f"of {total}, {_faults(outputs)}"]
    if names := [file.name for file in comparison.intermediates]:
        differ = "differs" if len(names) == 1 else "differ"
        made = "outputs" if any(file.role is Role.RESULT for file in comparison.files) else "reports"
        said.append(f"{listing(names)}, which the {made} were made from, {differ} unacceptably")
    if any(said):
        return "; ".join(str(part) for part in said if part)
    every = "the one graded output is" if len(comparison.graded) == 1 else f"all {total} are"
    same = all(output.level is Level.FULLY_REPRODUCED for output in comparison.graded)
    return f"{every} {'identical' if same else 'at Level 2 or above'}"


def _faults(outputs: tuple[FileGrade | ValueGrade, ...]) -> str:
    missing = sum(output.level is Level.NOT_REPRODUCED for output in outputs)
    unjudged = sum(not output.judged for output in outputs)
    differing = len(outputs) - missing - unjudged
    parts = (
        differing and f"{differing:,} {'differs' if differing == 1 else 'differ'} unacceptably",
        missing and f"{missing:,} {'is' if missing == 1 else 'are'} missing",
        unjudged and f"{unjudged:,} {'is' if unjudged == 1 else 'are'} not judged",
    )
    return listing([part for part in parts if part])


def _why_nothing(comparison: Comparison) -> str:
    names = {file.name for file in comparison.expected.outputs}
    if names.isdisjoint(comparison.ungraded) and not comparison.values:
        return "the policy ignores every expected output" if names else "the expected run has no outputs"
    which = "is a result or a report" if comparison.by_content else "has a biological format"
    return f"no expected output {which}; --all grades every output"


def _asides(comparison: Comparison) -> Iterator[str]:
    if comparison.expected.failed and comparison.actual.failed:
        yield "Neither run completed."
    samples = (pair for file in comparison.at(1) if file.records for pair in file.records.exchanged)
    if exchanged := [" and ".join(map(shorten, pair)) for pair in dict.fromkeys((*comparison.exchanged, *samples))]:
        yield f"Exchanged: {'; '.join(exchanged[:3])}{f'; and {len(exchanged) - 3:,} more' * (len(exchanged) > 3)}."
    yield from _reports(comparison.changed_reports)
    if number := len(comparison.unjudged):
        cure = "packing the outputs again would judge"
        if comparison.policy.published_rule:
            cure = "leave out --published-rule to judge"
        differ, them = ("differs", "it") if number == 1 else ("differ", "them")
        yield f"{count(number, 'file')} {differ} unjudged; {cure} {them}."
    if extra := sum(file.finding is Finding.EXTRA for file in comparison.files):
        yield f"The actual run has {count(extra, 'extra file')}."
    if comparison.ignored:
        yield f"The policy ignores {count(len(comparison.ignored), 'file')}."


def _reports(reports: tuple[FileGrade, ...]) -> Iterator[str]:
    missing = [file.name for file in reports if file.finding is Finding.MISSING]
    in_form = sum(file.finding is Finding.SAME_RECORDS for file in reports)
    changed = [file for file in reports if file.finding not in (Finding.MISSING, Finding.SAME_RECORDS)]
    if changed:
        worst_first = sorted(changed, key=lambda file: (file.level, not file.judged))
        named = listing([shorten(file.name, 60) + _changed_words(file) for file in worst_first], 2)
        yield f"{count(len(changed), 'report')} {'differs' if len(changed) == 1 else 'differ'}: {named}."
    if missing:
        yield f"{count(len(missing), 'report')} {'is' if len(missing) == 1 else 'are'} missing: {listing(missing, 2)}."
    if in_form:
        yield f"{count(in_form, 'report')} {'differs' if in_form == 1 else 'differ'} only in dates or form."


def _changed_words(file: FileGrade) -> str:
    examples = file.records.examples if file.records else ()
    was = next((example.expected for example in examples if example.expected), None)
    now = next((example.actual for example in examples if example.actual), None)
    if changed := next((example for example in examples if example.expected and example.actual), None):
        was, now = changed.expected, changed.actual
    words = (f'"{text}"' if text else "nothing" for text in excerpts(was or "", now or ""))
    return f" ({' → '.join(words)})" if was or now else ""
