"""What varies, as a policy in commented YAML."""

import glob
import json
import textwrap
from collections.abc import Iterator, Sequence
from posixpath import commonprefix

from sapporo_ext.compare.calibration.variation import MARGIN_FOR_FEW, Guard, Variation, rounded_up
from sapporo_ext.compare.phrases import exact_percent, listing, percent
from sapporo_ext.compare.policy import DEFAULT_THRESHOLD, RECORDS, Policy, Rule
from sapporo_ext.features.report import printable

_LEAST_SIZE_TOLERANCE = 0.1
# A tolerance beyond this is told among what is unguarded.
_LOOSE = 0.25
_WIDTH = 116


def policy_text(groups: Sequence[Variation], base: Policy, runs: int, warnings: Sequence[str]) -> str:
    """The policy for some groups of outputs. A group that varies well within the default gets a comment alone."""
    lines = _comment(f"Written by `sapporo-ext calibrate` from {runs} repeats. Each tolerance has a margin.")
    for warning in warnings:
        lines += _comment(f"Warning: {warning}")
    if lost := list(unguarded(groups)):
        lines += ["#", "# Unguarded under this policy:", *(line for one in lost for line in _comment(f"- {one}"))]
    lines += ["version: 1", *["all: true"] * base.all_outputs, *["pair_renamed: true"] * base.pair_renamed]
    rules = [(group, list(_settings(group))) for group in groups]
    for group in (group for group, settings in rules if not settings):
        default = f"The default of {exact_percent(DEFAULT_THRESHOLD)} will do."
        lines += _comment(f"{listing(group.names)}: {_story(group)} {default}")
    lines += [] if groups else ["# No result varies."]
    lines.append("rules:" if any(settings for _, settings in rules) else "rules: []")
    for group, settings in (rule for rule in rules if rule[1]):
        patterns = list(map(_quoted, _patterns(group)))
        files = patterns[0] if len(patterns) == 1 else f"[{', '.join(patterns)}]"
        lines += [*_comment(_story(group), "  "), f"  - files: {files}", *(f"    {line}" for line in settings)]
    return "\n".join(lines) + "\n"


def unguarded(groups: Sequence[Variation]) -> Iterator[str]:
    """For each rule that leaves something unchecked, or nearly so, what that is."""
    for group in groups:
        loose = [name or "its records" for name, limit in group.allowed.items() if limit is not None and limit > _LOOSE]
        ignored = [name or "which records it has" for name, limit in group.allowed.items() if limit is None]
        if group.guard is Guard.NOTHING:
            yield f"{listing(group.names)}: ignored"
        elif group.guard is Guard.SIZE:
            checked = "its size" if _size_tolerance(group) else "that it is there"
            yield f"{listing(group.names)}: only {checked} is checked"
        elif ignored or loose:
            said = (
                ignored and f"not checked: {listing(ignored, 8)}",
                loose and f"loosely checked: {listing(loose, 8)}",
            )
            yield f"{listing(group.names)}: {'; '.join(part for part in said if part)}"


def _story(group: Variation) -> str:
    where = f"Varies from step {listing(group.steps)}" if group.steps else "Varies"
    if group.guard >= Guard.SIZE:
        return f"{where}; {group.why}."
    whole = "the value" if group.is_value else "records"
    largest = sorted(group.seen.items(), key=lambda item: -item[1])
    seen = listing([f"{name or whole} by up to {percent(max(share, 1e-4))}" for name, share in largest], 5)
    return f"{where}: {seen or 'in nothing that decides'}."


def _settings(group: Variation) -> Iterator[str]:
    if group.guard is Guard.NOTHING:
        yield "ignore: true"
        return
    if group.is_value:
        yield from (f"threshold: {_limit(limit)}" for limit in group.allowed.values())
        return
    allowed: dict[str | None, float | None] = {None: None} if group.guard is Guard.SIZE else group.allowed
    features = {RECORDS: allowed[None]} if None in allowed else {}
    fields = {glob.escape(name): limit for name, limit in allowed.items() if name}
    if allowed.get(None, 0) is None and (size := _size_tolerance(group)):
        features["contentSize"] = size
    if group.guard is Guard.SIZE and group.seen:
        fields["*"] = None
    if features:
        yield f"features: {{{', '.join(f'{name}: {_limit(limit)}' for name, limit in features.items())}}}"
    if fields:
        yield "fields:"
        yield from (f"  {_quoted(name)}: {_limit(limit)}" for name, limit in sorted(fields.items()))


def _size_tolerance(group: Variation) -> float | None:
    wanted = max(MARGIN_FOR_FEW * group.size, _LEAST_SIZE_TOLERANCE)
    return rounded_up(wanted) if wanted < 1 else None


def _patterns(group: Variation) -> list[str]:
    """One pattern for a group where it matches no other output, and else each name."""

    def matched(pattern: str) -> set[str]:
        rule = Rule((pattern,))
        return {name for name in group.outputs if rule.matches(name)}

    names = set(group.names)
    if len(names) > 1:
        bases = {name.rpartition("/")[2] for name in names}
        # A namesake that happened to agree in these few repeats is likely to vary as well.
        if len(bases) == 1 and len(matched(pattern := glob.escape(min(bases)))) < 2 * len(names):
            return [pattern]
        folder = "".join(commonprefix(group.names).rpartition("/")[:2])
        ending = commonprefix([base[::-1] for base in bases])[::-1]
        if matched(pattern := f"{glob.escape(folder)}*{glob.escape(ending)}") == names and ending:
            return [pattern]
    # A pattern may start at any folder, unless it is tied to the top.
    return [one if len(matched(one)) <= 1 else f"outputs/{one}" for one in map(glob.escape, group.names)]


def _limit(limit: float | None) -> str:
    return "ignore" if limit is None else exact_percent(limit)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _comment(text: str, indent: str = "") -> list[str]:
    lines = textwrap.wrap(printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False)
    return [f"{indent}# {line}" for line in lines]
