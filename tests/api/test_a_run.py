"""One run, and all that can be read of it."""

import hashlib
import io
import json
import zipfile

import pytest
import requests

from tests.support.server import wait_until
from tests.support.workflows import COPY, file, tool

AWKWARD = "r é#1 100%.txt"
MAKER = tool(
    f"""
    cat "$1" > '{AWKWARD}'
    mkdir -p tree/inner && echo leaf > tree/inner/leaf.txt
    echo '<script>alert(1)</script>' > report.html
    echo said >&2
    """,
    {"text": "File"},
    {"copy": "r *.txt", "tree": "tree/", "report": "report.html"},
)
TEXT = b"0123456789\n"


@pytest.fixture(scope="module")
def run(server):
    return server.run({"main.cwl": MAKER, "in.txt": TEXT}, {"text": file("in.txt")}, tags={"lab": "a,b"})


def test_replies_fit_the_official_document(server, run, check_wes):
    path = f"/runs/{run['run_id']}"
    tasks = server.json(f"{path}/tasks")
    check_wes(run, "RunLog")
    check_wes(server.json("/service-info"), "ServiceInfo")
    check_wes(server.json("/runs"), "RunListResponse")
    check_wes(server.json("/runs")["runs"][0], "RunSummary")
    check_wes(server.json(f"{path}/status"), "RunStatus")
    check_wes(tasks, "TaskListResponse")
    check_wes(server.json(f"{path}/tasks/{tasks['task_logs'][0]['id']}"), "TaskLog")
    check_wes(server.get("/runs/none").json(), "ErrorResponse")


def test_an_output_has_its_url_size_and_checksums(run):
    output = run["outputs"]["copy"]
    assert (output["class"], output["basename"], output["size"]) == ("File", AWKWARD, len(TEXT))
    assert output["checksum"] == f"sha1${hashlib.sha1(TEXT).hexdigest()}"
    assert output["sha256"] == hashlib.sha256(TEXT).hexdigest()
    assert requests.get(output["location"]).content == TEXT


def test_files_support_range_and_head(run):
    url = run["outputs"]["copy"]["location"]
    part = requests.get(url, headers={"Range": "bytes=2-4"})
    assert (part.status_code, part.content, part.headers["Content-Range"]) == (206, b"234", "bytes 2-4/11")
    assert requests.get(url, headers={"Range": "bytes=50-"}).status_code == 416
    assert requests.head(url).headers["Content-Length"] == "11"


def test_a_report_is_served_in_a_sandbox(run):
    headers = requests.get(run["outputs"]["report"]["location"]).headers
    assert headers["Content-Security-Policy"].startswith("sandbox")
    assert "allow-same-origin" not in headers["Content-Security-Policy"]
    assert headers["X-Content-Type-Options"] == "nosniff"


def test_outputs_are_listed_and_zipped(server, run):
    names = {AWKWARD, "report.html", "tree/inner/leaf.txt"}
    path = f"/runs/{run['run_id']}/outputs"
    assert {one["file_name"] for one in server.json(path)["outputs"]} == names
    assert server.json(run["outputs"]["tree"]["location"])["outputs"][0]["file_name"] == "tree/inner/leaf.txt"
    reply = server.get(path, params={"download": "true", "name": "mine"})
    assert reply.headers["Content-Disposition"] == 'attachment; filename="mine.zip"'
    archive = zipfile.ZipFile(io.BytesIO(reply.content))
    assert set(archive.namelist()) == names
    assert archive.read(AWKWARD) == TEXT


def test_the_crate_holds_the_run_and_none_of_the_service_s_files(server, run):
    path = f"/runs/{run['run_id']}"
    archive = zipfile.ZipFile(io.BytesIO(server.get(f"{path}/ro-crate?download=true").content))
    assert {"files/main.cwl", "files/in.txt", f"outputs/{AWKWARD}", "logs/stderr.log"} <= set(archive.namelist())
    assert not [name for name in archive.namelist() if name.startswith(("work/", "engine/", "run.json", "job.log"))]
    metadata = json.loads(archive.read("ro-crate-metadata.json"))
    assert metadata == server.json(f"{path}/ro-crate") == server.json(f"{path}/data/ro-crate-metadata.json")
    assert server.get(f"{path}/data/run.json").status_code == 404


