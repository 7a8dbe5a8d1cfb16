"""Listing, deleting and resuming runs, and what an operator sets up."""

import json
import subprocess

import pytest

from sapporo_ext.crate.read import open_crate
from tests.support import needs
from tests.support.command import sapporo_ext
from tests.support.server import Server, wait_until
from tests.support.workflows import shell, shell_engine, tool


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A server whose one place is taken, so that further runs stay queued."""
    folder = tmp_path_factory.mktemp("busy")
    with Server(folder, *shell_engine(folder), "--max-concurrent-runs", "1") as server:
        server.wait(server.submit(**shell("sleep 280")), "RUNNING")
        yield server


@pytest.mark.parametrize("order", ["desc", "asc"])
def test_paging_is_stable_while_runs_arrive(busy, order):
    submitted = [busy.submit(**shell("true", tags={"set": order})) for _ in range(7)]
    query, seen = {"page_size": 3, "sort_order": order, "tags": f"set:{order}", "state": "QUEUED"}, []
    while True:
        page = busy.json("/runs", params=query)
        seen += [run["run_id"] for run in page["runs"]]
        busy.submit(**shell("true", tags={"set": order}))
        if not page["next_page_token"]:
            break
        query["page_token"] = page["next_page_token"]
    assert seen == (submitted if order == "asc" else submitted[::-1])


@pytest.mark.parametrize("query", ["page_size=0", "page_size=x", "page_token=x", "state=ASLEEP", "tags=plain"])
def test_a_bad_query_is_a_400(busy, query):
    assert busy.get(f"/runs?{query}").json()["status_code"] == 400


def test_deleting_several_runs_is_all_or_nothing(busy):
    run_ids = [busy.submit(**shell("true")) for _ in range(2)]
    assert busy.request("DELETE", "/runs").status_code == 400
    assert busy.request("DELETE", "/runs", params={"run_ids": [*run_ids, "none"]}).status_code == 404
    assert busy.json("/runs", params={"run_ids": run_ids})["total_runs"] == 2
    assert busy.request("DELETE", "/runs", params={"run_ids": run_ids}).json() == {"run_ids": run_ids}
    assert busy.json("/runs", params={"run_ids": run_ids})["runs"] == []
    assert not any(busy.folder(run_id).exists() for run_id in run_ids)


def test_service_info_and_metrics_tell_what_is_there(busy):
    info = busy.json("/service-info")
    assert {"CWL", "WDL", "SMK", "LEAF", "SH"} <= set(info["workflow_type_versions"])
    assert (info["tags"]["backend"], info["system_state_counts"]["RUNNING"]) == ("local", 1)
    assert 'sapporo_ext_runs{state="RUNNING"} 1.0' in busy.get("//metrics").text


def test_a_missing_engine_is_refused_with_how_to_install_it(tmp_path):
    (tmp_path / "gone.sh").write_text(
        "#!/bin/sh\n# workflow_type: GONE\n# version: no-such-engine\n# install: ask for it\n"
    )
    with Server(tmp_path, "--engine-dir", tmp_path) as server:
        assert "gone" not in server.json("/service-info")["workflow_engine_versions"]
        reply = server.try_submit({"a": ""}, workflow_type="GONE")
        assert (reply.status_code, reply.json()["msg"]) == (400, "the engine gone is not installed: ask for it")


def test_old_runs_are_removed_under_sapporo_s_setting(tmp_path):
    with Server(tmp_path, *shell_engine(tmp_path)) as server:
        old = server.run(**shell("true"))["run_id"]
        going = server.submit(**shell("sleep 280"))
        server.stop()
        server.env["SAPPORO_RUN_REMOVE_OLDER_THAN_DAYS"] = "0.0000001"
        server.start()
        wait_until(lambda: server.get(f"/runs/{old}").status_code == 404)
        assert server.wait(going, "RUNNING")["state"] == "RUNNING"


def test_behind_a_proxy_with_a_json_log(tmp_path):
    (tmp_path / "info.yaml").write_text("name: Our lab\nworkflow_type_versions: {}\norganization: {name: A lab}\n")
    flags = ["--url-prefix", "wes/", "--base-url", "https://lab.example/wes", "--log-format", "json", "--debug"]
    with Server(tmp_path, *shell_engine(tmp_path), *flags, "--service-info", "info.yaml") as server:
        log = server.run(**shell("true"))
        assert log["run_log"]["stderr"] == f"https://lab.example/wes/ga4gh/wes/v1/runs/{log['run_id']}/stderr"
        info = server.json("//service-info", headers={"Host": "lab.example"})
        assert (info["name"], "CWL" in info["workflow_type_versions"]) == ("Our lab", True)
        crate = {entity["@id"]: entity for entity in server.json(f"/runs/{log['run_id']}/ro-crate")["@graph"]}
        assert crate[crate["./"]["publisher"]["@id"]]["name"] == "A lab"
        assert "/wes/ga4gh/wes/v1/openapi.json" in server.get("/ui/").text
        assert server.get(server.url.removesuffix("/wes") + "/runs").status_code == 404
    events = [json.loads(line) for line in server.log.splitlines()]
    assert ("run accepted", log["run_id"]) in [(event["message"], event.get("run_id")) for event in events]


def test_a_replaced_setting_of_sapporo_names_its_replacement(tmp_path):
    done = sapporo_ext("serve", "--run-sh", "run.sh", cwd=tmp_path, env={"SAPPORO_AUTH_CONFIG": "auth.json"})
    assert (done.returncode, "engine_dir" in done.stderr, "token add" in done.stderr) == (2, True, True)


def test_a_failed_run_is_resumed_from_the_engine_s_cache(server, tmp_path):
    first = tool(f"echo ran >> {tmp_path}/count; echo a > a.txt", outputs={"out": "a.txt"})
    second = tool('test "$2" = yes && cp "$1" b.txt', {"text": "File", "go": "string"}, {"out": "b.txt"})
    workflow = """\
