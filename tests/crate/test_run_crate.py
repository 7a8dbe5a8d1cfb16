"""What the crate of a run says of the run, its workflow and its values."""

import hashlib
import json
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from sapporo_ext.base.records import Image, Language, State
from sapporo_ext.crate import terms, write_run_crate
from sapporo_ext.crate.run_record import CrateOptions, Publisher
from sapporo_ext.features.terms import TERMS
from tests.crate.made_runs import ODD_NAME, SAM, VCF, bare_record, file, full_record, put, written


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("run")


@pytest.fixture(scope="module")
def crate(root):
    return written(full_record(root))


def test_the_run_says_how_where_and_by_whom(crate):
    run = crate.run
    assert (run["wesState"], run["exitCode"], run["identifier"]) == ("COMPLETE", 0, "r1")
    assert run["command"] == "cwltool main.cwl 'a b'"
    assert (run["operatingSystem"], run["cpuArchitecture"], run["backend"]) == ("Linux 6.1", "x86_64", "local")
    assert run["taskContainers"] is False
    assert crate.one(run, "workflowEngine")["softwareVersion"] == "3.3"
    assert crate.one(run, "agent")["name"] == "alice"
    assert crate.one(run, "runTag")["value"] == "x"
    assert crate.one(run, "engineParameter")["name"] == "--parallel"
    assert crate.one(run, "subjectOf")["text"] == "done\n"
    assert crate.root["crateFormatVersion"] == 2


def test_an_output_has_its_checksums_format_and_features(crate):
    vcf = crate["outputs/calls.vcf"]
    assert vcf["sha256"] == hashlib.sha256(VCF.encode()).hexdigest()
    assert vcf["sha512"] == hashlib.sha512(VCF.encode()).hexdigest()
    assert (vcf["contentSize"], vcf["lineCount"], vcf["text"]) == (len(VCF), 6, VCF)
    assert vcf["encodingFormat"] == {"@id": "http://edamontology.org/format_3016"}
    stats = crate.one(vcf, "stats")
    assert (stats["variantCount"], stats["snpsCount"], stats["indelsCount"]) == (3, 2, 1)
    assert crate.one(stats, "generatedBy")["name"] == "sapporo-ext"


def test_imports_are_told_from_inputs(crate):
    assert crate.ids(crate.workflow, "imports") == ["files/tools/sort.cwl"]
    used = crate.ids(crate.run, "object")
    assert {"files/reads.sam", "files/extra.txt"} <= set(used)
    assert {"files/main.cwl", "files/tools/sort.cwl"}.isdisjoint(used)


def test_each_parameter_is_linked_to_its_value(crate):
    declared = {one["@id"]: one for one in crate.all(crate.workflow, "input")}
    found = {
        declared[parameter]["name"]: (declared[parameter]["additionalType"], value["@type"])
        for value in crate.all(crate.run, "object")
        for parameter in declared.keys() & crate.ids(value, "exampleOfWork")
    }
    assert found == {
        "reads": ("File", "File"),
        "reference": ("Collection", "Collection"),
        "db": ("Dataset", "Dataset"),
        "note": ("File", "File"),
        "depth": ("Integer", "PropertyValue"),
        "sizes": ("Integer", "PropertyValue"),
        "nothing": ("PropertyValue", "PropertyValue"),
        "nested": ("PropertyValue", "PropertyValue"),
    }


def test_parameters_keep_their_nesting(crate):
    values = json.loads(crate.run["parameterValues"])
    reads = {"class": "File", "basename": "reads.sam", "id": "files/reads.sam"}
    assert values["nested"] == {"sample": {"id": "a", "reads": reads, "lanes": [[1, 2], []]}}
    assert (values["reads"], values["sizes"], values["nothing"]) == ([reads], [1], None)
    assert crate[values["note"]["id"]]["text"] == "hello"


def test_folders_and_secondary_files_are_described_whole(crate):
    assert crate.ids(crate["files/db/"], "hasPart") == ["files/db/deep/genes.gff3", "files/db/empty/"]
    collection = next(one for one in crate.all(crate.run, "object") if one["@type"] == "Collection")
    assert crate.ids(collection, "hasPart") == ["inputs/ref.fa", "inputs/ref.fa.fai"]
    assert crate.one(collection, "mainEntity")["contentUrl"] == "https://example.org/ref.fa"


def test_an_awkward_name_is_encoded_in_the_id_alone(crate):
    assert crate["outputs/report/caf%C3%A9%20100%25%20%231%3F.txt"]["name"] == ODD_NAME


def test_what_is_said_of_the_workflow_is_kept(crate, root):
    workflow = crate.workflow
    assert (workflow["name"], workflow["identifier"], workflow["version"]) == ("Calling", "calling", "1.10")
    assert (workflow["description"], workflow["isBasedOn"]) == ("Calls variants.", "trs://example.org/calling/1.10")
    assert crate.root["license"] == {"@id": "https://spdx.org/licenses/MIT"}
    author = crate.one(crate.root, "author")
    assert author["@id"] == "https://orcid.org/0000-0002-1825-0097"
    assert crate.one(author, "affiliation")["name"] == "Brown University"
    assert (root / "README.md").read_text() == "# Calling\n"