def test_a_task_has_its_command_and_log(server, run):
    (task,) = server.json(run["task_logs_url"])["task_logs"]
    assert (task["exit_code"], task["cmd"][:2]) == (0, ["sh", "-c"])
    assert server.get(task["stderr"]).text == "said\n"
    assert server.get(f"/runs/{run['run_id']}/tasks/none").status_code == 404


def test_no_path_or_link_leads_out_of_the_outputs(server, run, tmp_path):
    (tmp_path / "private.txt").write_text("private")
    link = server.folder(run["run_id"]) / "outputs/link.txt"
    link.symlink_to(tmp_path / "private.txt")
    path = f"/runs/{run['run_id']}/outputs"
    for name in ("link.txt", "..%2Frun.json", "tree/%2E%2E/%2E%2E/run.json", f"%2F{tmp_path}/private.txt", "a%00b"):
        reply = server.get(f"{path}/{name}")
        assert (reply.status_code, "private" in reply.text.replace("private.txt", "")) == (404, False), name
    assert "link.txt" not in server.get(path).text
    link.unlink()


def test_routes_answer_at_the_root_too(server, run):
    assert server.json(f"//runs/{run['run_id']}") == run
    assert "swagger-ui" in server.get("//docs").text


def test_tags_filter_the_list(server, run):
    assert [one["run_id"] for one in server.json("/runs?tags=lab:a,b")["runs"]] == [run["run_id"]]
    assert server.json("/runs?tags=lab:a")["total_runs"] == 0


def test_cancelling_a_finished_run_changes_nothing(server, run):
    assert server.post(f"/runs/{run['run_id']}/cancel").json() == {"run_id": run["run_id"]}
    assert server.json(f"/runs/{run['run_id']}") == run


def test_two_runs_are_compared(server, run):
    other = server.run({"main.cwl": COPY, "in.txt": TEXT}, {"text": file("in.txt")})
    same = server.json("/compare", params={"a": run["run_id"], "b": run["run_id"], "all": "true"})
    assert len(same["level3Ids"]) == 3
    reply = server.get("/compare", params={"a": run["run_id"], "b": other["run_id"], "all": "true"})
    assert reply.json()["onlyCrate2Ids"] == ["outputs/copy.txt"]
    assert str(server.data) not in reply.text


def test_logs_and_tasks_can_be_read_while_the_run_goes_on(server, tmp_path):
    script = f"echo halfway >&2; while [ ! -e {tmp_path}/go ]; do sleep 0.05; done"
    run_id = server.submit({"main.cwl": tool(script)})
    (task,) = wait_until(lambda: server.json(f"/runs/{run_id}/tasks")["task_logs"])
    wait_until(lambda: server.get(task["stderr"]).text == "halfway\n")
    assert "cwltool" in server.get(f"/runs/{run_id}/stderr").text
    assert (server.state(run_id), task["state"]) == ("RUNNING", "RUNNING")
    assert server.get(f"/runs/{run_id}/ro-crate").status_code == 404
    (tmp_path / "go").touch()
    assert server.wait(run_id)["state"] == "COMPLETE"


def test_a_failed_run_names_its_step_and_quotes_it(server):
    log = server.run({"align.cwl": tool("echo no such contig >&2; exit 3")}, expect="EXECUTOR_ERROR")
    told = "Step align failed with exit code 3. Its error output ends:\nno such contig"
    assert told in log["run_log"]["system_logs"]
    assert log["run_log"]["exit_code"] == 1
    assert json.dumps(told) in server.get(f"/runs/{log['run_id']}/ro-crate").text


def test_findings_do_not_block_a_submission_but_explain_its_failure(server):
    broken = (
        "cwlVersion: v1.2\nclass: Workflow\ninputs: {}\noutputs: {}\nsteps:\n  a: {run: gone.cwl, in: {}, out: []}\n"
    )
    log = server.run({"main.cwl": broken}, expect="EXECUTOR_ERROR")
    assert any(line.startswith("main.cwl:") and "gone.cwl" in line for line in log["run_log"]["system_logs"])


def test_a_workflow_is_inspected_without_a_run(server):
    before = server.json("/runs")["total_runs"]
    reply = server.post("/inspect", files=[("workflow_attachment", ("copy.cwl", COPY))]).json()
    assert (reply["language"], reply["diagnostics"]) == ("CWL", [])
    assert server.post("/inspect", data={"workflow_url": "/etc/hostname"}).status_code == 400
    assert server.json("/runs")["total_runs"] == before
