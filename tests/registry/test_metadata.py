"""Drafting and validating metadata."""

import json
import re
import uuid

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from sapporo_ext.base.errors import InputError
from sapporo_ext.registry.metadata.licences import licence_of
from sapporo_ext.registry.metadata.rules import check_metadata, orcid_fault
from sapporo_ext.registry.store import in_order
from sapporo_ext.sources import github
from sapporo_ext.sources.yevis.parser import parse_metadata
from sapporo_ext.sources.yevis.problems import Problems
from tests.registry import made
from tests.support.server import EXAMPLE
from tests.support.web import web_server
from tests.support.workflows import COPY, WRAPPER

FAULTY = """\
id: not-a-uuid
version: 1/2
license: Apache-2
authors:
  - {github_account: a, name: A, orcid: 0000-0002-1825-0098}
  - {github_account: a}
workflow:
  name: Müller's Größe/2
  readme: NO.md
  language: {type: WDL, version: "1.0"}
  files:
    - {url: main.cwl, type: primary}
    - {url: other/main.cwl, type: secondary}
    - {url: main.cwl, target: ../up.cwl, type: secondary}
    - {url: main.cwl, target: /etc/up.cwl, type: third}
    - {url: main.cwl, target: main.cwl/below, type: secondary}
    - {url: "ftp://host/x", type: secondary}
  testing:
    - {id: t, files: [{url: list.json, type: wf_params}], expected_crate: list.json, policy: {treshold: 1}}
    - {id: t, files: [{url: list.json, target: main.cwl, type: other}], expected: x}
"""
COMMIT = "0123456789abcdef" * 2 + "01234567"


def report(source, *flags):
    done = made.command("registry", "validate", source, "--json", *flags)
    (found,) = json.loads(done.out)
    assert done.status == (0 if found["valid"] else 1)
    return found


def test_every_fault_is_reported_at_once_with_its_place(tmp_path):
    made.write(tmp_path, {"yevis-metadata.yml": FAULTY, "main.cwl": COPY, "other/main.cwl": COPY, "list.json": "[]"})
    found = {one["key"]: one for one in report(tmp_path)["findings"] if one["severity"] == "error"}
    expected = {
        "id": (1, "not a UUID"),
        "version": (2, "holds '/'"),
        "license": (3, "did you mean Apache-2.0?"),
        "authors[0].orcid": (5, "check digit"),
        "authors[1].github_account": (6, "also authors[0]"),
        "authors[1].name": (6, "is missing"),
        "workflow.name": (8, "holds '/'"),
        "workflow.readme": (9, "NO.md does not exist"),
        "workflow.language.type": (10, "main.cwl is CWL"),
        "workflow.files[1].target": (13, "also the target of workflow.files[0]"),
        "workflow.files[2].target": (14, "escapes"),
        "workflow.files[3].target": (15, "is absolute"),
        "workflow.files[3].type": (15, "primary, secondary"),
        "workflow.files[4].target": (16, "both a file and a folder"),
        "workflow.files[5].url": (17, "http(s)"),
        "workflow.testing[0].files[0].url": (19, "must be a JSON or YAML object"),
        "workflow.testing[0].expected_crate": (19, "not a crate"),
        "workflow.testing[0].policy": (19, "did you mean threshold?"),
        "workflow.testing[1].id": (20, "also the id"),
        "workflow.testing[1].files[0].target": (20, "also the target"),
        "workflow.testing[1].expected": (20, "did you mean expected_crate?"),
    }
    assert {key: one["line"] for key, one in found.items()} == {key: line for key, (line, _) in expected.items()}
    assert [key for key, (_, words) in expected.items() if words not in found[key]["message"]] == []


def test_a_structural_error_is_reported_in_the_workflow_s_own_file(tmp_path):
    document = made.cwl(tmp_path)
    del document["workflow"]["files"][1], document["workflow"]["testing"][0]["files"][1]
    made.save(tmp_path, document)
    done = made.command("registry", "validate", tmp_path)
    assert (done.status, "the parameters name in.txt, which the test's files do not list" in done.out) == (1, True)
    assert re.search(r"error: flows/main.cwl:6:\d+: missing-file: .*copy.cwl.*list it under workflow.files", done.out)


@pytest.mark.parametrize(
    "spell",
    [
        lambda data: yaml.safe_dump(data).encode(),
        lambda data: yaml.safe_dump(data).replace("\n", "\r\n").encode("utf-16"),
        lambda data: json.dumps(data, indent="\t").encode("utf-8-sig"),
    ],
)
def test_a_version_stays_as_it_was_written(tmp_path, spell):
    document = made.leaf(tmp_path, version=7.25, license="mit", note="😀")
    for encoding in ("utf-8", "utf-16-le"):
        text = (tmp_path / "m").read_bytes() if encoding != "utf-8" else spell(document)
        (tmp_path / "m").write_bytes(text.replace("7.25".encode(encoding), "1.10".encode(encoding)))
    found = report(tmp_path / "m")
    assert (found["valid"], found["metadata"]["version"], found["metadata"]["license"]) == (True, "1.10", "MIT")


def test_a_file_that_is_gone_is_a_fault_and_a_server_that_is_down_a_warning(tmp_path):
    document = made.leaf(tmp_path)
    with web_server({"/down": lambda handler: handler.send_error(503)}) as (url, seen):
        document["workflow"]["files"] += [{"url": f"{url}/{name}", "type": "secondary"} for name in ("gone", "down")]
        made.save(tmp_path, document)
        found = {one["key"]: one["severity"] for one in report(tmp_path)["findings"]}
        assert found == {"workflow.files[1].url": "error", "workflow.files[2].url": "warning"}
        seen.clear()
        assert (report(tmp_path, "--offline")["valid"], seen) == (True, [])


