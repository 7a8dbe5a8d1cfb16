"""Running from a registry, registering a run, and who may do which."""

import json
from urllib.parse import quote

import pytest
import yaml

from sapporo_ext.base.errors import InputError
from sapporo_ext.crate.read import open_crate
from sapporo_ext.registry import Registry
from sapporo_ext.sources.trs import trs_versions
from sapporo_ext.structure.sources import fetch_workflow
from tests.registry import made
from tests.support.server import Server, attachments
from tests.support.web import web_server
from tests.support.workflows import COPY, WRAPPER

TOOLS = "//ga4gh/trs/v2/tools"
LEAF = {"files": {"in.txt": "mine"}, "params": {"text": "in.txt"}, "workflow_type": "LEAF"}
WDL = """\
version 1.0
workflow hello {
  input { File text }
  output { String said = read_string(text) }
}
"""


def crate_of(server, run_id):
    with open_crate(server.folder(run_id)) as crate:
        return crate


def post(client, folder, **fields):
    files = attachments(folder)
    parts = [("metadata", ("m.yml", files.pop("yevis-metadata.yml")))]
    return client.post(TOOLS, files=parts + [("workflow_attachment", item) for item in files.items()], **fields)


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A server with auth, on which only what is registered may run, and anyone may read the registry."""
    folder = tmp_path_factory.mktemp("locked")
    with Server(folder, "--allowed-workflows", "registered", "--public-registry", "--no-task-containers") as server:
        for name, flags in (("admin", ["--admin"]), ("user", [])):
            token = made.succeed("token", "add", name, *flags, "--data-dir", server.data).strip()
            setattr(server, name, server.as_user(token))
        yield server


def test_under_the_allow_list_an_admin_registers_and_users_run_only_that(locked, tmp_path):
    document = made.leaf(tmp_path)
    assert [post(client, tmp_path).json()["code"] for client in (locked, locked.user)] == [401, 403]
    reply = post(locked.admin, tmp_path)
    assert (reply.status_code, reply.json()["verified"]) == (201, True), reply.text
    assert locked.json(reply.headers["Location"])["id"] == "1.0.0"
    assert reply.json()["url"] in locked.user.json("/executable-workflows")["workflows"]

    own = {"pipeline.py": made.PIPELINE.replace("upper", "title"), "in.txt": "mine"}
    assert locked.user.try_submit(**LEAF | {"files": own}).status_code == 403
    short = f"{locked.url.replace('http', 'trs')}/{document['id']}/"
    assert "has no version '2.0'" in locked.user.try_submit(**LEAF, workflow_url=short + "2.0").text
    log = locked.user.run(**LEAF | {"files": own}, workflow_url=short + "1.0.0")
    assert locked.user.get(f"/runs/{log['run_id']}/outputs/loud.txt").text == "MINE"
    about = crate_of(locked, log["run_id"]).about
    assert (about.source, about.identifier, about.license) == (reply.json()["url"], document["id"], "MIT")
    assert locked.user.post(TOOLS, json={"run_id": log["run_id"]}).status_code == 403


def test_with_an_allow_list_and_no_auth_nobody_registers_over_http(tmp_path):
    made.leaf(tmp_path / "new", [])
    with Server(tmp_path, "--allowed-workflows", "registered") as server:
        assert post(server, tmp_path / "new").status_code == 403


def test_with_auth_a_registration_reads_no_host_path_and_no_private_address(locked, tmp_path):
    made.write(tmp_path, {"private.txt": "of the host"})
    document = made.leaf(tmp_path / "new", [])
    with web_server({"/inside": "of the network"}) as (url, seen):
        places = (str(tmp_path / "private.txt"), f"{url}/inside", "../private.txt")
        document["workflow"]["files"] += [
            made.listed(one, "secondary") | {"target": str(at)} for at, one in enumerate(places)
        ]
        made.save(tmp_path / "new", document)
        error = post(locked.admin, tmp_path / "new").json()
    assert (error["code"], seen, len(error["faults"])) == (403, [], 3)
    assert all(
        words in error["message"] for words in ("data_roots", "fetch_private_hosts", "not among the attachments")
    )


def test_with_auth_the_registry_is_closed_and_a_workflow_is_its_owner_s(tmp_path):
    document = made.leaf(tmp_path / "new", [])
    with Server(tmp_path) as server:
        tokens = [made.succeed("token", "add", name, "--data-dir", server.data).strip() for name in ("one", "other")]
        one, other = map(server.as_user, tokens)
        key = post(one, tmp_path / "new", params={"wait": "false"}).headers["Location"]
        assert (server.get(TOOLS).json()["code"], other.get(key).status_code) == (401, 404)
        made.leaf(tmp_path / "new", [], id=document["id"], version="2.0")
        assert post(one, tmp_path / "new").status_code == 201
        made.leaf(tmp_path / "new", [], id=document["id"], version="3.0")
        assert "belongs to another user" in post(other, tmp_path / "new").json()["message"]


def test_a_finished_run_is_registered_outlives_its_deletion_and_reproduces(stocked, tmp_path):
    server = stocked.server
    files = {"pipeline.py": made.PIPELINE, "../data/in.txt": "mine"}
    run_id = server.run(files, {"text": "../data/in.txt"}, workflow_type="LEAF")["run_id"]
    runs, add = server.json("/runs")["total_runs"], ("registry", "add", "--run", run_id, "--server", server.url)
    refused = made.command(*add)
    assert (refused.status, "license: is missing" in refused.err, "authors: " in refused.err) == (2, True, True)
    added = json.loads(made.succeed(*add, "--name", "Mine", "--license", "mit", "--author", "Author, First", "--json"))
    assert (added["verified"], added["tests"][0]["run_id"], server.json("/runs")["total_runs"]) == (True, run_id, runs)

    version = Registry(server.data).version(added["tool_id"], "1.0.0")
    before = made.snapshot(version.folder)
    assert server.request("DELETE", f"/runs/{run_id}").ok
    assert made.snapshot(version.folder) == before
    made.succeed("verify", version.crate("test_1"))
    made.succeed("registry", "validate", f"{added['url']}/yevis-metadata.json")
    assert "Fully reproduced" in made.succeed("reproduce", f"{added['tool_id']}/1.0.0", "--data-dir", server.data)


def test_reproduce_checks_a_published_version_on_this_machine(stocked, tmp_path):
    short = (
        f"{stocked.server.url.replace('http', 'trs')}/{stocked.copy['id']}/{quote(stocked.copy['version'], safe='')}"
    )
    assert json.loads(made.succeed("reproduce", short, "--json", "-o", tmp_path / "again"))["lowestLevel"] == 3
    with open_crate(tmp_path / "again") as crate:
        assert crate.about.source == stocked.copy_url
    made.write(tmp_path, {"other.txt": "something else altogether\n"})
    done = made.command("reproduce", stocked.shout_url, "--param", f"text={tmp_path / 'other.txt'}")
    assert (done.status, "below Level 2: loud.txt" in done.err) == (1, True)


def test_a_workflow_runs_from_another_server_s_registry(stocked, tmp_path):
    short = f"{stocked.server.url.replace('http', 'trs')}/{stocked.shout['id']}/1.0.0"
    made.succeed("run", short, stocked.folder / "shout/params.json", "-o", tmp_path / "crate")
    with open_crate(tmp_path / "crate") as crate:
        assert (crate.about.source, [file.name for file in crate.outputs]) == (short, ["outputs/loud.txt"])


def test_a_trs_with_the_standard_routes_alone_is_read_too(tmp_path):
    version = "/api/ga4gh/trs/v2/tools/%23workflow%2Flab%2Fcopy/versions/main/CWL"
    pages = {
        f"{version}/descriptor": json.dumps({"content": WRAPPER % "../copy.cwl"}),
        f"{version}/descriptor/..%2Fcopy.cwl": json.dumps({"content": COPY}),
    }
    with web_server(pages) as (url, _):
        entry = fetch_workflow(f"{url.replace('http', 'trs')}/%23workflow/lab/copy/main", tmp_path)
    assert (entry.parent.parent / "copy.cwl").read_text() == COPY


def test_a_trs_link_means_https_and_needs_a_version():
    assert trs_versions("trs://lab.example/7/v1")[0] == "https://lab.example/ga4gh/trs/v2/tools/7/versions/v1"
    with pytest.raises(InputError, match="trs://HOST/ID/VERSION"):
        trs_versions("trs://lab.example/7")


def test_yevis_s_own_client_can_test_against_us(stocked):
    server = stocked.server
    assert "sapporo-wes-1.0.1" in server.json("//service-info")["supported_wes_versions"]
    document = made.metadata({"type": "WDL", "version": "1.0"}, ["hello.wdl"], [made.case()])
    document["authors"].append({"github_account": "second", "name": "Author, Second"})
    with web_server({"/hello.wdl": WDL, "/in.txt": "hello"}) as (url, _):
        fields = {
            "workflow_type": "WDL",
            "workflow_type_version": "1.0",
            "workflow_url": f"{url}/hello.wdl",
            "workflow_engine_name": "cromwell",
            "workflow_params": yaml.safe_dump({"hello.text": "in.txt"}),
            "workflow_engine_parameters": "{}",
            "workflow_attachment": json.dumps([{"file_name": "in.txt", "file_url": f"{url}/in.txt"}]),
            "yevis_metadata": json.dumps(document),
        }
        run_id = server.post("//runs", files={name: (None, value) for name, value in fields.items()}).json()["run_id"]
        log = server.wait(run_id)
    assert server.json(f"//runs/{run_id}/status")["state"] == "COMPLETE", log
    with open_crate(f"{server.url}/runs/{run_id}/data/ro-crate-metadata.json") as crate:
        about = crate.about
    assert (about.identifier, about.version, about.license) == (document["id"], "1.0.0", "MIT")
    assert [(one.name, one.orcid) for one in about.authors] == [("Author, First", made.ORCID), ("Author, Second", None)]
    for lines in (log["run_log"]["system_logs"], crate.system_logs):
        assert any("cromwell" in line and "miniwdl" in line for line in lines)
    assert server.try_submit({"hello.wdl": WDL}, workflow_type="WDL", workflow_engine="cromwell").status_code == 400
