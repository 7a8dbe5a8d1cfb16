"""The few records in which two fingerprints differ, from their Bloom tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sapporo_ext.compare.shapes.contract import MAX_PLACES, RecordDiff
from sapporo_ext.features.fingerprints.bloom import BloomTable
from sapporo_ext.features.fingerprints.counts import CountSketch
from sapporo_ext.features.fingerprints.genome import Place, place_reader


@dataclass(frozen=True)
class Recovered:
    lost: tuple[Place, ...]
    gained: tuple[Place, ...]
    changed: tuple[Place, ...]

    def into(self, found: RecordDiff) -> RecordDiff:
        """A comparison with these counts and places."""
        named = [place for place in (*self.lost, *self.gained, *self.changed) if place.contig]
        named.sort(key=lambda place: (len(place.contig or ""), place))
        counts = {"lost": len(self.lost), "gained": len(self.gained), "changed": len(self.changed)}
        return replace(found, exact=True, places=tuple(map(str, named[:MAX_PLACES])), **counts)  # type: ignore[arg-type]


def most_differing(expected: Mapping[str, Any], actual: Mapping[str, Any]) -> float:
    """By the count sketches: how many items, at most, only one of the two has."""
    return CountSketch.from_part(expected["sketch"]).distance(CountSketch.from_part(actual["sketch"]))[2]


def recover(expected: Mapping[str, Any], actual: Mapping[str, Any]) -> Recovered | None:
    """None when too many differ."""
    found = BloomTable.from_bytes(expected["bloom"]).differences(BloomTable.from_bytes(actual["bloom"]))
    if found is None:
        return None
    place = place_reader(expected, actual)
    return Recovered(*(tuple(map(place, each)) for each in (found.lost, found.gained, found.changed)))
