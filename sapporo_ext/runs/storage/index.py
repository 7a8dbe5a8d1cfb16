"""An SQLite index over the run folders. It can be deleted at any time, and rebuilds itself when it is corrupt.

When its disk takes no more, it goes on in memory, so that runs can still be listed and deleted.
"""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from sapporo_ext.base.errors import UnavailableError
from sapporo_ext.base.records import State

T = TypeVar("T")
log = logging.getLogger(__name__)

_VERSION = 1
_SCHEMA = (
    "CREATE TABLE runs (created INTEGER PRIMARY KEY, run_id TEXT UNIQUE, owner TEXT, state TEXT,"
    " name TEXT, language TEXT, start_time TEXT, end_time TEXT, tags TEXT)",
    "CREATE INDEX by_state ON runs (state)",
    "CREATE INDEX by_owner ON runs (owner)",
    "CREATE INDEX by_owner_state ON runs (owner, state)",
    "CREATE TABLE tags (tag TEXT, created INTEGER, PRIMARY KEY (tag, created)) WITHOUT ROWID",
    # Counting rows takes longer as runs accumulate, so counts are kept. The empty tag counts every run.
    "CREATE TABLE counts (tag TEXT, owner TEXT, state TEXT, n INTEGER, PRIMARY KEY (tag, owner, state)) WITHOUT ROWID",
)
_DISK_FAULTS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN")


@dataclass(frozen=True)
class Summary:
    """One run in a list. `created` is in microseconds and orders the runs."""

    created: int
    run_id: str
    owner: str
    state: State
    name: str = ""
    language: str = ""
    start_time: str | None = None
    end_time: str | None = None
    tags: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Filter:
    """Which runs to list. Each tag is `key:value`, and a run must have them all."""

    owner: str | None = None
    state: State | None = None
    tags: tuple[str, ...] = ()
    run_ids: tuple[str, ...] = ()


class Index:
    """Safe to share between threads. `scan` yields the runs as their folders tell them."""

    def __init__(self, path: Path, scan: Callable[[], Iterable[Summary]]) -> None:
        self._path = path
        self._scan = scan
        self._lock = threading.RLock()
        self._db: sqlite3.Connection | None = None

    def close(self) -> None:
        with self._lock:
            if self._db:
                self._db.close()
                self._db = None

    def get(self, run_id: str) -> Summary | None:
        return self._use(lambda db: _get(db, run_id))

    def put(self, summary: Summary) -> None:
        """Add a run, or bring it up to date. A final state is never replaced by one that is not."""

        def put(db: sqlite3.Connection) -> None:
            old = _get(db, summary.run_id)
            if old and old.state.is_final and summary.state not in (old.state, State.UNKNOWN):
                return
            with db:
                if old:
                    _delete(db, old)
                _insert(db, replace(summary, created=old.created) if old else summary)

        self._use(put)

    def remove(self, run_id: str) -> None:
        def remove(db: sqlite3.Connection) -> None:
            if old := _get(db, run_id):
                with db:
                    _delete(db, old)

        self._use(remove)

    def newest(self) -> int:
        """The `created` of the newest run."""
        return self._use(lambda db: db.execute("SELECT max(created) FROM runs").fetchone()[0] or 0)

    def select(self, which: Filter, after: int, before: int, size: int, newest_first: bool = False) -> list[Summary]:
        """At most `size` runs that were created strictly between two times."""

        def select(db: sqlite3.Connection) -> list[Summary]:
            source, key, values = _query(db, which)
            order = "DESC" if newest_first else "ASC"
            sql = f"SELECT runs.* FROM {source} AND {key} > ? AND {key} < ? ORDER BY {key} {order} LIMIT ?"
            return [_summary(row) for row in db.execute(sql, (*values, after, before, size))]

        return self._use(select)

    def total(self, which: Filter) -> int:
        def total(db: sqlite3.Connection) -> int:
            if which.run_ids or len(which.tags) > 1:
                source, _, values = _query(db, which)
                return int(db.execute(f"SELECT count(*) FROM {source}", values).fetchone()[0])
            return _total(db, which)

        return self._use(total)

    def counts(self, owner: str | None) -> dict[State, int]:
        return self._use(lambda db: _counts(db, "", owner))

    def _use(self, work: Callable[[sqlite3.Connection], T]) -> T:
        with self._lock:
            try:
                for _ in range(2):
                    try:
                        return work(self._db or self._open())
                    except (sqlite3.DatabaseError, ValueError) as error:
                        self._recover(error)
                return work(self._db or self._open())
            except sqlite3.DatabaseError as error:
                self.close()
                raise UnavailableError(f"the index of runs cannot be used: {error}") from None

    def _recover(self, error: Exception) -> None:
        """The file is removed either way, so that the next server does not trust what has fallen behind."""
        code = getattr(error, "sqlite_errorname", "")
        if code.startswith("SQLITE_BUSY"):
            raise error
        memory = None
        if code.startswith(_DISK_FAULTS):
            log.warning("the index cannot be written (%s); it is kept in memory until the server stops", error)
            memory = sqlite3.connect(":memory:", check_same_thread=False)
            if self._db:
                with suppress(sqlite3.DatabaseError):
                    self._db.backup(memory)
        else:
            log.warning("the index is corrupt (%s); rebuilding it from the run folders", error)
        self.close()
        self._remove_files()
        self._db = memory and self._filled(memory)

    def _remove_files(self) -> None:
        for suffix in ("", "-wal", "-shm"):
            self._path.with_name(self._path.name + suffix).unlink(missing_ok=True)

    def _open(self) -> sqlite3.Connection:
        if not self._path.exists():
            self._remove_files()
        db = self._db = sqlite3.connect(self._path, check_same_thread=False)
        # One server owns the file, and without shared memory WAL works on a network file system too.
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("PRAGMA journal_mode = WAL")
        return self._filled(db)

    def _filled(self, db: sqlite3.Connection) -> sqlite3.Connection:
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if version == 0:
            with db:
                db.execute("BEGIN")
                for statement in _SCHEMA:
                    db.execute(statement)
                for summary in self._scan():
                    _insert(db, summary)
                db.execute(f"PRAGMA user_version = {_VERSION}")
        elif version != _VERSION:
            raise sqlite3.DatabaseError(f"it has version {version}")
        return db


