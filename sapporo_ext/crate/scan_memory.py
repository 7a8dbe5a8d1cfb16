"""Scanning a run's files, but none that has been scanned before: earlier in the run, or for an earlier run."""

import hashlib
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import CHANGED_SINCE
from sapporo_ext.crate.scan_journal import ScanJournal, ScanRecord
from sapporo_ext.features import formats
from sapporo_ext.features.cache import ScanCache
from sapporo_ext.features.model import Extent, FileFacts, ScanOptions
from sapporo_ext.features.scan import Progress, Scanned, scan_each
from sapporo_ext.features.stamps import Stamp, outwait, stamp_of

# Below this, scanning again costs no more than looking up.
_WORTH_KEEPING = 2**20
_BLOCK = 2**20


@dataclass(frozen=True)
class _Reading:
    """A file that is wanted, and the one that is read for it: itself, or the input that it is a copy of."""

    path: Path
    extent: Extent
    source: Path
    stamp: Stamp


class ScanMemory:
    """Facts are used again for a file with the same name and stamp, or else the same name and SHA-256.

    `ended` is when the run ended, if its crate is written later than that.
    """

    def __init__(self, layout: RunLayout, cache: ScanCache | None = None, ended: float | None = None) -> None:
        self._root = os.path.realpath(layout.root) + "/"
        self._held = f"{layout.held}/"
        self._journal, self._cache, self._ended = ScanJournal(layout.scans), cache, ended
        self._by_path: dict[str, ScanRecord] = {}
        self._by_stamp: dict[tuple[str, Stamp], ScanRecord] = {}
        self._by_size: dict[tuple[str, int], ScanRecord] = {}
        self._origins: dict[Stamp, tuple[str, Stamp]] = {}
        self._verified: dict[Stamp, Stamp] = {}
        self.thorough = False
        """Whether small files are kept in mind too."""
        self.catch_up()

    def catch_up(self) -> None:
        """Take in what other processes have written to the journal."""
        for record in self._journal.added():
            self._index(record)

    def freeze(self) -> None:
        """Say that no task writes any more. The files that are unchanged now stay known though they are linked."""
        for (name, stamp), record in list(self._by_stamp.items()):
            if stamp_of(record.real) == stamp:
                self._by_stamp[name, stamp.but_for_links()] = record

    def recall(self, path: str) -> ScanRecord | None:
        """What was at a path when it was last looked at."""
        return self._by_path.get(path)

    def remember(self, records: Iterable[ScanRecord]) -> None:
        """Note what is at some paths. Only a stamp that held while its file was read is kept whole."""
        loose = ((record, record.stamp.but_for_links()) for record in records)
        self._add([replace(record, stamp=self._verified.get(stamp, stamp)) for record, stamp in loose])

    def keep_only_gone(self) -> None:
        """Once the crate is whole, only a run that resumes this one has a use for the journal."""
        records = (record for path, record in self._by_path.items() if not path.startswith(self._held))
        self._journal.replace(record for record in records if not os.path.lexists(record.path))

    def scan_each(
        self, files: Mapping[Path, Extent], options: ScanOptions, progress: Progress | None = None
    ) -> Generator[Scanned, None, None]:
        """As `features.scan.scan_each`. What is known comes first, before `progress` can stop the scan."""
        plain: dict[Path, Extent] = {}
        unknown: list[_Reading] = []
        for path, extent in files.items():
            if not (self._is_worth_a_look(path, extent) and (stamp := stamp_of(path))):
                plain[path] = extent
            elif known := self._known(reading := self._reading(path, extent, stamp), options):
                yield path, known
            else:
                unknown.append(reading)
        outwait(reading.stamp for reading in unknown)
        # Of the files that may be copies of each other, one is scanned first, as a twin for the others.
        first: dict[tuple[str, int], Path] = {}
        now: list[_Reading] = []
        later: list[_Reading] = []
        for reading in unknown:
            leader = first.setdefault((reading.path.name, reading.extent.size), reading.source)
            (now if leader == reading.source or reading.extent.size < _WORTH_KEEPING else later).append(reading)
        yield from self._read(now, plain, options, progress)
        if later:
            yield from self._read(later, {}, options, progress)

    def _read(
        self, readings: list[_Reading], plain: dict[Path, Extent], options: ScanOptions, progress: Progress | None
    ) -> Iterator[Scanned]:
        """Nothing is kept of the `plain` files."""
        by_source: dict[Path, list[_Reading]] = {}
        for reading in readings:
            if facts := self._known(reading, options) or self._of_twin(reading, options, progress):
                yield reading.path, facts
            else:
                by_source.setdefault(reading.source, []).append(reading)
        wanted = plain | {source: _widest(one.extent for one in group) for source, group in by_source.items()}
        with closing(scan_each(wanted, options, progress)) as results:
            for source, result in results:
                if source in plain:
                    yield source, result
                group = by_source.get(source, ())
                kept = self._keep(group[0], result, wanted[source], options) if group else result
                for reading in group:
                    if reading.path != source and isinstance(kept, FileFacts) and _needs_neighbours(kept):
                        yield from scan_each({reading.path: reading.extent}, options, progress)
                    else:
                        yield reading.path, kept

    def _is_worth_a_look(self, path: Path, extent: Extent) -> bool:
        thorough = self.thorough or self._ended is not None
        return thorough or extent.size >= _WORTH_KEEPING or (path.name, extent.size) in self._by_size

    def _reading(self, path: Path, extent: Extent, stamp: Stamp) -> _Reading:
        real, original = self._origins.get(stamp.but_for_links(), (None, stamp))
        if real and Path(real).name == path.name and stamp_of(real) == original:
            return _Reading(path, extent, Path(real), original)
        resolved = path.resolve()
        # Several links to an input are read as one. A link in the run is kept, since its target may be moved there.
        same = resolved.name == path.name and not self._is_own(resolved)
        return _Reading(path, extent, resolved if same else path, stamp)

    def _known(self, reading: _Reading, options: ScanOptions) -> FileFacts | OSError | None:
        name, stamp = reading.path.name, reading.stamp
        record = self._by_stamp.get((name, stamp)) or self._by_stamp.get((name, stamp.but_for_links()))
        if record and record.facts and _is_enough(record.facts, record.features, reading.extent):
            self._verified[stamp.but_for_links()] = stamp
            return record.facts
        real = reading.source.resolve()
        if self._is_own(real):
            return None
        if self._ended is not None and stamp.changed > self._ended * 1e9:
            earlier = self._by_path.get(str(reading.path))
            return (earlier and earlier.facts) or OSError(CHANGED_SINCE)
        facts = self._cache and self._cache.get(options.content, name, str(real), stamp)
        return facts if facts and _is_enough(facts, True, reading.extent) else None

    def _of_twin(self, reading: _Reading, options: ScanOptions, progress: Progress | None) -> FileFacts | None:
        """A file that was copied, moved, linked or sent again needs only one checksum to be known again."""
        name, extent = reading.path.name, reading.extent
        if extent.size < _WORTH_KEEPING:
            return None
        record = self._by_size.get((name, extent.size))
        twin = record.facts if record else self._cache and self._cache.get(options.content, name, extent.size)
        if not twin or not _is_enough(twin, not record or record.features, extent):
            return None
        try:
            if _sha256(reading.source, lambda done: progress and progress(done, extent.size)) != twin.sha256:
                return None
        except OSError:
            return None
        facts = replace(twin, modified=timestamp(reading.stamp.modified / 1e9))
        kept = self._keep(reading, facts, extent._replace(features=not record or record.features), options)
        return kept if isinstance(kept, FileFacts) else None

    def _keep(
        self, reading: _Reading, result: FileFacts | Exception, extent: Extent, options: ScanOptions
    ) -> FileFacts | Exception:
        now, stamp = stamp_of(reading.source), reading.stamp
        if isinstance(result, Exception):
            return result
        if now is None or now.but_for_links() != stamp.but_for_links():
            return OSError("it changed while it was read")
        if now != stamp or not _is_lasting(result):
            return result
        self._verified[stamp.but_for_links()] = stamp
        if extent.size >= _WORTH_KEEPING:
            name, real = reading.path.name, str(reading.source.resolve())
            self._add([ScanRecord(str(reading.source), real, stamp, result, extent.features)])
            is_input = not real.startswith((f"{self._root}work/", f"{self._root}outputs/", f"{self._root}logs/"))
            if self._cache and is_input and extent.features:
                self._cache.put(result, options.content, name, extent.size)
                if not self._is_own(real) and stamp.is_telling:
                    self._cache.put(result, options.content, name, real, stamp)
        return result

    def _is_own(self, real: Path | str) -> bool:
        return str(real).startswith(self._root)

    def _add(self, records: list[ScanRecord]) -> None:
        self._journal.append(records)
        for record in records:
            self._index(record)

    def _index(self, record: ScanRecord) -> None:
        if record.origin:
            self._origins[record.stamp.but_for_links()] = record.origin
            return
        self._by_path[record.path] = record
        if record.facts and _is_lasting(record.facts):
            name = record.facts.path.name
            self._by_size[name, record.stamp.size] = record
            if record.stamp.changed:
                self._by_stamp[name, record.stamp] = record


def _is_lasting(facts: FileFacts) -> bool:
    """Whether the file alone decides its facts. A warning may come of something else, such as a CRAM's reference."""
    return not facts.warnings and not _needs_neighbours(facts)


def _needs_neighbours(facts: FileFacts) -> bool:
    return bool(facts.format and formats.declaration_of(facts.format).reads_neighbours)


def _is_enough(facts: FileFacts, features: bool, wanted: Extent) -> bool:
    return (features or not wanted.features) and bool(facts.sha1 or not wanted.sha1)


def _widest(extents: Iterable[Extent]) -> Extent:
    sizes, features, sha1 = zip(*extents, strict=True)
    return Extent(max(sizes), any(features), any(sha1))


def _sha256(path: Path, report: Callable[[int], object]) -> str:
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as stream:
        while block := stream.read(_BLOCK):
            digest.update(block)
            report(stream.tell())
    return digest.hexdigest()
