"""Find the runs for the list."""

import time
from collections import Counter
from dataclasses import replace

from sapporo_ext.base.records import State
from sapporo_ext.crate.preview.jinja import instant, language_name
from sapporo_ext.runs.service import Page, Service
from sapporo_ext.runs.storage.folder import RUN_ID
from sapporo_ext.runs.storage.index import Filter, Summary
from sapporo_ext.runs.users import User
from sapporo_ext.web.tags import tag_words

# Names are not indexed, so one page of a search looks at no more runs than this.
_SEARCHED_RUNS = 5000
_MAX_WORDS = 20


def find_runs(service: Service, user: User, state: State | None, search: str, token: str, size: int) -> Page:
    """`search` is a run's id, or tags as `key:value` and words to find in a run's name, id, language and tags."""
    which, words = _parse(service, user, search)
    which = replace(which, state=state)
    if not words:
        return service.page(which, user, size, token)
    searched = service.page(which, user, _SEARCHED_RUNS, token)
    found = [(at, run) for at, run in enumerate(searched.runs, 1) if _matches(run, words)]
    if len(found) > size:
        # The next page starts where this one ends, and only the service knows how to say where that is.
        searched = service.page(which, user, found[size - 1][0], token)
    return Page([run for _, run in found[:size]], searched.next_token, len(found))


def count_runs(service: Service, user: User, search: str) -> dict[State, int]:
    """How many runs a search finds in each state."""
    which, words = _parse(service, user, search)
    if words:
        counts = Counter(run.state for run in service.page(which, user, _SEARCHED_RUNS).runs if _matches(run, words))
    else:
        which = which if user.admin else replace(which, owner=user.name)
        counts = Counter({state: service.store.index.total(replace(which, state=state)) for state in State})
    return {state: counts[state] for state in State if counts[state]}


def _parse(service: Service, user: User, search: str) -> tuple[Filter, list[str]]:
    """What the index can find, and the words that are left. A tag that no run has as it is typed counts as a word."""

    def is_tag(text: str) -> bool:
        return ":" in text and bool(service.page(Filter(tags=(text,)), user, 1).total)

    if RUN_ID.fullmatch(search):
        return Filter(run_ids=(search,)), []
    typed = [key if value is None else f"{key}:{value}" for key, value in tag_words(search)][:_MAX_WORDS]
    parts = [search] if is_tag(search) else typed
    tags = tuple(filter(is_tag, parts))
    return Filter(tags=tags), [part.casefold() for part in parts if part not in tags]


def _matches(run: Summary, words: list[str]) -> bool:
    """A word with a value after its colon is a whole tag, or part of the name: `batch:3` is not `batch:39`."""
    tags, name = [f"{key}:{value}".casefold() for key, value in run.tags.items()], run.name.casefold()
    text = " ".join((name, run.run_id, run.language, language_name(run.language), *tags)).casefold()
    return all(word in tags or word in name if word.partition(":")[2] else word in text for word in words)


def seconds_of(run: Summary) -> float | None:
    """How long a run took, or has taken so far."""
    start = instant(run.start_time)
    return start and (instant(run.end_time) or time.time()) - start
