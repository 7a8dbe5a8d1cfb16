"""Testing and adding versions, on this machine."""

import json

import pytest

from sapporo_ext.crate.read import open_crate
from sapporo_ext.registry import Registry
from tests.registry import made
from tests.support.command import COMMAND
from tests.support.processes import started
from tests.support.server import EXAMPLE, wait_until
from tests.support.web import web_server


def test_the_example_reproduces_its_expected_crate(tmp_path):
    (result,) = json.loads(made.succeed("registry", "test", EXAMPLE, "-o", tmp_path, "--json"))
    assert (result["passed"], result["grade"]["level"] >= 2) == (True, True)
    with open_crate(tmp_path / "two_samples") as crate:
        about = crate.about
    assert (about.identifier, about.version) == ("329b7a93-6d89-4d83-b157-c4e89bdb7b1d", "1.0.0")
    assert (about.license, [one.name for one in about.authors]) == ("Apache-2.0", ["The sapporo-ext project"])
    assert (tmp_path / "two_samples/README.md").read_text() == (EXAMPLE / "README.md").read_text()


def test_a_run_that_completes_with_other_results_fails_unless_the_policy_allows_them(stocked, tmp_path):
    made.write(tmp_path, {"results/loud.txt": "HELLO, ALL\n", "loose.yml": "fail_under: 1\n"})
    made.succeed("pack", tmp_path / "results", "-o", tmp_path / "expected")
    cases = [
        made.case("strict", expected_crate="expected"),
        made.case("loose", expected_crate="expected", policy="loose.yml"),
    ]
    made.leaf(tmp_path, cases)
    before = made.snapshot(stocked.server.data / "registry")
    done = made.command("registry", "add", tmp_path, "--server", stocked.server.url)
    assert (done.status, done.err.count(" COMPLETE")) == (1, 2)
    assert "test strict failed: below Level 2: loud.txt" in done.err
    assert "test loose failed" not in done.err
    assert made.snapshot(stocked.server.data / "registry") == before


def test_a_failed_run_is_told_with_its_reason(stocked, tmp_path):
    made.leaf(tmp_path, pipeline=made.PIPELINE.replace("return", "raise ValueError('no luck') #"))
    done = made.command("registry", "test", tmp_path, "--server", stocked.server.url)
    assert (done.status, "EXECUTOR_ERROR" in done.out, "no luck" in done.out) == (1, True, True)


def test_a_version_with_no_test_is_not_verified_and_never_changes(tmp_path):
    made.leaf(tmp_path, [])
    assert (
        json.loads(made.succeed("registry", "add", tmp_path, "--data-dir", tmp_path / "data", "--json"))["verified"]
        is False
    )
    before = made.snapshot(tmp_path / "data")
    (tmp_path / "pipeline.py").write_text(made.PIPELINE + "# changed\n")
    done = made.command("registry", "add", tmp_path, "--data-dir", tmp_path / "data")
    assert (done.status, "never changes" in done.err, made.snapshot(tmp_path / "data")) == (2, True, before)


def test_a_version_keeps_its_graph_and_its_change_from_the_one_before(stocked):
    first, second = Registry(stocked.server.data).workflow(stocked.shout["id"]).versions
    assert {(edge.source, edge.target) for edge in second.structure().process.edges} >= {("shout", "size")}
    change = second.change
    assert (first.change, change.previous, change.added_steps) == (None, "1.0.0", ("size",))
    assert (change.changed_files, change.added_files) == (("pipeline.py",), ("a/b", "a_b"))
    assert (second.verified, change.tests[0].grade.level < 2) == (True, True)
    assert "outputs/loud.txt" in json.loads((second.folder / change.tests[0].grade.report).read_text())["level1Ids"]
    assert "since version 1.0.0" in stocked.said


@pytest.mark.parametrize("answer", [None, lambda handler: handler.send_error(503)])
def test_a_failed_download_leaves_the_registry_as_it_was(data, tmp_path, answer):
    document, before = made.leaf(tmp_path / "new"), made.snapshot(data / "registry")
    with web_server({"/in.txt": answer}) as (url, _):
        document["workflow"]["testing"][0]["files"][1]["url"] = f"{url}/in.txt"
        made.save(tmp_path / "new", document)
        done = made.command("registry", "add", tmp_path / "new", "--data-dir", data)
    assert (done.status, "cannot download" in done.err, made.snapshot(data / "registry")) == (2, True, before)


def test_a_kill_leaves_the_registry_as_it_was_and_the_next_add_clears_up(data, tmp_path):
    # The run waits until its folder is gone.
    gate = f"import time; Path({str(tmp_path / 'began')!r}).touch()\n"
    gate += "    while Path(text).exists(): time.sleep(0.1)\n    return"
    document = made.leaf(tmp_path / "new", pipeline=made.PIPELINE.replace("return", gate))
    before = made.snapshot(data / "registry")
    with started([*COMMAND, "registry", "add", tmp_path / "new", "--data-dir", data, "-q"]):
        wait_until((tmp_path / "began").exists)
        with Registry(data).draft():
            assert len(list((data / "registry-drafts").iterdir())) == 2, "a draft that is in use was removed"
    assert made.snapshot(data / "registry") == before
    made.leaf(tmp_path / "new", [], id=document["id"])
    made.succeed("registry", "add", tmp_path / "new", "--data-dir", data)
    assert list((data / "registry-drafts").iterdir()) == []


def test_a_damaged_version_affects_itself_alone_but_stops_an_export(stocked, data, tmp_path):
    (data / "registry" / stocked.shout["id"] / "1.1.0/version.json").write_text("{")
    assert [workflow.latest.version for workflow in Registry(data).workflows()] == [stocked.copy["version"], "1.0.0"]
    done = made.command("registry", "export", tmp_path / "site", "--data-dir", data)
    assert (done.status, "1.1.0 is damaged" in done.err, (tmp_path / "site").exists()) == (1, True, False)


def test_a_doi_that_was_copied_from_the_version_before_is_left_out(tmp_path):
    record = {
        "url": "https://zenodo.org/record/2",
        "id": 2,
        "doi": "10.5072/zenodo.2",
        "concept_doi": "10.5072/zenodo.1",
    }
    document = made.leaf(tmp_path, [], zenodo=record)
    for version in ("1.0", "1.1"):
        made.save(tmp_path, document | {"version": version})
        made.succeed("registry", "add", tmp_path, "--data-dir", tmp_path / "data")
    first, second = Registry(tmp_path / "data").workflow(document["id"]).versions
    assert (first.zenodo.doi, second.zenodo) == (record["doi"], None)
