"""Count how two sets of variants differ: a batch of two files, or the samples of two fingerprints."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sapporo_ext.compare.shapes.contract import Example, Tolerances
from sapporo_ext.compare.shapes.genome.examples import shown
from sapporo_ext.compare.shapes.genome.pairs import Pairs, has_repeats
from sapporo_ext.compare.shapes.variants.spellings import not_restated, pair_structural
from sapporo_ext.compare.shapes.variants.values import matter
from sapporo_ext.features.readers import vcf_roles as roles
from sapporo_ext.features.readers.spans import Numbers, fold
from sapporo_ext.features.readers.vcf_records import Variants
from sapporo_ext.features.readers.vcf_sites import TYPES, Sites

ALL, PASSING, CARRIED, RESTATED = "all", "passing", "carried", "restated"
_EXAMPLES_OF_FIELD = 3
_ROWS_FOR_EXCHANGES, _CELLS_FOR_EXCHANGES = 2000, 200_000


@dataclass
class Counts:
    """Those of batches add up. Arrays that go by sample have one number for a field of the whole record.

    `sites`: lost, gained and paired, for ALL, PASSING and each type; and of those that are lost and gained, the ones
    that are only RESTATED.
    `findings`: by field and ALL, PASSING or CARRIED, the values that differ enough and those compared, by sample.
    `filled` and `bins`: by field and side, the number of values, and the distribution of a score.
    `calls`: the first genotypes of both sides, for telling exchanged samples.
    """

    sites: dict[str, Numbers] = field(default_factory=dict)
    findings: dict[tuple[str, str], Numbers] = field(default_factory=dict)
    filled: Counter[tuple[str, int]] = field(default_factory=Counter)
    bins: dict[tuple[str, int], Counter[int]] = field(default_factory=dict)
    fields: Counter[str] = field(default_factory=Counter)
    samples: Counter[str] = field(default_factory=Counter)
    changed: int = 0
    calls: Numbers | None = None

    def add(self, other: "Counts") -> None:
        self.sites |= {key: self.sites.get(key, 0) + counts for key, counts in other.sites.items()}
        self.findings |= {key: self.findings.get(key, 0) + counts for key, counts in other.findings.items()}
        for name in ("filled", "fields", "samples"):
            getattr(self, name).update(getattr(other, name))
        for key, bins in other.bins.items():
            self.bins.setdefault(key, Counter()).update(bins)
        self.changed += other.changed
        if self.calls is None or other.calls is None:
            self.calls = other.calls if self.calls is None else self.calls
        elif self.calls.shape[1] < _ROWS_FOR_EXCHANGES and self.calls.size < _CELLS_FOR_EXCHANGES:
            self.calls = np.concatenate([self.calls, other.calls], axis=1)


def shared_samples(expected: tuple[str, ...], actual: tuple[str, ...], tolerances: Tolerances) -> tuple[str, ...]:
    return tuple(name for name in sorted(set(expected) & set(actual)) if not tolerances.ignores(name))


class Difference:
    """`changed` tells which pairs differ at all, and `grave` those in which a finding differs enough to count.

    With the `sites` of both sides, variants that are only written in another way are told from those that are lost.
    """

    def __init__(
        self,
        expected: Variants,
        actual: Variants,
        samples: tuple[str, ...],
        tolerances: Tolerances,
        sites: tuple[Sites, Sites] | None = None,
    ) -> None:
        self.sides, self._samples, self._tolerances = (expected, actual), samples, tolerances
        self._fields = [
            name
            for name in sorted({*expected.columns, *actual.columns})
            if not tolerances.ignores(name) and (samples or not roles.is_of_samples(name))
        ]
        self.pairs = self._paired()
        self._unmatched = self.pairs.lost, self.pairs.gained
        self.counts, unmoved = Counts(), len(self.pairs.first)
        if sites and self.pairs.open:
            pair_structural(self.pairs, sites, self.sides, tolerances.threshold)
            self._unmatched = not_restated(self.pairs, sites, self.sides)
        self.changed, self.grave = np.zeros((2, len(self.pairs.first)), np.bool_)
        self._changed_samples = np.zeros((len(self.changed), len(samples)), np.bool_)
        self._examples: list[tuple[int, str, str | None, bytes, bytes]] = []
        if moved := len(self.changed) - unmoved:
            self.changed[unmoved:], self.counts.fields["POS"] = True, moved
        self._count_sites()
        for name in self._fields:
            self._count_field(name)
        self.counts.changed = int(self.changed.sum())
        self.counts.samples = +Counter(dict(zip(samples, _by_sample(self._changed_samples).tolist(), strict=True)))

    def _paired(self) -> Pairs:
        pairs = Pairs.none(*map(len, self.sides))
        if any(has_repeats(side.keys) for side in self.sides):
            # Records with one key pair off by as much of their content as they share.
            findings = [name for name in self._fields if not roles.is_score(name)]
            for fields in (
                self._fields,
                findings,
                [roles.END, "INFO/SVLEN", roles.GENOTYPE],
                [roles.END, "INFO/SVLEN"],
            ):
                pairs.add_equal(*(fold(side.keys, side.contents(fields)) for side in self.sides))
        pairs.add_equal(*(side.keys for side in self.sides))
        return pairs

    @cached_property
    def _columns(self) -> list[Numbers]:
        """Where each side has the shared samples."""
        numbers = [{name: number for number, name in enumerate(side.samples)} for side in self.sides]
        return [np.array([each[name] for name in self._samples], np.int64) for each in numbers]

    def _of_pairs(self, expected: Numbers, actual: Numbers, by_sample: bool = False) -> tuple[Numbers, Numbers]:
        ours, theirs = expected.take(self.pairs.first, axis=0), actual.take(self.pairs.second, axis=0)
        return (ours[:, self._columns[0]], theirs[:, self._columns[1]]) if by_sample else (ours, theirs)

    @cached_property
    def _passing(self) -> tuple[Numbers, Numbers]:
        return self._of_pairs(self.sides[0].passing, self.sides[1].passing)

    def _count_sites(self) -> None:
        (expected, actual), pairs, sites = self.sides, self.pairs, self.counts.sites
        kinds = expected.kinds[pairs.lost], actual.kinds[pairs.gained], expected.kinds[pairs.first]
        by_type = np.array([np.bincount(each, minlength=len(TYPES)) for each in kinds])
        sites.update({ALL: by_type.sum(axis=1), **dict(zip(TYPES, by_type.T, strict=True))})
        if not self._tolerances.ignores(roles.FILTER):
            both = np.count_nonzero(self._passing[0] & self._passing[1])
            sites[PASSING] = np.array([expected.passing.sum() - both, actual.passing.sum() - both, both])
        if len(self._unmatched[0]) < len(pairs.lost):
            restated = zip(self.sides, map(np.setdiff1d, (pairs.lost, pairs.gained), self._unmatched), strict=True)
            counts = [
                [len(rows), side.passing[rows].sum(), *np.bincount(side.kinds[rows], minlength=len(TYPES))]
                for side, rows in restated
            ]
            scopes = zip((ALL, PASSING, *TYPES), np.array(counts).T, strict=True)
            sites.update({f"{RESTATED} {scope}": each for scope, each in scopes if scope in sites})

    def _count_field(self, name: str) -> None:
        counts, by_sample = self.counts, roles.is_of_samples(name)
        columns = [side.column(name) for side in self.sides]
        counts.filled.update({(name, side): len(column) for side, column in enumerate(columns)})
        ours, theirs = self._of_pairs(columns[0].hashes, columns[1].hashes, by_sample)
        differ = ours != theirs
        rows, within = np.divmod(np.flatnonzero(differ), differ.shape[1])
        if len(rows):
            self.changed[rows] = True
            counts.fields[name] = int(np.count_nonzero(np.diff(rows))) + 1
            if by_sample:
                self._changed_samples |= differ
        if roles.is_score(name):
            rows, within = rows[:_EXAMPLES_OF_FIELD], within[:_EXAMPLES_OF_FIELD]
        grave = np.zeros_like(differ)
        if len(rows):
            sides = zip(columns, (self.pairs.first, self.pairs.second), self._columns, strict=True)
            a, b = (each.at(at[rows] * each.width + (of[within] if by_sample else 0)) for each, at, of in sides)
            if not roles.is_score(name):
                positions, threshold = self.sides[0].positions[self.pairs.first[rows]], self._tolerances.of(name) or 0
                grave[rows, within] = matter(name, a, b, positions, min(threshold, self._tolerances.threshold))
                self.grave[rows[grave[rows, within]]] = True
            for at in np.argsort(~grave[rows, within], kind="stable")[:_EXAMPLES_OF_FIELD].tolist():
                sample = self._samples[within[at]] if by_sample else None
                self._examples.append((rows[at], name, sample, a[at : at + 1].texts()[0], b[at : at + 1].texts()[0]))
        if not roles.is_score(name):
            self._count_finding(name, grave, (ours | theirs) != 0)
            if by_sample and len(self._samples) > 1 and (counts.calls is None or name == roles.GENOTYPE):
                most = min(_ROWS_FOR_EXCHANGES, _CELLS_FOR_EXCHANGES // len(self._samples))
                counts.calls = np.stack([ours[:most], theirs[:most]])

    def _count_finding(self, name: str, grave: Numbers, filled: Numbers) -> None:
        scopes: dict[str, Any] = {ALL: True, PASSING: (self._passing[0] | self._passing[1])[:, None]}
        if name == roles.GENOTYPE:
            scopes[CARRIED] = np.logical_or(*self._of_pairs(self.sides[0].carrying, self.sides[1].carrying, True))
        for scope, chosen in scopes.items():
            self.counts.findings[name, scope] = np.array([_by_sample(grave & chosen), _by_sample(filled & chosen)])
        if name == roles.GENOTYPE:
            for side, rows, columns in zip(self.sides, self._unmatched, self._columns, strict=True):
                self.counts.findings[name, CARRIED] += _by_sample(side.carrying[rows][:, columns])

    def changes(self) -> Iterator[tuple[int, Example]]:
        """Some changed values, findings first, each with its row among the expected. They have no place yet."""
        for pair, name, sample, a, b in sorted(self._examples, key=lambda each: roles.is_score(each[1])):
            yield int(self.pairs.first[pair]), Example("changed", "", shown(a), shown(b), name, sample)


def _by_sample(chosen: Numbers) -> Numbers:
    return np.asarray(np.einsum("ij->j", chosen.astype(np.int64)))
