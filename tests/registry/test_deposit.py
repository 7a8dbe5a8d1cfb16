"""Archiving on Zenodo, against a stand-in."""

import io
import itertools
import shutil
import zipfile

from sapporo_ext.registry import Registry
from tests.registry import made
from tests.registry.zenodo_stand_in import TOKEN, zenodo


def deposit(site, data, name, token=TOKEN):
    return made.command(
        "registry", "deposit", name, "--data-dir", data, "--zenodo-url", site.url, "--zenodo-token", token
    )


def test_versions_share_a_concept_and_the_archive_is_a_whole_version(stocked, data, tmp_path):
    workflow = stocked.shout["id"]
    with zenodo() as site:
        site.lagging = True
        dois = [deposit(site, data, name).out.strip() for name in (f"{workflow}/1.0.0", workflow, workflow)]
    assert dois == ["10.5072/zenodo.101", "10.5072/zenodo.103", "10.5072/zenodo.103"]
    assert [(one.zenodo.doi, one.zenodo.concept_doi) for one in Registry(data).workflow(workflow).versions] == [
        (doi, "10.5072/zenodo.100") for doi in dois[:2]
    ]
    metadata = site.records[103]["metadata"]
    assert (metadata["version"], metadata["license"], metadata["creators"]) == (
        "1.1.0",
        "mit",
        [{"name": "Author, Second"}],
    )
    zipfile.ZipFile(io.BytesIO(site.files[103]["workflow-and-tests.zip"])).extractall(tmp_path / "archive")
    assert [(tmp_path / "archive/files" / name).read_text() for name in ("a/b", "a_b")] == ["one", "other"]
    made.succeed("registry", "validate", tmp_path / "archive")
    made.succeed("verify", tmp_path / "archive/tests/small/crate")


def test_whichever_answer_is_lost_a_repeat_ends_with_one_record_for_each_version(stocked, data):
    names = [f"{stocked.shout['id']}/{version}" for version in ("1.0.0", "1.1.0")]
    for lost in itertools.count(1):
        fresh = shutil.copytree(data, data.with_name(f"data-{lost}"))
        with zenodo() as site:
            site.fail_at = lost
            tries = [deposit(site, fresh, name) for name in names for _ in range(2)]
        assert [done.out for done in tries[1::2]] == ["10.5072/zenodo.101\n", "10.5072/zenodo.103\n"], (lost, tries)
        assert [(one["submitted"], len(site.files[one["id"]])) for one in site.records.values()] == [(True, 3)] * 2
        if site.requests < lost:
            break
    assert lost > 10


def test_no_doi_without_a_passed_test_a_good_token_and_the_same_files(stocked, data, tmp_path):
    untested = made.leaf(tmp_path / "new", [])
    made.succeed("registry", "add", tmp_path / "new", "--data-dir", data)
    with zenodo() as site:
        assert (deposit(site, data, untested["id"]).status, site.requests) == (1, 0)
        done = deposit(site, data, stocked.shout["id"], "wrong")
        assert (done.status, "The token is not valid" in done.err, site.records) == (2, True, {})
        site.new_draft({"title": stocked.shout["id"], "version": "1.1.0"}, None)["submitted"] = True
        assert "with other files" in deposit(site, data, stocked.shout["id"]).err
    assert Registry(data).workflow(stocked.shout["id"]).latest.zenodo is None
