"""The measures of a comparison of intervals, from its counts."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from sapporo_ext.compare.shapes.genome.scales import CLASS_FLOOR, Scales, percent
from sapporo_ext.compare.shapes.intervals.counts import ENDS, FAR_CHANGED, GAINED, LOST, PAIRED, Counts
from sapporo_ext.compare.shapes.intervals.fields import decides

RECORDS, BASES = "intervals", "bases of the intervals"


@dataclass
class Weigher:
    """Of exact counts. A scope is RECORDS, BASES or a type."""

    scales: Scales
    counts: Counts

    def scope(self, scope: str) -> None:
        counts = self.counts.records if scope == RECORDS else self.counts.bases
        if scope not in (RECORDS, BASES):
            counts = Counter({each: self.counts.types[scope, each] for each in (LOST, GAINED, PAIRED, FAR_CHANGED)})
        lost, gained = counts[LOST], counts[GAINED]
        verb = "lost or gained" if bool(lost) == bool(gained) else "gone" if lost else "new"
        what = scope if scope in (RECORDS, BASES) else f"features of type {scope}"
        self.of_scope(lost + gained, lost + gained + counts[PAIRED], f"{what} are {verb}", scope, in_pairs=False)
        if scope != RECORDS:
            self.of_scope(counts[FAR_CHANGED], counts[PAIRED], f"{what} changed a lot", scope, in_pairs=True)

    def of_scope(self, count: int, total: int, what: str, scope: str, *, in_pairs: bool) -> None:
        self.scales.count(count, total, what, floor=1 if scope in (RECORDS, BASES) else CLASS_FLOOR)

    def fields(self, names: Iterable[str], unpaired: int) -> None:
        """Of the fields that differ. The `unpaired` intervals can have renumbered the others by as much."""
        counts = self.counts
        for name in names:
            expected, actual = (counts.filled[name, side] for side in (0, 1))
            share = counts.fields[name] / max(1, counts.records[PAIRED]) or 1.0
            if name != ENDS and not decides(name, expected, actual):
                alone = f"only the {'expected' if expected else 'actual'} file has {name}"
                self.scales.add(f"the {name} differs" if expected and actual else alone, share, name, decides=False)
            else:
                renamed = sum(
                    count for (of, step), count in counts.renumbered.items() if of == name and step > unpaired
                )
                self.of_field(counts.weights[name] + renamed, counts.compared[name], name)

    def of_field(self, weight: float, total: int, name: str) -> None:
        count, floor = self.counts.fields[name], min(CLASS_FLOOR, self.counts.records[PAIRED])
        mean = percent(weight / max(total, 1))
        if name == ENDS:
            self.scales.add(f"the moves of the intervals' ends count for {mean}", weight / max(total, 1), name)
        elif weight == count:
            self.scales.count(count, total, f"values of {name} differ", name, floor=floor)
        elif weight:
            text = f"{count:,} of {total:,} values of {name} differ, which counts for {mean}"
            self.scales.add(text, weight / max(total, floor), name)
        else:
            self.scales.count(count, total, f"values of {name} differ in their numbering or form", name, decides=False)


def weigh_joined(scales: Scales) -> None:
    """For files with one `joined_digest` and other intervals."""
    scales.add("the bases have the same values, in intervals that are cut in other places", 1.0, decides=False)


def weigh_sequences(scales: Scales, expected: int, actual: int) -> None:
    """By the digests of the FASTA that ends a GFF file."""
    if expected != actual and not scales.tolerances.ignores("sequences"):
        if expected and actual:
            scales.unweighed.append("the sequences at the end of the files differ")
        else:
            text = f"only the {'expected' if expected else 'actual'} file ends in sequences"
            scales.add(text, 1.0, "sequences", decides=False)
