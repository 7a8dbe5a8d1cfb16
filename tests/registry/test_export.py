"""The static tree."""

import json
import zipfile
from urllib.parse import quote

from tests.registry import made
from tests.support.server import attachments
from tests.support.validator import validate
from tests.support.web import web_server


def listed(site):
    tools = json.loads((site / "tools/index.json").read_text())
    return {tool["name"]: [version["id"] for version in tool["versions"]] for tool in tools}


def test_the_tree_is_yevis_s_and_works_from_a_plain_web_server(stocked, data, tmp_path):
    site, pages = tmp_path / "site", {}
    with web_server(pages) as (url, _):
        made.succeed("registry", "export", site, "--data-dir", data, "--base-url", url)
        pages |= {"/" + quote(name): content for name, content in attachments(site).items()}
        tool = f"/tools/{stocked.shout['id']}"
        version = f"{tool}/versions/1.0.0"
        folders = ["/service-info", "/toolClasses", "/tools", tool, f"{tool}/versions", version]
        folders += [f"{version}/{name}" for name in ("LEAF/descriptor", "LEAF/files", "LEAF/tests", "containerfile")]
        assert all(json.loads(pages[f"{folder}/index.json"]) is not None for folder in folders)
        (file,) = json.loads(pages[f"{version}/LEAF/files/index.json"])
        assert pages[file["path"].removeprefix(url)].decode() == made.PIPELINE
        assert "Fully reproduced" in made.succeed("reproduce", url + version)
        pages[file["path"].removeprefix(url)] += b"# changed on the way\n"
        done = made.command("reproduce", url + version)
    assert (done.status, "pipeline.py has the sha256" in done.err) == (2, True)


def test_the_workflow_crate_is_valid_and_holds_every_file(stocked, data, tmp_path):
    made.succeed("registry", "export", tmp_path / "site", "--data-dir", data)
    folder = tmp_path / "site/tools" / stocked.copy["id"] / "versions" / stocked.copy["version"]
    made.succeed("registry", "validate", folder)
    zipfile.ZipFile(folder / "workflow.crate.zip").extractall(tmp_path / "crate")
    assert {file["target"] for file in stocked.copy["workflow"]["files"]} <= set(attachments(tmp_path / "crate"))
    assert validate(tmp_path / "crate", "workflow-ro-crate") == []


def test_an_export_never_unpublishes_or_changes_a_version(stocked, data, tmp_path):
    site, export = tmp_path / "site", ("registry", "export", tmp_path / "site", "--data-dir")
    made.succeed(*export, data)
    before = listed(site)
    made.write(site, {"service-info/index.json": '{"name": "Our lab"}'})
    made.leaf(tmp_path / "new", [], id=stocked.shout["id"], version="1.0.5")
    made.succeed("registry", "add", tmp_path / "new", "--data-dir", tmp_path / "fresh")
    made.succeed(*export, tmp_path / "fresh")
    assert listed(site) == before | {"Shout": ["1.0.0", "1.0.5", "1.1.0"]}
    assert json.loads((site / "service-info/index.json").read_text())["name"] == "Our lab"

    made.leaf(tmp_path / "new", [], made.PIPELINE + "# other\n", id=stocked.shout["id"])
    made.succeed("registry", "add", tmp_path / "new", "--data-dir", tmp_path / "fresh")
    assert "never changes" in made.command(*export, tmp_path / "fresh").err
    made.write(site, {"tools/index.json": "<html>"})
    assert "not the list of an earlier export" in made.command(*export, data).err
