"""The measures of a comparison of variants, from its counts."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import RecordDiff
from sapporo_ext.compare.shapes.genome.scales import CLASS_FLOOR, Scales, percent
from sapporo_ext.compare.shapes.variants.counts import ALL, CARRIED, PASSING, RESTATED, Counts
from sapporo_ext.compare.shapes.variants.values import FAR_SHARE, capped, moved_far
from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.spans import Numbers
from sapporo_ext.features.readers.vcf_sites import TYPES

SCOPES = {
    ALL: "variants",
    PASSING: "passing variants",
    **dict(zip(TYPES, ("SNVs", "indels", "structural variants", "MNVs and other variants"), strict=True)),
}
_SCORES_OF_A_CALLER = 3
_SAMPLES_SHOWN = 5
_MAX_EXCHANGED = 200
# The highest share that may differ, by field (None for the sites), scope and sample.
Ceiling = Callable[[str | None, str, str | None], float]


@dataclass
class Weigher:
    """With a `ceiling`, the counts are those of a sample of the variants."""

    scales: Scales
    counts: Counts
    samples: tuple[str, ...]
    ceiling: Ceiling | None = None

    def sites(self, scope: str, exact: Sequence[int] | None = None) -> None:
        lost, gained, paired = map(int, exact or self.counts.sites.get(scope, (0, 0, 0)))
        restated = self.counts.sites.get(f"{RESTATED} {scope}", (0, 0))
        lost, gained, paired = lost - int(restated[0]), gained - int(restated[1]), paired + int(restated[0])
        if scope == ALL and any(restated):
            self.scales.add(
                "some substitutions are an MNV in one file and SNVs in the other",
                int(restated[0]) / max(paired, 1),
                decides=False,
            )
        verb = "lost or gained" if (lost and gained) or not (lost or gained) else "gone" if lost else "new"
        what, total = f"{SCOPES[scope]} are {verb}", lost + gained + paired
        if self.ceiling and not exact:
            self.scales.sampled(lost + gained, total, what, most=self.ceiling(None, scope, None), main=scope == ALL)
        else:
            self.scales.count(lost + gained, total, what, floor=CLASS_FLOOR if scope in TYPES else 1)

    def fields(self, names: Sequence[str]) -> None:
        """Of the fields that differ. The genotypes are weighed in any case, for the variants that are lost."""
        paired = int(self.counts.sites.get(ALL, (0, 0, 0))[2])
        for name in sorted({*names, roles.GENOTYPE}):
            expected, actual = (self.counts.filled[name, side] for side in (0, 1))
            if expected and actual:
                if roles.is_score(name):
                    self._score(name, paired)
                    continue
            elif name in names and not self._decides_alone(name, lost=bool(expected)):
                text = f"only the {'expected' if expected else 'actual'} file has {name}"
                self.scales.add(text, self.counts.fields[name] / max(paired, 1) or 1.0, name, decides=False)
                continue
            if expected or actual:
                self._finding(name, paired)

    @cached_property
    def _other_caller(self) -> bool:
        """Whether each file has scores of its own, as those of two programs do."""
        ours, theirs = (
            {name for name, of in +self.counts.filled if of == side and roles.is_score(name)} for side in (0, 1)
        )
        return min(len(ours - theirs), len(theirs - ours)) >= _SCORES_OF_A_CALLER

    def _decides_alone(self, name: str, lost: bool) -> bool:
        """Beside genotypes, INFO/AF is a summary of them, which some programs write and others do not."""
        if name == "INFO/AF" and all(self.counts.filled[roles.GENOTYPE, side] for side in (0, 1)):
            return lost and not self._other_caller
        return roles.is_known_finding(name)

    def _score(self, name: str, paired: int) -> None:
        bins = [self.counts.bins.get((name, side), Counter()) for side in (0, 1)]
        if self._other_caller:
            # Each program has its own scales, and agrees with another only on whether a call is sure.
            bins = [capped(each) if name == "QUAL" else Counter() for each in bins]
        if (far := moved_far(*bins)) >= FAR_SHARE:
            self.scales.add(f"at least {percent(far)} of the values of {name} moved by a factor of four", far, name)
        elif not self.ceiling:
            self.scales.count(
                self.counts.fields[name], paired, f"variants differ in the score {name}", name, decides=False
            )
        elif self.scales.threshold(name) == 0:
            self.scales.unweighed.append(f"the score {name} may differ")

    def _finding(self, name: str, paired: int) -> None:
        samples: Sequence[str | None] = self.samples if roles.is_of_samples(name) else [None]
        scopes = [ALL, PASSING, *[CARRIED] * (name == roles.GENOTYPE)]
        none = np.zeros((2, len(samples)), np.int64)
        by_scope = {scope: self.counts.findings.get((name, scope), none).T.tolist() for scope in scopes}
        if name == roles.FILTER:
            # A record that nothing is said of passes, so every record has a value.
            by_scope = {ALL: [[by_scope[ALL][0][0], paired]]}
        worst = []
        for number, sample in enumerate(samples):
            own = sample is not None and self.scales.threshold(sample) != self.scales.tolerances.threshold
            each = Scales(self.scales.tolerances)
            for scope, counts in by_scope.items():
                (count, total), what = counts[number], _words(name, scope, sample)
                if self.ceiling:
                    each.sampled(count, total, what, sample if own else name, most=self.ceiling(name, scope, sample))
                else:
                    each.count(count, total, what, sample if own else name)
            worst += sorted(each.measures, key=lambda measure: -measure.share)[:1]
            if len(self.scales.unweighed) < _SAMPLES_SHOWN:
                self.scales.unweighed += each.unweighed[:1]
        worst.sort(key=lambda measure: (not measure.beyond, -measure.share))
        self.scales.measures += worst[:_SAMPLES_SHOWN]
        if not worst and not self.ceiling:
            what = f"variants differ a little in {name}"
            self.scales.count(self.counts.fields[name], paired, what, name, decides=False)

    def exchanged(self) -> tuple[tuple[str, str], ...]:
        """The pairs of samples in which each is far more like the other's data than like its own."""
        if self.counts.calls is None:
            return ()
        ours, theirs = self.counts.calls
        own = (ours != theirs).sum(axis=0)
        nearest = {}
        for number in np.argsort(-own, kind="stable")[:_MAX_EXCHANGED].tolist():
            distances = (ours[:, [number]] != theirs).sum(axis=0)
            if 3 * distances.min() < own[number]:
                nearest[number] = int(distances.argmin())
        return tuple((self.samples[a], self.samples[b]) for a, b in sorted(nearest.items()) if nearest.get(b) == a < b)


