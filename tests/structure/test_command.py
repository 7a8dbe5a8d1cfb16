import json

import pytest
from typer.testing import CliRunner

from sapporo_ext.base.errors import InputError
from sapporo_ext.cli.app import build_app
from tests.structure.nextflow.scripts import STEPS, script
from tests.structure.sites import serving
from tests.structure.test_snakemake import FILES
from tests.structure.written import write
from tests.support.command import sapporo_ext
from tests.support.validator import validate


def inspect(*arguments):
    return CliRunner().invoke(build_app(("inspect",)), ["inspect", *map(str, arguments)], catch_exceptions=False)


def process_edges(result):
    return {f"{edge['from']} > {edge['to']}" for edge in json.loads(result.stdout)["graphs"]["process"]["edges"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write(tmp_path_factory.mktemp("workflow"), FILES).parents[1]


@pytest.fixture(scope="module")
def written(folder, tmp_path_factory):
    """Written twice, as when a workflow is being worked on, and without Graphviz."""
    output = tmp_path_factory.mktemp("output")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")
        return output, [inspect(folder, "-o", output) for _ in range(2)][-1]


def test_json_has_the_documented_keys(folder):
    data = json.loads(inspect(folder, "--json").stdout)
    assert (data["language"], data["diagnostics"]) == ("SMK", [])
    assert list(data["graphs"]) == ["specification", "dependency", "process"]
    graph = data["graphs"]["process"]
    assert {"id": "qc_report", "name": "qc_report", "kind": "process"}.items() <= graph["nodes"][-1].items()
    assert (graph["metrics"]["nodes"], graph["metrics"]["longest_path"]) == (7, 5)


def test_errors_exit_1_and_a_missing_file_exits_2(tmp_path):
    broken = sapporo_ext("inspect", write(tmp_path, {"Snakefile": 'include: "gone.smk"'}), "--json")
    (found,) = json.loads(broken.stdout)["diagnostics"]
    assert (broken.returncode, found["severity"], found["file"], found["line"]) == (1, "error", "Snakefile", 1)
    missing = sapporo_ext("inspect", tmp_path / "gone.cwl")
    assert (missing.returncode, missing.stdout, missing.stderr) == (2, "", "error: gone.cwl does not exist\n")


def test_processes_are_left_out_and_implied_edges_hidden(folder):
    result = inspect(folder, "--json", "--exclude", "qc,INDEX", "--exclude", "nothing", "--hide-implied")
    assert process_edges(result) == {"align > sort", "sort > fast", "fast > slow", "slow > all"}
    assert result.stderr == "warning: --exclude nothing names nothing in this workflow\n"


@pytest.mark.parametrize(("form", "start"), [("svg", "<svg"), ("dot", "digraph"), ("mermaid", "flowchart LR")])
def test_one_graph_is_printed(folder, form, start):
    printed = inspect(folder, "--format", form, "--graph", "specification", "--direction", "lr").stdout
    assert printed.startswith(start)
    assert ".fq" in printed


def test_two_results_for_standard_output_are_refused(folder):
    with pytest.raises(InputError, match="choose one"):
        inspect(folder, "--json", "--format", "svg")


def test_a_folder_gets_each_graph_in_each_form_and_a_crate_with_all_sources(written):
    output, result = written
    graphs = {
        f"{graph}.{form}"
        for graph in ("specification", "dependency", "process")
        for form in ("json", "dot", "mmd", "svg")
    }
    assert {path.name for path in output.iterdir()} == graphs | {"structure.json", "overview.svg", "crate"}
    assert (result.exit_code, result.stderr.count("PNG needs Graphviz")) == (0, 1)
    assert all((output / "crate" / name).is_file() for name in FILES if not name.startswith("data/"))


def test_the_crate_is_valid_under_its_profile(written):
    assert validate(written[0] / "crate", "workflow-ro-crate") == []


def test_a_url_is_read_like_a_folder(folder):
    with serving({f"/{name}": text for name, text in FILES.items()}) as (url, _):
        assert process_edges(inspect(url, "--json")) == process_edges(inspect(folder, "--json"))


def test_only_some_processes_are_shown_and_stay_joined(folder):
    result = inspect(folder, "--json", "--only", "align,fa*", "--only", "nothing")
    assert process_edges(result) == {"align > fast"}
    assert result.stderr == "warning: --only nothing names nothing in this workflow\n"


def test_the_crate_of_a_nextflow_pipeline_has_its_parts_and_its_manifest(tmp_path):
    config = "manifest { author = 'First Author'; description = 'Counts'; keywords = 'rna'; license = 'MIT' }"
    main = script("B(SUB())\n---\nworkflow SUB { emit: MAKE() }")
    write(tmp_path, {"main.nf": main, "steps.nf": STEPS, "nextflow.config": config})
    assert inspect(tmp_path, "-o", tmp_path / "out").exit_code == 0
    entities = {
        one["@id"]: one for one in json.loads((tmp_path / "out/crate/ro-crate-metadata.json").read_text())["@graph"]
    }
    assert {"steps.nf", "nextflow.config", "#process/MAKE", "#process/B", "#subworkflow/SUB"} <= entities.keys()
    assert entities["main.nf"]["image"] == {"@id": "workflow-diagram.svg"}
    assert (entities["./"]["description"], entities["./"]["keywords"]) == ("Counts", "rna")
    assert "First Author" in {one.get("name") for one in entities.values()}
    assert validate(tmp_path / "out/crate", "workflow-ro-crate") == []
