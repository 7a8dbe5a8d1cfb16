import sys
from pathlib import Path

from hypothesis import assume, given
from hypothesis import strategies as st

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import State
from sapporo_ext.runs.admission.attachments import base_for, clean_name, place_of
from sapporo_ext.runs.storage.folder import RunFolder, Status
from sapporo_ext.runs.storage.index import Filter, Index, Summary

NAMES = st.lists(st.sampled_from(["..", ".", "", "a", "_", "é b", "\\", "C:", "\0"]), max_size=6).map("/".join)
STATES = st.sampled_from([State.QUEUED, State.RUNNING, State.COMPLETE, State.CANCELED])
OWNERS = st.sampled_from(["first", "second"])


def cleaned(names):
    for name in names:
        try:
            yield clean_name(name)
        except InputError:
            continue


@given(st.lists(NAMES, min_size=1, max_size=8))
def test_no_set_of_names_leads_out_of_its_area(names):
    area, clean = Path("/run/files"), list(cleaned(names))
    assume(clean)
    base = base_for(area, clean)
    assert all(area in place_of(base, name).parents for name in clean)


@given(
    st.lists(st.tuples(st.integers(1, 6), st.none() | STATES)),
    st.none() | OWNERS,
    st.none() | STATES,
    st.lists(st.sampled_from(["even:True", "even:False", "third:0", "third:1"]), max_size=2),
)
def test_the_index_agrees_with_a_plain_list(tmp_path_factory, changes, owner, state, tags):
    index, runs = Index(tmp_path_factory.mktemp("index") / "index.sqlite", list), {}
    for number, new in changes:
        if new is None:
            index.remove(str(number))
            runs.pop(number, None)
            continue
        labels = {"even": str(number % 2 == 0), "third": str(number % 3)}
        run = Summary(number, str(number), "first" if number < 4 else "second", new, tags=labels)
        index.put(run)
        if number not in runs or not runs[number].state.is_final:
            runs[number] = run
    wanted = [
        run
        for _, run in sorted(runs.items())
        if owner in (None, run.owner)
        and state in (None, run.state)
        and set(tags) <= {f"{key}:{value}" for key, value in run.tags.items()}
    ]
    which = Filter(owner, state, tuple(tags))
    assert (index.select(which, 0, sys.maxsize, 100), index.total(which)) == (wanted, len(wanted))
    index.close()


@given(st.lists(st.sampled_from(["progress", "cancel", "complete", "fail", "finish"]), max_size=12))
def test_a_final_state_never_changes_whatever_comes_after(tmp_path_factory, events):
    folder, settled, final = RunFolder(tmp_path_factory.mktemp("run")), None, False
    for event in events:
        if event == "progress":
            folder.write_progress(Status(State.RUNNING))
        elif event == "cancel":
            folder.request_cancel()
        elif event == "finish" and settled:
            folder.write_final(folder.outcome())
            final = True
        elif event != "finish":
            state = State.COMPLETE if event == "complete" else State.SYSTEM_ERROR
            settled = settled or state
            assert folder.settle(Status(state)).state is settled
        assert folder.status().state is settled if final else not folder.status().state.is_final