def _words(name: str, scope: str, sample: str | None) -> str:
    if scope == CARRIED:
        return f"variants of {sample} are lost, gained or have another genotype"
    values = "genotypes" if name == roles.GENOTYPE else f"values of {name}"
    return f"{values}{f' of {sample}' if sample else ''}{' at passing variants' * (scope == PASSING)} differ"


def weigh_names(scales: Scales, expected: Sequence[str], actual: Sequence[str]) -> None:
    """A sample that only one file has differs wholly."""
    for names, verb in ((set(expected) - set(actual), "gone"), (set(actual) - set(expected), "new")):
        kept = sorted(name for name in names if not scales.tolerances.ignores(name))
        for name in kept[:_SAMPLES_SHOWN]:
            more = f", one of {len(kept):,}" * (len(kept) > _SAMPLES_SHOWN)
            scales.add(f"the sample {name} is {verb}{more}", 1.0, name)


def weigh_block_scores(scales: Scales, expected: Mapping[Any, int], actual: Mapping[Any, int]) -> None:
    """By the `Blocks.sums` of both sides. Other bands have other scores, which is a difference only if they are far."""
    for score in ("GQ", "DP"):
        bins = ({key[1]: count for key, count in sums.items() if key[0] == score} for sums in (expected, actual))
        if (far := moved_far(*bins)) >= FAR_SHARE:
            text = f"{score} moved by a factor of four in at least {percent(far)} of the reference blocks' bases"
            scales.add(text, far, f"FORMAT/{score}")
    if not (expected.get("bounds", 0) - actual.get("bounds", 0)) % 2**64:
        differ = {name for name in ("scores", "findings") if (expected.get(name, 0) - actual.get(name, 0)) % 2**64}
        if "scores" in differ:
            scales.add("the scores of reference blocks differ", 1.0, "blocks", decides=False)
        if "findings" in differ and not scales.tolerances.ignores("blocks"):
            scales.unweighed.append("records with no alternative allele differ in their annotations")


def with_short_names(found: RecordDiff) -> RecordDiff:
    """Genotypes are reported as GT, as everyone calls them."""

    def short(name: str) -> str:
        return "GT" if name == roles.GENOTYPE else name

    return replace(
        found,
        fields={short(name): count for name, count in found.fields.items()},
        examples=tuple(replace(each, field=each.field and short(each.field)) for each in found.examples),
        measures=tuple(replace(each, field=each.field and short(each.field)) for each in found.measures),
    )


def by_type(sites: Mapping[str, Numbers | Sequence[int]]) -> dict[str, dict[str, int | float | None]]:
    """Precision and recall of the actual variants against the expected."""
    found: dict[str, dict[str, int | float | None]] = {}
    for name in TYPES:
        lost, gained, paired = map(int, sites.get(name, (0, 0, 0)))
        if lost or gained or paired:
            found[name] = {
                "expected": paired + lost,
                "actual": paired + gained,
                "lost": lost,
                "gained": gained,
                "precision": paired / (paired + gained) if paired + gained else None,
                "recall": paired / (paired + lost) if paired + lost else None,
            }
    return found
