"""Learn a policy from repeats of one run: what varies by nature, and by how much."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

from sapporo_ext.base.documents import parse_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.compare.calibration.policy_text import policy_text, unguarded
from sapporo_ext.compare.calibration.variation import Variations
from sapporo_ext.compare.comparison import Source, compare
from sapporo_ext.compare.model import Comparison, Level
from sapporo_ext.compare.phrases import listing
from sapporo_ext.compare.policy import Policy, parse_policy
from sapporo_ext.compare.reports.sentences import cause_rows
from sapporo_ext.crate.read import Crate, open_crate

__all__ = ["Calibration", "calibrate"]

# Each round that fails loosens the failing outputs by one degree, of which the last is to ignore them.
_ROUNDS = 5
_MAX_RUNS_IN_ALL_PAIRS = 4
_MAX_SETUP_WARNINGS = 10


@dataclass(frozen=True)
class Calibration:
    """A policy and its commented YAML. `unguarded` says, a line for each rule, what the policy no longer checks."""

    policy: Policy
    text: str
    varying: tuple[str, ...]
    unguarded: tuple[str, ...]
    warnings: tuple[str, ...]


def calibrate(
    runs: Sequence[Source],
    *,
    all_outputs: bool = False,
    token: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Calibration:
    """The narrowest policy, with a margin, under which some repeats reproduce each other."""
    if len(runs) < 2:
        raise InputError("calibrating needs two or more repeats of one run; give them, or a crate and --repeat N")
    with ExitStack() as stack:
        crates = [
            stack.enter_context(open_crate(run, plain_folder=True, token=token, progress=progress)) for run in runs
        ]
        _check(crates)
        few = len(crates) <= _MAX_RUNS_IN_ALL_PAIRS
        pairs = list(combinations(crates, 2) if few else pairwise([*crates, crates[0]]))

        def under(policy: Policy) -> list[Comparison]:
            return [compare(*pair, policy, progress=progress) for pair in pairs]

        return _learn(crates, under, Policy(all_outputs=all_outputs))


def _check(crates: Sequence[Crate]) -> None:
    if failed := [crate for crate in crates if crate.failed]:
        raise InputError(*(f"{one.source} ended as {one.state}; only complete runs show what varies" for one in failed))


def _learn(crates: Sequence[Crate], under: Callable[[Policy], list[Comparison]], base: Policy) -> Calibration:
    comparisons = under(base)
    if not all(comparison.by_content for comparison in comparisons):
        raise InputError("a run records nothing of its files' content; give its folder of outputs, or pack it again")
    if not any(comparison.graded for comparison in comparisons):
        raise InputError("the runs have no result or report to calibrate; --all takes their logs too")
    if _alone(comparisons) and _alone(paired := under(replace(base, pair_renamed=True))) < _alone(comparisons):
        base, comparisons = replace(base, pair_renamed=True), paired
    warnings = list(dict.fromkeys(_setup_warnings(comparisons)))[:_MAX_SETUP_WARNINGS]
    variations = Variations(comparisons)
    for _ in range(_ROUNDS):
        groups = variations.groups()
        text = policy_text(groups, base, len(crates), warnings)
        # What is tried is the very text that will be written.
        policy = parse_policy(parse_document(text, "the policy"), "the policy")
        comparisons = under(policy) if policy.rules else comparisons
        if not variations.loosen(comparisons):
            break
    if not any(comparison.graded for comparison in comparisons):
        warnings.append("Every result varies too much to be checked, so no run can be reproduced under this policy.")
    elif all(comparison.reaches(Level.ACCEPTABLE_DIFFERENCES) for comparison in comparisons):
        warnings += _metadata_warnings(compare(crates[0], crates[1], policy, quick=True))
    else:
        warnings.append("The repeats do not reproduce each other even under this policy; compare them to see why.")
    varying = tuple(name for group in groups for name in group.names)
    text = policy_text(groups, base, len(crates), warnings)
    return Calibration(policy, text, varying, tuple(unguarded(groups)), tuple(warnings))


def _alone(comparisons: Sequence[Comparison]) -> int:
    return sum(len(comparison.at(Level.NOT_REPRODUCED)) for comparison in comparisons)


def _setup_warnings(comparisons: Sequence[Comparison]) -> Iterator[str]:
    for comparison in comparisons:
        if comparison.expected.source == comparison.actual.source:
            yield f"{comparison.expected.source} is given twice, and nothing varies between a run and itself."
        for topic, change in cause_rows(comparison):
            yield f"The runs were set up differently, so not all that varies does so by nature. {topic}: {change}"


def _metadata_warnings(quick: Comparison) -> list[str]:
    if not (names := [output.name for output in quick.below(Level.ACCEPTABLE_DIFFERENCES)]):
        return []
    return [f"From metadata alone, {listing(names)} would not pass. Keep the expected run's files, not only its .json."]
