"""Find the runs for the list."""

import time

from sapporo_ext.base.records import State
from sapporo_ext.crate.preview.jinja import instant
from sapporo_ext.runs.service import Page, Service
from sapporo_ext.runs.storage.folder import RUN_ID
from sapporo_ext.runs.storage.index import Filter, Summary
from sapporo_ext.runs.users import User

# Names are not indexed, so one page of a search looks at no more runs than this.
_SEARCHED_RUNS = 5000


def find_runs(service: Service, user: User, state: State | None, search: str, token: str, size: int) -> Page:
    """`search` is a tag as `key:value`, a run's id, or words to find in its name, id, language and tags."""
    if ":" in search:
        tagged = service.page(Filter(state=state, tags=(search,)), user, size, token)
        if tagged.total:
            return tagged
    if not search or RUN_ID.fullmatch(search):
        return service.page(Filter(state=state, run_ids=(search,) if search else ()), user, size, token)
    which, words = Filter(state=state), search.lower().split()
    searched = service.page(which, user, _SEARCHED_RUNS, token)
    found = [(at, run) for at, run in enumerate(searched.runs, 1) if all(word in _text(run) for word in words)]
    if len(found) > size:
        # The next page starts where this one ends, and only the service knows how to say where that is.
        searched = service.page(which, user, found[size - 1][0], token)
    return Page([run for _, run in found[:size]], searched.next_token, len(found))


def seconds_of(run: Summary) -> float | None:
    """How long a run took, or has taken so far."""
    start = instant(run.start_time)
    return start and (instant(run.end_time) or time.time()) - start


def _text(run: Summary) -> str:
    return " ".join((run.name, run.run_id, run.language, *map(":".join, run.tags.items()))).lower()
