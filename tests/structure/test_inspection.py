import json

import pytest

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.shipped import shipped_folder
from sapporo_ext.structure import from_json, inspect_workflow, to_json
from sapporo_ext.structure.report import as_text
from tests.structure.written import edges, inspected, write

EXAMPLES = shipped_folder("examples") / "variants"
LANGUAGES = {"cwl": "CWL", "wdl": "WDL", "nextflow": "NFL", "snakemake": "SMK", "leaf": "LEAF"}


@pytest.mark.parametrize(("folder", "language"), LANGUAGES.items())
def test_the_example_is_the_same_chain_in_every_language(folder, language):
    found = inspect_workflow(EXAMPLES / folder)
    assert (found.language, found.diagnostics) == (language, ())
    chain = {"sort_reads > mark_duplicates", "mark_duplicates > call_variants", "call_variants > filter_variants"}
    assert chain <= {edge.lower() for edge in edges(found.process)}


@pytest.mark.parametrize("folder", LANGUAGES)
def test_json_gives_the_structure_back_and_holds_no_absolute_path(folder):
    found = inspect_workflow(EXAMPLES / folder, validate=False)
    text = json.dumps(to_json(found))
    assert from_json(json.loads(text), found.files[0].parent) == found
    assert str(EXAMPLES) not in text


@pytest.mark.parametrize("data", [[], {"format_version": 2}, {"format_version": 1}])
def test_other_json_is_refused(data):
    with pytest.raises(InputError, match="not a workflow structure"):
        from_json(data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("folder", ["cwl", "wdl", "snakemake", "leaf"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, folder, encoding):
    clean = inspect_workflow(EXAMPLES / folder, validate=False)
    saved = tmp_path / clean.files[0].name
    saved.write_text(clean.files[0].read_text(), encoding, newline="\r\n")
    found = inspect_workflow(saved)
    assert (found.process, found.errors) == (clean.process, ())


@pytest.mark.parametrize(
    ("name", "text", "language", "message"),
    [
        ("main.cwl", " \n", None, "main.cwl is empty"),
        ("notes.txt", "hello", None, "does not look like a workflow"),
        ("main.cwl", "class: Workflow", "galaxy", "not a workflow language; choose from CWL, WDL"),
    ],
)
def test_what_is_no_workflow_is_refused(tmp_path, name, text, language, message):
    with pytest.raises(InputError, match=message):
        inspect_workflow(write(tmp_path, {name: text}), language)


def test_a_link_does_not_lead_out_of_the_folder(tmp_path):
    (tmp_path / "main.cwl").symlink_to(EXAMPLES / "cwl/main.cwl")
    with pytest.raises(NotFoundError):
        inspect_workflow(tmp_path / "main.cwl", within=tmp_path)


def test_the_report_points_at_the_column_and_passes_on_no_control_character(tmp_path):
    text = as_text(inspected(tmp_path, {"Snakefile": "rule a:\n\tinptu: '\x1b[2J'\n"}))
    assert text.splitlines()[:4] == [
        "Snakefile:2:2: error: inptu is not a directive of a rule [unknown-directive]",
        "        inptu: ' [2J'",
        "        ^",
        "    hint: did you mean input?",
    ]
    assert text.endswith("1 error, 0 warnings")
