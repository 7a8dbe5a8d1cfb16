"""The form that is built from a workflow's own parameters, and a run's name and tags, in a browser."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect

from sapporo_ext.base.errors import InputError
from sapporo_ext.structure import inspect_workflow
from sapporo_ext.web.parameter_fields import fields_for, read_fields
from sapporo_ext.web.tags import parse_tags, tags_as_text
from tests.crate.made_runs import put
from tests.sources.servers import answering, commit, git, git_host
from tests.support.server import EXAMPLE
from tests.support.workflows import shell
from tests.web.using import MARKUP, PHONE, Forms, assert_fits, assert_stays_text, await_state, press, upload

HEAD = """version 1.0
workflow first_lines {
  input {
    File text
    Int lines
    Boolean shout = false
  }
  parameter_meta { lines: "How many to keep. MARKUP" }
  call head { input: text = text, lines = lines, shout = shout }
  output { File kept = head.kept }
}
task head {
  input { File text  Int lines  Boolean shout }
  command <<<
    test ~{lines} -gt 0 && head -n ~{lines} '~{text}' | ~{if shout then "tr a-z A-Z" else "cat"} > kept.txt
  >>>
  output { File kept = "kept.txt" }
}
""".replace("MARKUP", MARKUP.replace('"', '\\"'))
SNAKEFILE = """configfile: "config/config.yaml"
from snakemake.utils import validate
validate(config, "schemas/config.schema.yaml")
rule all:
    input: "said.txt"
rule say:
    output: "said.txt"
    shell: "echo {config[mode]} {config[trim][length]} {config[trim][on]} > {output}"
"""
SCHEMA = """$schema: https://json-schema.org/draft/2020-12/schema
properties:
  mode: {type: string, enum: [fast, deep], description: How hard to look.}