def test_the_diagram_shows_every_step(crate, root):
    drawing = (root / crate.one(crate.workflow, "image")["@id"]).read_bytes()
    assert {"sort", "call", "skipped"} <= set(ElementTree.fromstring(drawing).itertext())
    assert crate.one(crate.workflow, "image")["sha256"] == hashlib.sha256(drawing).hexdigest()


def test_every_link_leads_to_an_entity(crate):
    targets = {
        item["@id"]
        for entity in crate.entities.values()
        for value in entity.values()
        for item in (value if isinstance(value, list) else [value])
        if isinstance(item, dict)
    }
    assert targets - crate.entities.keys() == {terms.RO_CRATE, "https://w3id.org/ro/terms/workflow-run#DockerImage"}


def test_our_terms_redefine_none_of_the_standard_ones(testdata):
    contexts = (testdata / "contexts" / name for name in ("ro-crate-1.1.jsonld", "workflow-run.jsonld"))
    standard = {term for path in contexts for term in json.loads(path.read_text())["@context"]}
    assert standard & {*terms.OWN_TERMS, *terms.SAPPORO_TERMS, *terms.ALIASES, *TERMS} == terms.SCHEMA_TERMS


def test_a_failed_drawing_costs_only_the_diagram(tmp_path, monkeypatch):
    monkeypatch.setattr("sapporo_ext.graphs.svg.render_svg", lambda graph: 1 / 0)
    crate = written(full_record(tmp_path))
    assert "image" not in crate.workflow
    assert "the diagram was not drawn" in crate.run["warnings"]


def test_the_operator_is_the_publisher(tmp_path):
    crate = written(bare_record(tmp_path, publisher=Publisher("A laboratory", "https://example.org/")))
    assert crate.one(crate.root, "publisher")["url"] == "https://example.org/"


@pytest.mark.parametrize(
    ("state", "error", "said"),
    [(State.EXECUTOR_ERROR, "step call: no index", "step call: no index"), (State.CANCELED, None, "was canceled")],
)
def test_a_run_that_did_not_complete_says_why_and_keeps_what_it_made(tmp_path, state, error, said):
    put(tmp_path / "outputs/partial.sam", SAM)
    crate = written(bare_record(tmp_path, state=state, error=error))
    assert (crate.run["wesState"], crate.run["actionStatus"]) == (state, terms.FAILED)
    assert said in crate.run["error"]
    assert crate.ids(crate.run, "result") == ["outputs/partial.sam"]


def test_a_crate_claims_only_the_profiles_that_it_meets(crate, tmp_path):
    assert terms.PROVENANCE_RUN in crate.ids(crate.root, "conformsTo")
    record = bare_record(tmp_path)
    stepless = written(record)
    assert stepless.ids(stepless.root, "conformsTo") == [terms.PROCESS_RUN, terms.WORKFLOW_RUN, terms.WORKFLOW_CRATE]
    record.workflow.unlink()
    never_fetched = written(record)
    assert never_fetched.ids(never_fetched.root, "conformsTo") == [terms.PROCESS_RUN]


@pytest.mark.parametrize("language", [*Language, "TOIL"])
def test_each_language_is_named_as_in_a_request(tmp_path, language):
    crate = written(bare_record(tmp_path, language=language, language_version="2"))
    entity = crate.one(crate.workflow, "programmingLanguage")
    assert (entity["alternateName"], entity["version"]) == (language, "2")


@pytest.mark.parametrize(
    ("reference", "parts"),
    [
        ("debian", ("docker.io", "debian", None, None)),
        ("docker://biocontainers/samtools:1.9", ("docker.io", "biocontainers/samtools", "1.9", None)),
        ("localhost:5000/a/b:1@sha256:beef", ("localhost:5000", "a/b", "1", "beef")),
        ("/images/tool.sif", (None, "/images/tool.sif", None, None)),
    ],
)
def test_an_image_reference_is_taken_apart(tmp_path, reference, parts):
    record = bare_record(tmp_path)
    crate = written(replace(record, machine=replace(record.machine, image=Image(reference))))
    assert tuple(map(crate.one(crate.run, "containerImage").get, ("registry", "name", "tag", "sha256"))) == parts


def test_one_setting_leaves_out_all_text_and_sketches(tmp_path):
    put(tmp_path / "outputs/multiqc_general_stats.txt", "Sample\treads\na\t1\n")
    crate = written(replace(full_record(tmp_path), options=CrateOptions(embed_content=False)))
    assert [key for key, entity in crate.entities.items() if "text" in entity or "contentSketch" in entity] == []
    assert crate.one(crate["outputs/calls.vcf"], "stats")["variantCount"] == 3


def test_the_facts_of_each_output_are_returned_under_its_own_path(tmp_path):
    first = put(tmp_path / "outputs/a.txt", "abc")
    (second := tmp_path / "outputs/b.txt").hardlink_to(first)
    facts = write_run_crate(bare_record(tmp_path, outputs={"a": file(first), "b": file(second)}))
    assert (facts[second].path, facts[second].sha256) == (second, hashlib.sha256(b"abc").hexdigest())


def test_after_warming_up_a_small_crate_imports_nothing(tmp_path):
    script = """
import pathlib, sys
from sapporo_ext.crate.write import warm_up
from tests.crate.made_runs import full_record, write_run_crate
record = full_record(pathlib.Path(sys.argv[1]))
warm_up()
before = set(sys.modules)
write_run_crate(record)
print(sorted(name for name in set(sys.modules) - before if name.split(".")[0] not in sys.stdlib_module_names))
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
