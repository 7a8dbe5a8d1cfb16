"""TRS, as its clients use it."""

import hashlib
import http.client
import io
import json
import subprocess
import sys
import zipfile
from urllib.parse import quote, urlsplit

import pytest
import requests
import yaml
from jsonschema import Draft4Validator
from referencing import Registry
from referencing.jsonschema import DRAFT4

from tests.registry import made
from tests.support.workflows import COPY, WRAPPER


def get(url, **options):
    reply = requests.get(url, timeout=200, **options)
    assert reply.status_code == 200, reply.text
    return reply


def test_replies_are_valid_under_the_official_documents(stocked, testdata):
    documents = {
        name: yaml.safe_load(next(testdata.glob(f"specs/{name}-*")).read_text()) for name in ("trs", "service")
    }
    known = Registry().with_resources((name, DRAFT4.create_resource(one)) for name, one in documents.items())

    def check(reply, schema, document="trs"):
        assert reply
        for item in reply if isinstance(reply, list) else [reply]:
            Draft4Validator({"$ref": f"{document}#/components/schemas/{schema}"}, registry=known).validate(item)

    tool = f"{stocked.trs}/tools/{stocked.copy['id']}"
    for url, schema in {
        f"{stocked.trs}/tools": "Tool",
        f"{stocked.trs}/toolClasses": "ToolClass",
        tool: "Tool",
        f"{tool}/versions": "ToolVersion",
        stocked.copy_url: "ToolVersion",
        f"{stocked.copy_url}/CWL/descriptor": "FileWrapper",
        f"{stocked.copy_url}/CWL/descriptor/tools/copy.cwl": "FileWrapper",
        f"{stocked.copy_url}/CWL/tests": "FileWrapper",
        f"{stocked.copy_url}/CWL/files": "ToolFile",
        f"{stocked.copy_url}/containerfile": "FileWrapper",
    }.items():
        check(get(url).json(), schema)
    check(info := get(f"{stocked.trs}/service-info").json(), "Service", "service")
    assert info["type"] == {"group": "org.ga4gh", "artifact": "trs", "version": "2.0.1"}
    check(requests.get(f"{stocked.trs}/tools/none", timeout=200).json(), "Error")


def test_filters_and_paging(stocked):
    def names(**query):
        ours = (stocked.copy["id"], stocked.shout["id"])
        return [tool["name"] for tool in get(f"{stocked.trs}/tools", params=query).json() if tool["id"] in ours]

    assert names() == names(toolClass="Workflow", checker="false") == ["Copy", "Shout"]
    assert names(descriptorType="CWL") == names(author=made.ORCID) == names(organization="the LAB") == ["Copy"]
    assert names(id=stocked.shout["id"]) == names(toolname="hou") == names(description="loud") == ["Shout"]
    assert names(toolname="hou", author="first") == names(checker="true") == names(alias="x") == names(offset=99) == []
    pages, url = [], f"{stocked.trs}/tools?limit=1&toolClass=workflow"
    while url:
        pages.append(reply := get(url))
        url = reply.headers.get("next_page")
    assert [tool for page in pages for tool in page.json()] == get(f"{stocked.trs}/tools").json()
    assert (pages[0].headers["last_page"], pages[1].headers["current_offset"]) == (reply.headers["self_link"], "1")


def test_every_listed_file_comes_plain_wrapped_and_zipped_with_its_checksum(stocked):
    files = get(f"{stocked.copy_url}/CWL/files").json()
    archive = zipfile.ZipFile(io.BytesIO(get(f"{stocked.copy_url}/CWL/files?format=zip").content))
    assert archive.namelist() == [file["path"] for file in files]
    kinds = ["PRIMARY_DESCRIPTOR", "SECONDARY_DESCRIPTOR", "CONTAINERFILE", "SECONDARY_DESCRIPTOR", *["TEST_FILE"] * 2]
    assert [file["file_type"] for file in files] == kinds
    for file in files:
        content = (stocked.folder / "copy" / file["path"].removeprefix("tests/small/")).read_bytes()
        assert file["checksum"]["checksum"] == hashlib.sha256(content).hexdigest()
        for path in (quote(file["path"]), quote(file["path"], safe="")):
            assert get(f"{stocked.copy_url}/PLAIN_CWL/descriptor/{path}").content == content
        wrapped = get(f"{stocked.copy_url}/CWL/descriptor/{path}").json()
        assert get(wrapped["url"]).content == archive.read(file["path"]) == content
        assert wrapped.get("content") == (None if file["path"].endswith(".bin") else content.decode())
    assert get(f"{stocked.copy_url}/CWL/descriptor/..%2Ftools%2Fcopy.cwl").json()["content"] == COPY
    assert (
        get(f"{stocked.copy_url}/CWL/descriptor/Dockerfile", headers={"Accept": "text/plain"}).text == "FROM scratch\n"
    )


@pytest.mark.parametrize(
    "path",
    [
        "/WDL/descriptor",
        "/CWL/descriptor/none.cwl",
        "/CWL/descriptor/..%2F..%2Fversion.json",
        "/CWL/descriptor/../../../version.json",
        "/stored/version.json",
        "/stored/files/../version.json",
        "/ro-crate-metadata_none.json",
        "x",
        "%00",
    ],
)
def test_what_is_not_published_is_a_404_in_the_shape_of_trs(stocked, path):
    parts = urlsplit(stocked.copy_url)
    connection = http.client.HTTPConnection(parts.netloc)
    connection.request("GET", parts.path + path)
    error = json.load(connection.getresponse())
    connection.close()
    assert (error["code"], set(error)) == (404, {"code", "message"})


def test_the_published_metadata_is_valid_and_leads_to_the_proof(stocked):
    assert "valid: Copy 1.10 #a%20+b" in made.succeed("registry", "validate", f"{stocked.copy_url}/yevis-metadata.json")
    version = get(stocked.copy_url).json()
    assert (version["url"], version["verified"]) == (stocked.copy_url, True)
    assert version["verified_source"] == [f"{stocked.copy_url}/ro-crate-metadata_small.json"]
    assert made.ORCID in get(version["verified_source"][0]).text
    made.succeed("verify", f"{version['verified_source'][0]}?download=true")
    made.succeed("verify", f"{stocked.copy_url}/workflow.crate.zip")


@pytest.mark.parametrize("ending", ["descriptor", "descriptor/flows/main.cwl"])
def test_cwltool_runs_a_workflow_with_imports_from_its_trs_url(stocked, tmp_path, ending):
    document = made.cwl(tmp_path, [])
    document["workflow"]["files"].append(made.listed("flows/steps/inner.cwl", "secondary"))
    outer = WRAPPER % "steps/inner.cwl" + "requirements: {SubworkflowFeatureRequirement: {}}\n"
    made.save(tmp_path, document, {"flows/main.cwl": outer, "flows/steps/inner.cwl": WRAPPER % "../../tools/copy.cwl"})
    made.succeed("registry", "add", tmp_path, "--data-dir", stocked.server.data)
    url = f"{stocked.trs}/tools/{document['id']}/versions/1.0.0/PLAIN_CWL/{ending}"
    command = [sys.executable, "-m", "cwltool", "--outdir", "out", url, "params.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/copy.txt").read_text() == "hello\n"