required: [mode]
"""


def new_run(server, visit, **options):
    page = visit(server.url + "/ui", **options)
    page.get_by_text("New run").click()
    return page


def field(page, name):
    return page.locator(f'[name="param:{name}"]')


def output(server, run_id):
    return server.get(server.json(f"/runs/{run_id}/outputs")["outputs"][0]["file_url"]).text


def test_a_wdl_form_is_checked_before_the_run_and_a_failed_run_is_resumed_with_another_value(server, visit):
    page = new_run(server, visit, **PHONE)
    page.get_by_label("Files", exact=True).set_input_files(upload("main.wdl", HEAD))
    field(page, "first_lines.lines").fill("two")
    assert_stays_text(page, "#parameter-fields")
    assert_fits(page)
    press(page, "Start run")
    expect(page.locator(".faults li")).to_have_text(
        ["first_lines.text needs a value", "first_lines.lines must be a whole number, not 'two'"]
    )
    page.get_by_label("Upload for first_lines.text").set_input_files(upload("my words.txt", "a\nb\nc\n"))
    field(page, "first_lines.lines").fill("0")
    field(page, "first_lines.shout").select_option("true")
    press(page, "Start run")
    failed = await_state(page, "Failed")
    expect(page.locator("h1")).to_have_text("first_lines")

    page.get_by_role("link", name="Resume").click()
    expect(field(page, "first_lines.text")).to_have_value("my words.txt")
    field(page, "first_lines.lines").fill("2")
    press(page, "Start run")
    assert output(server, await_state(page, "Complete")) == "A\nB\n"
    expect(page.locator("#facts a", has_text=failed[:8])).to_have_attribute("href", f"/ui/runs/{failed}")


def test_a_snakemake_form_has_the_config_and_its_schema_and_the_run_has_the_folders_name(server, visit, tmp_path):
    put(tmp_path / "liver-qc/workflow/Snakefile", SNAKEFILE)
    put(tmp_path / "liver-qc/workflow/schemas/config.schema.yaml", SCHEMA)
    put(tmp_path / "liver-qc/config/config.yaml", "mode: fast\ntrim: {length: 50, 'on': true}\n")
    page = new_run(server, visit)
    page.get_by_label("Or a whole folder").set_input_files(tmp_path / "liver-qc")
    expect(field(page, "trim.length")).to_have_attribute("placeholder", "50")
    expect(page.locator("#parameter-fields")).to_contain_text("How hard to look.")
    field(page, "mode").select_option("deep")
    field(page, "trim.length").fill("75")
    press(page, "Start run")
    run_id = await_state(page, "Complete")
    assert output(server, run_id) == "deep 75 True\n"
    expect(page.locator(".graph-node.complete")).to_have_count(2)
    assert (page.locator("h1").inner_text(), server.json(f"/runs/{run_id}")["run_log"]["name"]) == ("liver-qc",) * 2
    assert f"run-{run_id}" in Forms(server).open("/ui?q=snakemake+LIVER").text


def test_the_form_takes_a_git_url_and_a_revision(server, visit, tmp_path):
    repository = tmp_path / "heads"
    commit(repository, {"main.wdl": HEAD, "README.md": "a\nb\n"})
    git(repository, "tag", "v1")
    commit(repository, {"README.md": "later\n"})
    with answering(git_host(tmp_path)) as (host, _):
        page = new_run(server, visit)
        page.get_by_label("Main file or URL").fill(f"{host}/heads.git")
        page.get_by_label("Revision").fill("v1")
        page.keyboard.press("Tab")
        field(page, "first_lines.text").fill("README.md")
        field(page, "first_lines.lines").fill("1")
        press(page, "Start run")
        assert output(server, await_state(page, "Complete")) == "a\n"


def test_an_uploaded_file_of_parameters_is_offered_and_fills_the_form(server, visit):
    page = new_run(server, visit)
    page.get_by_label("Or a whole folder").set_input_files(EXAMPLE)
    expect(page.locator("#parameter-fields")).to_contain_text("cannot be listed yet")
    page.get_by_label("Main file or URL").fill("snakemake/Snakefile")
    page.keyboard.press("Tab")
    expect(page.get_by_label("Fill in from an uploaded file")).to_have_value("snakemake/params.json")
    expect(field(page, "reference")).to_have_value("../data/reference.fa")
    field(page, "min_quality").fill("150")
    press(page, "Start run")
    sent = server.json(f"/runs/{await_state(page, 'Complete')}")["request"]["workflow_params"]
    assert sent == json.loads((EXAMPLE / "snakemake/params.json").read_text()) | {"min_quality": 150}


def test_a_secret_is_asked_for_again_by_reproduce_and_by_a_versions_test(server, visit):
    pipeline = 'LGL = "size[F];"\ndef size(key, times=1):\n    print(len(key) * times, file=open("n.txt", "w"))\n'
    files = {"p.py": pipeline + '    return "n.txt"\n', "README.md": "# Counts keys\n"}
    run = server.run(files, {"key": "first-secret", "times": 2}, workflow_type="LEAF", secret_params="key")["run_id"]
    page = visit(f"{server.url}/ui/runs/{run}/repeat")
    press(page, "Start run")
    expect(page.locator(".faults")).to_have_text("key needs a value")
    field(page, "key").fill("another-secret")
    press(page, "Start run")
    assert output(server, await_state(page, "Complete")) == "28\n"

    page.goto(f"{server.url}/ui/runs/{run}/register")
    expect(page.locator("#secrets")).to_contain_text("key")
    for label, text in (("Name", "Crohn's clés"), ("Authors", "Doe, Jane; Roe, Richard"), ("Licence", "MIT")):
        page.get_by_label(label).first.fill(text)
    press(page, "Register")
    expect(page.locator("h1")).to_have_text("Crohn's clés")
    expect(page.locator("#readme")).to_contain_text("Counts keys")
    expect(page.locator(".facts")).to_contain_text("Doe, Jane; Roe, Richard")
    press(page, "Run its test")
    expect(field(page, "times")).to_have_value("2")
    field(page, "key").fill("third-secret")
    press(page, "Start run")
    assert "third-secret" not in server.get(f"/runs/{await_state(page, 'Complete')}/ro-crate").text
    expect(page.get_by_role("link", name="Compare with the original")).to_be_visible()

    page.goto(f"{server.url}/ui/runs/{run}/register")
    expect(page.locator(".alarm")).to_contain_text("registered already")
    page.get_by_label("Add it as").select_option(index=1)
    expect(page.get_by_label("Version", exact=True)).to_have_value("1.0.1")
    expect(page.get_by_label("Authors")).to_have_value("Doe, Jane; Roe, Richard")
    press(page, "Register")
    page.wait_for_url("**/1.0.1")
    tool = page.url.split("/")[-2]
    crate = server.json(f"//ga4gh/trs/v2/tools/{tool}/versions/1.0.1/ro-crate-metadata_test_1.json")
    assert [one["version"] for one in crate["@graph"] if "ComputationalWorkflow" in one["@type"]] == ["1.0.1"]


def test_a_run_is_renamed_tagged_found_and_deleted(server, visit):
    run, other = (server.run(**shell("true", tags={"batch": batch}))["run_id"] for batch in ("1", "39"))
    assert server.request("PATCH", f"/runs/{other}", json={"tags": {"project": "liver", "batch": "39"}}).ok
    page = visit(f"{server.url}/ui/runs/{run}")
    page.get_by_text("Edit", exact=True).click()
    page.get_by_label("Name of the run").fill("Pilot")
    page.get_by_label("Tags").fill("sample:alpha sample:beta")
    press(page, "Save")
    expect(page.locator(".faults")).to_contain_text("sample:alpha,beta")
    page.get_by_label("Tags").fill("project: liver batch:3")
    press(page, "Save")
    expect(page.locator("h1")).to_have_text("Pilot")
    (listed,) = server.json("/runs?tags=batch:3")["runs"]
    assert (listed["name"], listed["tags"]) == ("Pilot", {"project": "liver", "batch": "3"})
    for search in ("project:liver batch:3", "PROJECT:Liver Batch:3", "pilot project: liver"):
        text = Forms(server).get(server.url + "/ui", params={"q": search}).text
        assert (re.findall(r'id="run-([\w-]+)"', text), "All <span>1<" in text) == ([run], True)
    page.get_by_text("Edit", exact=True).click()
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Delete run")
    page.wait_for_url("**/ui")
    assert server.get(f"/runs/{run}").status_code == 404


def test_the_failure_box_opens_at_the_error(server, visit):
    script = "for n in $(seq 60); do printf 'platform %0200d\\n' $n >&2; done; echo the real error >&2; exit 1"
    page = visit(f"{server.url}/ui/runs/{server.run(**shell(script), expect='EXECUTOR_ERROR')['run_id']}", **PHONE)
    gap = "log => log.getBoundingClientRect().bottom - log.firstChild.getBoundingClientRect().bottom"
    assert page.locator("#failure pre.log").evaluate("log => log.scrollHeight > log.clientHeight")
    assert page.locator("#failure pre.log").evaluate(gap) >= 0


@pytest.mark.parametrize(
    ("text", "tags"),
    [
        ("project: liver, batch:3,lane:1", {"project": "liver", "batch": "3", "lane": "1"}),
        ('urgent note:"two words" samples:a,b', {"urgent": "", "note": "two words", "samples": "a,b"}),
        ("empty: from: https://a.example/x", {"empty": "", "from": "https://a.example/x"}),
    ],
)
def test_tags_are_read_as_people_type_them(text, tags):
    assert parse_tags(text) == tags


@given(st.dictionaries(st.text(min_size=1), st.text(), max_size=4))
def test_any_tags_come_back_from_the_form_unchanged(tags):
    assert parse_tags(tags_as_text(tags)) == tags


def containers_of(inner):
    return st.lists(inner) | st.dictionaries(st.text(), inner)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(),
    containers_of,
)


@given(st.dictionaries(st.sampled_from(["reference", "reads", "min_quality", "other"]), VALUES))
def test_a_form_that_is_not_edited_gives_back_the_values_that_filled_it(params):
    (fields,) = fields_for(inspect_workflow(EXAMPLE / "nextflow").parameters, params).values()
    form = {f"kind:{one.parameter.name}": one.kind for one in fields}
    form |= {f"param:{one.parameter.name}": one.text for one in fields}
    assert read_fields(form, params, {}, "NFL") == (params, [])


def test_a_nextflow_schema_gives_groups_kinds_choices_and_what_is_required(tmp_path):
    put(tmp_path / "main.nf", "params.extra = 3\nworkflow {}\n")
    properties = {"input": {"type": "string", "format": "file-path"}, "outdir": {"type": "string"}}
    properties["aligner"] = {"type": "string", "enum": ["star", "hisat2"], "default": "star"}
    group = {"title": "Inputs", "required": ["input", "outdir"], "properties": properties}
    put(tmp_path / "nextflow_schema.json", json.dumps({"$defs": {"io": group}}))
    groups = fields_for(inspect_workflow(tmp_path / "main.nf").parameters, {})
    assert {name: [one.kind for one in fields] for name, fields in groups.items()} == {
        "Inputs": ["file required", "text", "text"],
        "Other": ["any"],
    }
    assert groups["Inputs"][2].parameter.choices == ("star", "hisat2")
    with pytest.raises(InputError, match="input needs a value"):
        read_fields({"kind:input": "file required"}, {}, {}, "NFL")