def _summary(row: tuple[Any, ...]) -> Summary:
    created, run_id, owner, state, name, language, start_time, end_time, tags = row
    return Summary(
        created, run_id, owner, State(state), name, language, start_time, end_time, msgspec.json.decode(tags)
    )


def _get(db: sqlite3.Connection, run_id: str) -> Summary | None:
    row = db.execute("SELECT * FROM runs WHERE run_id = ?", (run_id,)).fetchone()
    return _summary(row) if row else None


def _tags(run: Summary) -> set[str]:
    return {f"{key}:{value}" for key, value in run.tags.items()}


def _insert(db: sqlite3.Connection, run: Summary) -> None:
    while db.execute("SELECT 1 FROM runs WHERE created = ?", (run.created,)).fetchone():
        run = replace(run, created=run.created + 1)
    db.execute(
        "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", (*astuple(run)[:-1], msgspec.json.encode(run.tags))
    )
    db.executemany("INSERT INTO tags VALUES (?, ?)", ((tag, run.created) for tag in _tags(run)))
    _count(db, run, 1)


def _delete(db: sqlite3.Connection, run: Summary) -> None:
    db.execute("DELETE FROM runs WHERE created = ?", (run.created,))
    db.executemany("DELETE FROM tags WHERE tag = ? AND created = ?", ((tag, run.created) for tag in _tags(run)))
    _count(db, run, -1)


def _count(db: sqlite3.Connection, run: Summary, change: int) -> None:
    db.executemany(
        "INSERT INTO counts VALUES (?, ?, ?, ?) ON CONFLICT (tag, owner, state) DO UPDATE SET n = n + excluded.n",
        ((tag, run.owner, run.state, change) for tag in ("", *_tags(run))),
    )


def _counts(db: sqlite3.Connection, tag: str, owner: str | None) -> dict[State, int]:
    sql = "SELECT state, sum(n) FROM counts WHERE tag = :tag AND (:owner IS NULL OR owner = :owner) GROUP BY state"
    return {State(state): n for state, n in db.execute(sql, {"tag": tag, "owner": owner}) if n}


def _total(db: sqlite3.Connection, which: Filter) -> int:
    counts = _counts(db, which.tags[0] if which.tags else "", which.owner)
    return counts.get(which.state, 0) if which.state else sum(counts.values())


def _query(db: sqlite3.Connection, which: Filter) -> tuple[str, str, list[Any]]:
    """The FROM and WHERE of a filter, the column to order by, and the values. It starts from the rarest part."""
    source, key, values = "runs WHERE 1", "runs.created", []
    if which.tags and not which.run_ids:
        sizes = {tag: _total(db, Filter(tags=(tag,))) for tag in which.tags}
        rarest = min(sizes, key=sizes.__getitem__)
        if sizes[rarest] <= _total(db, replace(which, tags=())):
            source, key, values = "tags t CROSS JOIN runs USING (created) WHERE t.tag = ?", "t.created", [rarest]
    for condition, value in _conditions(which):
        source += f" AND {condition}"
        values.append(value)
    return source, key, values


def _conditions(which: Filter) -> Iterator[tuple[str, str]]:
    if which.run_ids:
        yield "run_id IN (SELECT value FROM json_each(?))", msgspec.json.encode(which.run_ids).decode()
    if which.owner is not None:
        yield "owner = ?", which.owner
    if which.state:
        yield "state = ?", which.state
    for tag in which.tags:
        yield "EXISTS (SELECT 1 FROM tags WHERE tags.tag = ? AND tags.created = runs.created)", tag
