"""The crate of a workflow alone."""

import zipfile

import pytest

from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import About
from sapporo_ext.crate import write_workflow_crate
from tests.crate.made_runs import View, put, structure_of


@pytest.fixture
def structure(tmp_path):
    return structure_of(put(tmp_path / "source/main.cwl"), put(tmp_path / "source/tools/sort.cwl"))


def test_it_has_the_processes_subworkflows_files_and_diagram(structure, tmp_path):
    write_workflow_crate(structure, tmp_path / "crate", About(version="2.0"))
    crate = View(tmp_path / "crate")
    workflow = crate.workflow
    assert (workflow["@id"], workflow["version"], crate.root["keywords"]) == ("main.cwl", "2.0", "variants, test")
    process, subworkflow, source = crate.all(workflow, "hasPart")
    assert (process["name"], crate.one(process, "isPartOf"), process["url"]) == ("sorter", source, "tools/sort.cwl#L2")
    assert "ComputationalWorkflow" in subworkflow["@type"]
    assert [(one["name"], one["additionalType"]) for one in crate.all(workflow, "input")] == [
        ("reads", "File"),
        ("depth", "Integer"),
    ]
    assert (tmp_path / "crate" / crate.one(workflow, "image")["@id"]).read_text().startswith("<svg")


def test_the_readme_and_licence_beside_the_workflow_go_in(structure, tmp_path):
    put(tmp_path / "source/README.md", "# Mine\n")
    put(tmp_path / "source/LICENSE", "terms")
    write_workflow_crate(structure, tmp_path / "crate.zip")
    archive = zipfile.ZipFile(tmp_path / "crate.zip")
    assert (archive.read("README.md"), archive.read("LICENSE")) == (b"# Mine\n", b"terms")


def test_an_extra_file_cannot_take_the_place_of_the_metadata_or_leave_the_crate(structure, tmp_path):
    extra = put(tmp_path / "theirs.json", "{}")
    write_workflow_crate(structure, tmp_path / "crate", extra_files={"ro-crate-metadata.json": extra})
    assert View(tmp_path / "crate")["original-ro-crate-metadata.json"]["text"] == "{}"
    with pytest.raises(InputError, match="not a name that a file can have"):
        write_workflow_crate(structure, tmp_path / "other", extra_files={"../out.json": extra})