def test_github_links_are_pinned_to_one_commit(tmp_path, monkeypatch):
    gist = f"/first/abc123/raw/{COMMIT}/notes.txt"
    pages = {f"/lab/flows/{COMMIT}/{name}": made.PIPELINE for name in ("pipeline.py", "README.md")} | {gist: "notes"}
    pages["/repos/lab/flows/commits/fix/one"] = json.dumps({"sha": COMMIT})
    with web_server(pages) as (url, seen):
        pages["/gists/abc123"] = json.dumps({"files": {"notes.txt": {"raw_url": url + gist}}})
        monkeypatch.setenv("GITHUB_API_URL", url)
        for name in ("GITHUB_RAW", "GIST_RAW"):
            monkeypatch.setattr(github, name, url)
        document = made.leaf(tmp_path, [])
        document["workflow"]["readme"] = "https://raw.githubusercontent.com/lab/flows/refs/heads/fix/one/README.md"
        document["workflow"]["files"] = [
            {"url": "https://github.com/lab/flows/blob/fix/one/pipeline.py", "type": "primary"},
            {"url": "https://gist.github.com/first/abc123", "target": "notes.txt", "type": "secondary"},
        ]
        made.save(tmp_path, document)
        found = report(tmp_path)
    workflow = found["metadata"]["workflow"]
    assert found["findings"] == []
    assert [workflow["readme"], *(file["url"] for file in workflow["files"])] == [
        f"{url}/lab/flows/{COMMIT}/README.md",
        f"{url}/lab/flows/{COMMIT}/pipeline.py",
        url + gist,
    ]
    assert sum("/commits/fix/one" in path for path, _ in seen) == 1


@pytest.mark.parametrize("orcid", [made.ORCID, "0000-0001-5109-3700", "0000-0002-1694-233X"])
def test_the_check_digit_catches_any_one_wrong_digit(orcid):
    assert orcid_fault(orcid) is None
    slips = [orcid[:at] + digit + orcid[at + 1 :] for at in range(19) for digit in "0123456789" if digit != orcid[at]]
    assert all(map(orcid_fault, slips))


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=8) | st.sampled_from(["..", "/", "http://[", "a/b"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["url", "id", "<<", "x"]), inner),
    max_leaves=4,
)


@settings(max_examples=40)
@given(st.data())
def test_any_value_in_any_place_gives_findings_and_no_crash(data):
    document = yaml.load(FAULTY, yaml.CSafeLoader) | {"zenodo": {"id": 1}}
    holder = document
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not isinstance(holder[key], dict | list) or data.draw(st.booleans()):
            break
        holder = holder[key]
    holder[key] = data.draw(VALUES)
    findings = Problems("m")
    with pytest.raises(InputError, match=r"^m[:,]"):
        check_metadata(parse_metadata(json.dumps(document), findings), findings)
        findings.check()


def test_versions_are_in_the_order_of_their_numbers_or_else_of_their_adding():
    ordered = ["0.9", "1.0.0-rc2", "1.0.0-rc10", "1.0.0", "v1.2", "1.10"]
    assert in_order(ordered[::-1]) == ordered
    assert in_order(["2.0", "spring", "1.0"]) == ["2.0", "spring", "1.0"]


PROJECT = {
    "flows/main.cwl": WRAPPER % "../tools/copy.cwl",
    "tools/copy.cwl": COPY,
    "README.md": "# Copy\n",
    "LICENSE": "MIT License\n\nPermission is hereby granted, free of charge, to any person",
}


def check_draft(path):
    draft = yaml.safe_load(path.read_text())
    workflow = draft["workflow"]
    assert (draft["license"], workflow["language"]) == ("MIT", {"type": "CWL", "version": "v1.2"})
    files = [(file["target"], file["type"]) for file in workflow["files"]]
    assert (files, uuid.UUID(draft["id"]).version) == (
        [("flows/main.cwl", "primary"), ("tools/copy.cwl", "secondary")],
        4,
    )
    path.write_text(json.dumps(draft | {"authors": [{"github_account": "first", "name": "Author, First"}]}))
    found = report(path)
    assert (found["valid"], "not checked" in str(found)) == (True, False)
    return workflow


def test_a_draft_from_a_folder_is_valid_once_it_has_its_author(tmp_path):
    params = {"flows/params.json": '{"text": {"class": "File", "path": "../data/in.txt"}}', "data/in.txt": "hello"}
    made.write(tmp_path / "project", PROJECT | params)
    made.succeed("registry", "init", tmp_path / "project", "-o", tmp_path / "drafts/copy.yml")
    (case,) = check_draft(tmp_path / "drafts/copy.yml")["testing"]
    assert [file["url"] for file in case["files"]] == ["../project/flows/params.json", "../project/data/in.txt"]
    assert made.command("registry", "init", tmp_path / "project", "-o", tmp_path / "drafts/copy.yml").status == 2


def test_a_draft_from_a_url(tmp_path):
    with web_server({f"/project/{name}": text for name, text in PROJECT.items()}) as (url, _):
        made.succeed("registry", "init", f"{url}/project/flows/main.cwl", "-o", tmp_path / "copy.json")
        assert check_draft(tmp_path / "copy.json")["readme"] == f"{url}/project/README.md"


def test_the_project_s_own_licence_is_known_by_its_text():
    assert licence_of((EXAMPLE.parents[1] / "LICENSE").read_text()) == "Apache-2.0"
