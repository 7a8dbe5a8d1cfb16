"""Giving back disk space as runs grow old."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import suppress

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.errors import SapporoError
from sapporo_ext.base.settings import Settings
from sapporo_ext.runs.storage.cache import cache_folder, prune_cache
from sapporo_ext.runs.storage.folder import DamagedRunError
from sapporo_ext.runs.storage.index import Filter
from sapporo_ext.runs.storage.store import UNFINISHED, RunStore
from sapporo_ext.runs.storage.work import clear_work

log = logging.getLogger(__name__)


def tidy(store: RunStore, settings: Settings) -> Iterator[None]:
    """Remove old runs, clear the work of others, and prune the cache. It yields after each, so it can be broken off."""
    try:
        for run_id in _older_than(store, settings.remove_older_than_days):
            store.remove(run_id)
            log.info("run deleted", extra={"run_id": run_id})
            yield
        for run_id in _older_than(store, settings.clear_work_after_days):
            with suppress(DamagedRunError):
                _clear_unless_needed(store, run_id)
            yield
        prune_cache(cache_folder(settings))
    except (OSError, SapporoError) as error:
        log.warning("old runs could not be removed: %s", error)


def _older_than(store: RunStore, days: float) -> list[str]:
    limit = max(time.time() - days * 86400, 0)
    runs = store.index.select(Filter(), 0, int(limit * 1e6), sys.maxsize) if days else []
    return [run.run_id for run in runs if run.state.is_final and (run.end_time or "") < timestamp(limit)]


def _clear_unless_needed(store: RunStore, run_id: str) -> None:
    folder = store.folder(run_id)
    if folder.work_cleared.exists() or not folder.work.is_dir() or folder.partial_crate():
        return
    # The mark comes first: a run that is accepted from now on sees it, and one from before is found below.
    folder.work_cleared.touch()
    going = (
        run for state in UNFINISHED for run in store.index.select(Filter(state=state), 0, sys.maxsize, sys.maxsize)
    )
    needed = True
    try:
        needed = any(store.folder(run.run_id).entry().resume_from == run_id for run in going)
    finally:
        if needed:
            folder.work_cleared.unlink()
    if not needed:
        clear_work(folder)
