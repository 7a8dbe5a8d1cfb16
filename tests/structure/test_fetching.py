import json
import os
from urllib.parse import quote

import pytest

from sapporo_ext.base.errors import ForbiddenError, InputError, LimitError, NotFoundError
from sapporo_ext.base.files import walk_files
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.structure.sources import fetch_workflow
from tests.structure.sites import serving
from tests.structure.test_sources import WORKFLOWS
from tests.structure.written import edges, findings, inspected

WDL = WORKFLOWS[Language.WDL]
VERSION = "/ga4gh/trs/v2/tools/%23workflow%2Fdemo/versions/1.0"


def under(prefix, files):
    return {f"{prefix}/{quote(name)}": text for name, text in files.items()}


def saved(folder):
    return sorted(str(path.relative_to(folder)) for path in walk_files(folder))


def trs(kind, files, primary, plain=False):
    listing = [{"path": name, "file_type": "PRIMARY_DESCRIPTOR" if name == primary else "OTHER"} for name in files]
    start = f"{VERSION}/{'PLAIN_' * plain}{kind}/descriptor"
    pages = {f"{start}/{quote(name, safe='' if name.startswith('..') else '/')}": text for name, text in files.items()}
    pages[start] = files[primary]
    pages = {path: text if plain else json.dumps({"content": text}) for path, text in pages.items()}
    return pages | {f"{VERSION}/{kind}/files": json.dumps([*listing, {"path": "test.json", "file_type": "TEST_FILE"}])}


@pytest.mark.parametrize("language", WORKFLOWS)
def test_a_url_brings_every_file_to_its_place(tmp_path, language):
    files = WORKFLOWS[language]
    with serving(under("/lab/repo", files)) as (url, asked):
        entry = fetch_workflow(f"{url}/lab/repo/{next(iter(files))}?token=abc#main", tmp_path)
    assert (entry, saved(tmp_path)) == (tmp_path / next(iter(files)), sorted(files))
    assert len(asked) == len(set(asked))
    assert all(path.endswith("?token=abc") for path in asked)


def test_the_url_of_a_folder_finds_its_entry_and_scripts_can_run(tmp_path):
    with serving(under("/repo", WORKFLOWS[Language.NFL]) | {"/repo/": "<!DOCTYPE html>"}) as (url, _):
        assert fetch_workflow(f"{url}/repo/", tmp_path) == tmp_path / "main.nf"
    assert os.access(tmp_path / "bin/count.py", os.X_OK)


@pytest.mark.parametrize(
    ("link", "revision"),
    [("/blob/v1/workflow/Snakefile#L3", "v1"), ("/tree/feature/x", "feature/x"), ("", "HEAD"), (".git", "HEAD")],
)
def test_a_github_page_stands_for_its_raw_files(tmp_path, monkeypatch, link, revision):
    with serving(under(f"/lab/repo/{revision}", WORKFLOWS[Language.SMK])) as (url, _):
        monkeypatch.setattr("sapporo_ext.structure.sources.links.GITHUB_RAW", url)
        monkeypatch.setattr("sapporo_ext.structure.sources.links.GITHUB_HOSTS", (url.removeprefix("http://"),))
        fetch_workflow(f"{url}/lab/repo{link}", tmp_path)
    assert saved(tmp_path) == sorted(WORKFLOWS[Language.SMK])


def test_a_gitlab_page_stands_for_its_raw_files(tmp_path):
    with serving(under("/lab/repo/-/raw/v1", WDL)) as (url, _):
        fetch_workflow(f"{url}/lab/repo/-/blob/v1/flows/main.wdl", tmp_path)
    assert saved(tmp_path) == sorted(WDL)


@pytest.mark.parametrize("ending", ["/WDL/descriptor", "/PLAIN_WDL/descriptor", ""])
def test_a_trs_gives_imports_from_above_its_primary_descriptor(tmp_path, ending):
    files = {"start.wdl": WDL["flows/main.wdl"], **{f"../{name}": WDL[name] for name in ("tasks/a.wdl", "tasks/b.wdl")}}
    with serving(trs("WDL", files, "start.wdl", plain="PLAIN" in ending)) as (url, _):
        entry = fetch_workflow(url + VERSION + ending, tmp_path)
    assert (entry.name, entry.read_text()) == ("start.wdl", files["start.wdl"])
    assert (entry.parent / "../tasks/b.wdl").read_text() == WDL["tasks/b.wdl"]


def test_a_trs_listing_gives_the_entry_its_folder_and_adds_files_that_no_source_names(tmp_path):
    files = WORKFLOWS[Language.SMK] | {"resources/adapters.fa": ""}
    with serving(trs("SMK", files, "workflow/Snakefile")) as (url, _):
        assert fetch_workflow(f"{url}{VERSION}/SMK/descriptor", tmp_path) == tmp_path / "workflow/Snakefile"
    assert saved(tmp_path) == sorted(files)


def test_a_trs_without_a_listing_still_gives_its_imports(tmp_path):
    pages = trs("WDL", {"x.wdl": 'version 1.0\nimport "b.wdl"', "b.wdl": "version 1.0"}, "x.wdl")
    with serving(pages | {f"{VERSION}/WDL/files": 500}) as (url, _):
        fetch_workflow(f"{url}{VERSION}/WDL/descriptor", tmp_path)
    assert saved(tmp_path) == ["b.wdl", "main.wdl"]


@pytest.mark.parametrize(
    ("page", "policy", "error", "message"),
    [
        (None, FetchPolicy(), NotFoundError, "main.wdl: the server answered 404"),
        ("<html></html>", FetchPolicy(), InputError, "is a web page"),
        ('import "gone.wdl"', FetchPolicy(), NotFoundError, "main.wdl imports gone.wdl: .* 404"),
        ('import "../up.wdl"', FetchPolicy(), NotFoundError, "above the root of the server"),
        ("#" * 200, FetchPolicy(max_bytes=100), LimitError, "limit of 100 bytes"),
        ("version 1.0", FetchPolicy(allow_private=False), ForbiddenError, "private address"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_failed_download_says_why_and_leaves_nothing(tmp_path, page, policy, error, message):
    with serving({"/main.wdl": page}) as (url, _), pytest.raises(error, match=message):
        fetch_workflow(f"{url}/main.wdl", tmp_path, policy)
    assert saved(tmp_path) == []


def test_an_import_by_url_is_followed_unless_reading_is_held_to_a_folder(tmp_path):
    pages = {
        "/sub.cwl": "{cwlVersion: v1.2, class: Workflow, inputs: {x: int}, outputs: {}, steps: "
        "{inner: {run: tool.cwl, in: {x: x}, out: []}}}",
        "/tool.cwl": "{cwlVersion: v1.2, class: CommandLineTool, inputs: {x: int}, outputs: {}}",
    }
    with serving(pages) as (url, asked):
        main = pages["/sub.cwl"].replace("tool.cwl", f'"{url}/sub.cwl"').replace("inner", "outer")
        files = {"main.cwl": main.replace("steps:", "requirements: {SubworkflowFeatureRequirement: {}}, steps:")}
        held = inspected(tmp_path, files)
        assert (asked, [found[:2] for found in findings(held)]) == ([], [("warning", "import-not-read")])
        free = inspected(tmp_path, files, within=None)
    assert (edges(free.dependency), free.diagnostics, asked) == ({"inputs#x > outer/inner"}, (), list(pages))
