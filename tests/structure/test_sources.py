import pytest

from sapporo_ext.base.errors import InputError, NotFoundError
from sapporo_ext.base.records import Language
from sapporo_ext.structure.sources import collect, detect, find_entry, references
from tests.structure.written import write

WORKFLOWS = {
    Language.CWL: {
        "flows/main.cwl": """
            class: Workflow
            requirements: [{$import: types.yml}]
            inputs: {table: {type: File, default: {class: File, location: a%20b.tsv}}}
            steps: {one: {run: "../tools/one.cwl#main"}, two: {run: "#inside"}}
        """,
        "flows/types.yml": "class: SchemaDefRequirement",
        "flows/a b.tsv": "",
        "tools/one.cwl": "{class: CommandLineTool, arguments: [{$include: one.sh}]}",
        "tools/one.sh": "",
    },
    Language.WDL: {
        "flows/main.wdl": 'version 1.0\nimport "../tasks/a.wdl" as a\n# import "unused.wdl"',
        "tasks/a.wdl": 'version 1.0\nimport "b.wdl"\ntask t { command <<<\nimport "unused.wdl"\n>>> }',
        "tasks/b.wdl": 'version 1.0\nimport "a.wdl"',
    },
    Language.NFL: {
        "main.nf": "include { A } from './modules/a'\ninclude { check } from 'plugin/nf-schema'\nworkflow { A() }",
        "modules/a/main.nf": "process A {\n script:\n 'count.py'\n}",
        "bin/count.py": "",
        "nextflow.config": "includeConfig 'conf/base.config'",
        "conf/base.config": "",
    },
    Language.SMK: {
        "workflow/Snakefile": 'import helpers\nconfigfile: "config/config.yaml"\ninclude: "rules/a.smk"',
        "workflow/helpers.py": "import os",
        "workflow/rules/a.smk": 'rule a:\n  conda: "../envs/a.yaml"\n  script:\n    "../scripts/a.py"',
        "workflow/envs/a.yaml": "",
        "workflow/scripts/a.py": "",
        "config/config.yaml": "samples: config/samples.tsv",
        "config/samples.tsv": "",
    },
    Language.LEAF: {
        "pipeline.py": "import json\nfrom steps import count\ngraph = 'a -> b;'",
        "steps/__init__.py": "",
        "steps/count.py": "from . import words",
        "steps/words.py": "",
    },
}
UNUSED = {"flows/unused.wdl": "", "tasks/unused.wdl": "", "unused.py": "", "README.md": ""}


@pytest.mark.parametrize("language", WORKFLOWS)
def test_collect_finds_exactly_the_files_of_a_workflow(tmp_path, language):
    entry = write(tmp_path, WORKFLOWS[language] | UNUSED)
    found = collect(entry, language)
    assert found[0] == entry
    assert sorted(str(path.relative_to(tmp_path)) for path in found) == sorted(WORKFLOWS[language])


def test_collect_stays_within_a_folder(tmp_path):
    entry = write(tmp_path, WORKFLOWS[Language.WDL])
    assert collect(entry, Language.WDL, within=entry.parent) == [entry]


def test_references_are_given_as_written():
    assert references(Language.WDL, WORKFLOWS[Language.WDL]["flows/main.wdl"]) == ["../tasks/a.wdl"]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("A.CWL", "cwlVersion: v1.0", ("CWL", "v1.0")),
        ("packed.json", '{"$graph": [], "cwlVersion": "v1.1"}', ("CWL", "v1.1")),
        ("descriptor", "# about\nversion 1.1\n", ("WDL", "1.1")),
        ("a.wdl", "task t {}", ("WDL", "draft-2")),
        ("a.nf", "process A {\n input:\n file x from reads\n}", ("NFL", "DSL1")),
        ("download", "process A {\n}\nworkflow {\n}", ("NFL", "DSL2")),
        ("Snakefile.py", "", ("SMK", "1.0")),
        ("rules.py", "rule all:\n  input: 'a'", ("SMK", "1.0")),
        ("pipeline.py", "graph = 'a -> b;'", ("LEAF", "1.0")),
        ("notes.txt", "a workflow", None),
    ],
)
def test_language_and_version_are_told_from_name_and_text(name, text, expected):
    assert detect(name, text) == expected


@pytest.mark.parametrize(
    "files",
    [
        *WORKFLOWS.values(),
        {"other.nf": "workflow {}", "main.nf": "", "nextflow.config": "manifest.mainScript = 'other.nf'"},
        {"z.cwl": "{class: Workflow, steps: {s: {run: a.cwl}}}", "a.cwl": "class: Workflow", "t.cwl": "class: Tool"},
        {"words.py": "graph = 'a -> b;'", "helpers.py": "def f() -> int: ..."},
    ],
    ids=lambda files: next(iter(files)),
)
def test_a_folder_finds_its_entry(tmp_path, files):
    entry = write(tmp_path, files)
    assert find_entry(tmp_path) == entry


def test_a_folder_of_several_workflows_names_them(tmp_path):
    write(tmp_path, {"a.cwl": "class: Workflow", "b.wdl": "workflow b {}"})
    with pytest.raises(InputError, match=r"2 workflows in this folder; name one of them: a.cwl, b.wdl"):
        find_entry(tmp_path)
    assert find_entry(tmp_path, Language.WDL).name == "b.wdl"


def test_a_folder_without_a_workflow_says_so(tmp_path):
    with pytest.raises(NotFoundError, match="no workflow in this folder"):
        find_entry(tmp_path)