cwlVersion: v1.2
class: Workflow
inputs: {go: string}
outputs: {out: {type: File, outputSource: second/out}}
steps:
  first: {run: first.cwl, in: {}, out: [out]}
  second: {run: second.cwl, in: {text: first/out, go: go}, out: [out]}
"""
    files = {"main.cwl": workflow, "first.cwl": first, "second.cwl": second}
    failed = server.run(files, {"go": "no"}, expect="EXECUTOR_ERROR")
    reply = server.post(f"/runs/{failed['run_id']}/resume", json={"workflow_params": {"go": "yes"}})
    log = server.wait(reply.json()["run_id"])
    assert (log["state"], (tmp_path / "count").read_text()) == ("COMPLETE", "ran\n")
    with open_crate(f"{server.url}/runs/{log['run_id']}/ro-crate") as crate:
        assert {task.step: task.state for task in crate.tasks} == {"first": "CACHED", "second": "COMPLETE"}
    assert server.json(f"/runs/{failed['run_id']}") == failed


@pytest.mark.parametrize("api", ["wes/v1", "trs/v2"])
def test_schemathesis_finds_no_server_error(tmp_path, api):
    # With auth on and an allow-list, no generated URL or path is ever fetched or read.
    with Server(tmp_path, "--allowed-workflows", "registered") as server:
        token = sapporo_ext("token", "add", "fuzzer", "--data-dir", server.data).stdout.strip()
        command = [needs.program("schemathesis"), "run", f"{server.url}/ga4gh/{api}/openapi.json", "--seed", "1"]
        command += ["--checks", "not_a_server_error", "--max-examples", "15", "--phases", "coverage,fuzzing"]
        command += [
            "--header",
            f"Authorization: Bearer {token}",
            "--suppress-health-check",
            "all",
            "--max-redirects",
            "0",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stdout[-5000:] + server.log[-3000:]
