"""The server stays fair, and truthful, under load."""

import os
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event
from types import SimpleNamespace

import pytest
import requests
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base.errors import LimitError, NotFoundError, UnavailableError
from sapporo_ext.base.settings import Settings
from sapporo_ext.crate.archive import crate_files
from sapporo_ext.runs.execution.queue import FairQueue
from sapporo_ext.runs.heavy_work import HeavyWork
from tests.support.command import sapporo_ext
from tests.support.server import Server, wait_until
from tests.support.web import web_server
from tests.support.workflows import shell, shell_engine


@given(st.lists(st.sampled_from("abc"), max_size=30), st.lists(st.sampled_from("abcd"), max_size=6), st.integers(0, 35))
def test_a_place_goes_to_an_owner_who_holds_the_fewest_and_to_their_oldest_run(owners, going, places):
    queue, waiting = FairQueue(), list(enumerate(owners))
    for number, owner in waiting:
        queue.add(SimpleNamespace(run_id=number), owner)
    taken = queue.take(places, going)
    assert len(taken) == min(places, len(owners)) == len(owners) - len(queue)
    for folder, owner in taken:
        assert going.count(owner) == min(going.count(other) for _, other in waiting)
        assert folder.run_id == next(number for number, other in waiting if other == owner)
        waiting.remove((folder.run_id, owner))
        going.append(owner)


def test_one_users_queue_is_limited_and_does_not_keep_another_waiting(tmp_path):
    tokens = [sapporo_ext("token", "add", name, "--data-dir", tmp_path / "data").stdout.strip() for name in "ab"]
    with Server(tmp_path, *shell_engine(tmp_path), "--max-concurrent-runs", "1", "--max-queued-runs", "40") as server:
        eager, other = map(server.as_user, tokens)
        first = eager.submit(**shell(f"until [ -e {tmp_path}/go ]; do sleep 0.05; done"))
        eager.wait(first, "RUNNING")
        queued = [eager.submit(**shell("sleep 200")) for _ in range(10)]
        refusal = eager.try_submit(**shell("true"))
        assert (refusal.status_code, "max_queued_runs_per_user" in refusal.text) == (429, True)
        late = other.submit(**shell("true"))
        (tmp_path / "go").touch()
        eager.wait(queued[0], "RUNNING")
        eager.post(f"/runs/{queued[0]}/cancel")
        assert other.wait(late)["state"] == "COMPLETE"
        assert {eager.state(run) for run in queued[2:]} == {"QUEUED"}
        for run in reversed(queued):
            eager.post(f"/runs/{run}/cancel")
        for run in queued:
            assert eager.wait(run)["state"] == "CANCELED"
            assert "CANCELED" in eager.get(f"/runs/{run}/ro-crate").text


def test_slow_inspections_are_limited_and_leave_the_server_answering(tmp_path):
    release = Event()
    with web_server({"/a.cwl": lambda _: release.wait(200)}) as (url, seen), Server(tmp_path) as server:

        def inspect(_):
            return server.post("/inspect", files={"workflow_url": (None, f"{url}/a.cwl")}).status_code

        with ThreadPoolExecutor(4) as pool:
            try:
                held = pool.map(inspect, range(4))
                wait_until(lambda: len(seen) == 4, "the inspections")
                assert list(map(inspect, range(8))) == [429] * 8
                assert all(server.get(path).ok for path in ("/health", "/runs"))
            finally:
                release.set()
            assert 429 not in list(held)


@pytest.mark.parametrize(
    ("call", "limits", "error", "said"),
    [
        ((time.sleep, 200), {"max_heavy_seconds": 1}, LimitError, "max_heavy_seconds"),
        (
            (exec, "import time; a = b'x' * 2**28; time.sleep(200)"),
            {"max_heavy_memory_bytes": 2**27},
            LimitError,
            "MiB",
        ),
        ((os._exit, 9), {}, UnavailableError, "status 9"),
        ((crate_files, Path(os.devnull).parent), {}, NotFoundError, "there is no ro-crate-metadata.json"),
    ],
)
def test_heavy_work_that_fails_or_passes_a_limit_says_so_and_leaves_nothing(call, limits, error, said, tmp_path):
    def scratch():
        (tmp_path / "scratch").mkdir()
        return tmp_path / "scratch"

    heavy = HeavyWork(Settings(max_heavy_requests=1, **limits), scratch)
    with pytest.raises(error, match=said):
        heavy.run(*call)
    # The one place is free again. A second call could pass the short time limit on a busy machine.
    with heavy.places.taken():
        assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("route", ["outputs", "ro-crate"])
def test_deleting_a_run_breaks_its_download_visibly(route, tmp_path):
    script = 'cd "$SAPPORO_EXT_OUTPUTS"; for n in 1 2 3 4; do mkdir $n; head -c 20M /dev/urandom > $n/part.gz; done'
    with Server(tmp_path, *shell_engine(tmp_path)) as server, (tmp_path / "a.zip").open("wb") as saved:
        run = server.run(**shell(script))["run_id"]
        pieces = server.get(f"/runs/{run}/{route}?download=true", stream=True).iter_content(2**16)
        saved.write(next(pieces))
        assert server.request("DELETE", f"/runs/{run}").ok
        with pytest.raises(requests.RequestException):
            saved.writelines(pieces)
    assert not zipfile.is_zipfile(tmp_path / "a.zip")
