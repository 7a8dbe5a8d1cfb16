"""Requests as real clients make them, and bad ones."""

import codecs
import json

import psutil
import pytest
import requests

from tests.support.web import web_server
from tests.support.workflows import COPY, WRAPPER, file, tool


def copied(log):
    assert log["state"] == "COMPLETE", log["run_log"]
    return requests.get(log["outputs"]["copy"]["location"]).text


def test_fields_as_file_parts_in_utf16_yaml_with_a_misstated_version(server):
    params = codecs.BOM_UTF16_LE + "text:\r\n  class: File\r\n  path: ../in/é a.txt\r\n".encode("utf-16-le")
    parts = [
        ("workflow_type", (None, " cwl ")),
        ("workflow_type_version", (None, "v1.0")),
        ("workflow_url", ("url.txt", "main.cwl\n")),
        ("workflow_params", ("job.yml", params)),
        ("workflow_parms", (None, "{}")),
        ("workflow_attachment", ("main.cwl", WRAPPER % "tools/copy.cwl")),
        ("workflow_attachment", ("tools\\copy.cwl", COPY)),
        ("workflow_attachment", ("../in/é a.txt", "from above")),
    ]
    log = server.wait(server.post("/runs", files=parts).json()["run_id"])
    assert copied(log) == "from above"
    assert (log["request"]["workflow_type"], log["request"]["workflow_type_version"]) == ("CWL", "v1.2")
    assert "The field 'workflow_parms' is not known, and was ignored." in log["run_log"]["system_logs"]


def test_json_with_a_workflow_by_url_its_imports_and_a_remote_attachment(server):
    pages = {"/wf/main.cwl": WRAPPER % "../tools/copy.cwl", "/tools/copy.cwl": COPY, "/a.txt": "fetched"}
    with web_server(pages) as (url, _):
        request = {
            "workflow_type": "CWL",
            "workflow_url": f"{url}/wf/main.cwl",
            "workflow_params": {"text": file("data/in.txt")},
            "workflow_attachment_obj": [{"file_name": "data/in.txt", "file_url": f"{url}/a.txt"}],
        }
        log = server.wait(server.post("/runs", json=request).json()["run_id"])
    assert copied(log) == "fetched"
    assert server.get(f"/runs/{log['run_id']}/data/files/tools/copy.cwl").text == COPY


def test_a_form_with_an_input_by_url_as_yevis_sends_it(server):
    with web_server({"/copy.cwl": COPY, "/a b.txt": "no", "/a%20b.txt": "by url"}) as (url, _):
        metadata = {"id": "x", "version": "1.10", "license": "MIT", "authors": [{"name": "The example's authors"}]}
        form = {
            "workflow_type": "CWL",
            "workflow_url": "copy.cwl",
            "workflow_engine_name": "cwltool",
            "workflow_params": json.dumps({"text": file(f"{url}/a%20b.txt")}),
            "workflow_attachment": json.dumps([{"file_name": "copy.cwl", "file_url": f"{url}/copy.cwl"}]),
            "yevis_metadata": json.dumps(metadata),
        }
        log = server.wait(server.post("//runs", data=form).json()["run_id"])
    assert copied(log) == "by url"
    assert "The example's authors" in server.get(f"//runs/{log['run_id']}/data/ro-crate-metadata.json").text
    assert "sapporo-wes-1.0.1" in server.json("//service-info")["supported_wes_versions"]


def test_the_legacy_field_alone_turns_a_missing_cromwell_into_miniwdl(server):
    files = {"a.wdl": "version 1.0\nworkflow a { output { Int n = 1 } }"}
    log = server.run(files, workflow_type="wdl", workflow_engine_name="cromwell")
    (note,) = [line for line in log["run_log"]["system_logs"] if "cromwell" in line]
    assert "miniwdl was used" in note
    assert note in server.get(f"/runs/{log['run_id']}/ro-crate").text
    assert server.try_submit(files, workflow_type="WDL", workflow_engine="cromwell").status_code == 400


def test_an_input_of_the_host_is_packed_as_it_was(server, tmp_path):
    (tmp_path / "copy.cwl").write_text(COPY)
    (tmp_path / "in.txt").write_text("then")
    log = server.run({}, {"text": file((tmp_path / "in.txt").as_uri())}, workflow_url=str(tmp_path / "copy.cwl"))
    (tmp_path / "in.txt").write_text("now")
    (name,) = server.json(f"/runs/{log['run_id']}/data/inputs")["files"]
    assert server.get(f"/runs/{log['run_id']}/data/{name}").text == copied(log) == "then"


def test_a_workflow_that_cannot_be_fetched_is_the_request_s_fault_and_still_has_a_crate(server):
    with web_server({}) as (url, _):
        log = server.run({}, {"text": file("/etc/hostname")}, workflow_url=f"{url}/gone.cwl", expect="EXECUTOR_ERROR")
    assert "404" in log["run_log"]["system_logs"][-1]
    assert server.get(f"/runs/{log['run_id']}/ro-crate").ok


def test_a_bad_request_names_every_fault_and_leaves_nothing(server):
    before = server.json("/runs")["total_runs"], sorted(server.data.glob("runs/*/*"))
    reply = server.try_submit(
        {"/abs.cwl": COPY, "a": "1", "a/b": "2"},
        {"text": file("gone.txt")},
        workflow_type="COBOL",
        workflow_url="main.cwl",
        tags="[1]",
        workflow_engine_parameters="{",
        workflow_attachment_obj='[{"file_name": "x", "file_url": "gopher://x"}]',
    )
    assert (reply.status_code, reply.json()["status_code"]) == (400, 400)
    for word in ("COBOL", "/abs.cwl", "'a/b'", "main.cwl", "tags", "workflow_engine_parameters", "gopher://x"):
        assert word in reply.json()["msg"]
    assert (server.json("/runs")["total_runs"], sorted(server.data.glob("runs/*/*"))) == before


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"workflow_params": {"text": file("gone.txt")}}, "text: gone.txt is not among the attachments"),
        ({"workflow_params": {"text": file("../../run.json")}}, "not among the attachments"),
        ({"workflow_params": {"text": {"class": "File", "location": 3}}}, "must be a path or a URL"),
        ({"workflow_params": "[" * 5000 + "]" * 5000}, "nested deeper"),
        ({"workflow_params": '{"a": 1,\n "b" 2}'}, "line 2"),
        ({"workflow_engine": "miniwdl"}, "does not read CWL"),
        ({"workflow_type": "WDL"}, "main.cwl is CWL"),
        ({"workflow_engine_parameters": {"slurm_cpus": "2"}}, "slurm"),
        ({"resume_from": "none"}, "no run"),
    ],
)
def test_a_refusal_says_what_is_wrong(server, fields, said):
    reply = server.try_submit({"main.cwl": COPY}, **fields)
    assert (reply.status_code, said in reply.json()["msg"]) == (400, True), reply.text


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("application/json", b"[1]"),
        ("application/json", b"\xff\xff"),
        ("text/plain", b"hello"),
        ("multipart/form-data", b"x"),
        ("multipart/form-data; boundary=b", b"rubbish"),
        ("multipart/form-data; boundary=b", b'--b\r\nContent-Disposition: form-data; name="a"\r\n\r\ncut'),
        ("application/x-www-form-urlencoded", b"a=1&a=2"),
    ],
)
def test_a_malformed_body_is_a_400(server, kind, body):
    assert server.post("/runs", data=body, headers={"Content-Type": kind}).status_code == 400


def test_thousands_of_attachments_and_a_large_field(server):
    files = {"main.cwl": tool('ls "$1" | wc -l > copy.txt', {"d": "Directory"}, {"copy": "copy.txt"})}
    files |= {f"d/{at}": "" for at in range(1500)}
    log = server.run(files, {"d": {"class": "Directory", "location": "d"}, "unused": "x" * 700_000})
    assert copied(log).strip() == "1500"


def test_a_chunked_upload_and_its_download_stream(server):
    blocks, block = 256, b"x" * 2**20
    fields = {"workflow_type": "CWL", "workflow_url": "main.cwl", "workflow_params": json.dumps({"text": file("big")})}

    def body():
        for name, value in fields.items():
            yield f'--b\r\nContent-Disposition: form-data; name="{name}"\r\n\r\n{value}\r\n'.encode()
        head = '--b\r\nContent-Disposition: form-data; name="workflow_attachment"; filename="{}"\r\n\r\n'
        yield (head.format("main.cwl") + COPY + "\r\n" + head.format("big")).encode()
        yield from [block] * blocks
        yield b"\r\n--b--\r\n"

    process = psutil.Process(server.process.pid)
    before = peak = process.memory_info().rss

    def watched(pieces):
        nonlocal peak
        for piece in pieces:
            peak = max(peak, process.memory_info().rss)
            yield piece

    reply = server.post("/runs", data=watched(body()), headers={"Content-Type": "multipart/form-data; boundary=b"})
    log = server.wait(reply.json()["run_id"])
    with server.get(log["outputs"]["copy"]["location"], stream=True) as download:
        assert sum(map(len, watched(download.iter_content(2**20)))) == blocks * 2**20
    assert peak - before < 64 * 2**20
    server.request("DELETE", f"/runs/{log['run_id']}")
    assert not server.folder(log["run_id"]).exists()
