"""The pages that stand alone: a crate's preview, and the report of `compare --html`."""

import json
import zipfile
from dataclasses import replace
from itertools import pairwise
from urllib.parse import unquote, urlsplit

from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect

from sapporo_ext.base.clock import timestamp
from sapporo_ext.base.records import TaskState
from sapporo_ext.crate import pack_folder, write_run_crate, write_workflow_crate
from sapporo_ext.crate.preview.diagram import draw
from sapporo_ext.crate.preview.timeline import timeline_of
from sapporo_ext.crate.read import Crate, CrateTask, Dialect
from sapporo_ext.crate.run_record import CrateOptions
from sapporo_ext.crate.verify import verify_crate
from sapporo_ext.graphs.model import Edge, Graph, Node
from sapporo_ext.structure import inspect_workflow
from tests.compare import made_crates
from tests.crate.made_runs import VCF, bare_record, full_record, put, structure_of, task
from tests.support.command import sapporo_ext
from tests.support.server import EXAMPLE
from tests.web.using import MARKUP, PHONE, assert_fits, assert_stays_text

PREVIEW = "ro-crate-preview.html"


def test_a_preview_tells_what_was_run_on_what_and_what_came_out(tmp_path, visit):
    write_run_crate(full_record(tmp_path))
    assert verify_crate(tmp_path).passed
    page = visit((tmp_path / PREVIEW).as_uri(), java_script_enabled=False)
    copy = page.locator("script")
    assert copy.get_attribute("type") == "application/ld+json"
    assert json.loads(copy.text_content()) == json.loads((tmp_path / "ro-crate-metadata.json").read_text())
    expect(page.locator(".titled")).to_have_text("CallingComplete")
    expect(page.locator("#setup")).to_contain_text("Josiah Carberry (Brown University)")
    expect(page.locator("#setup")).to_contain_text("quay.io/biocontainers/bcftools:1.21")
    expect(page.locator("#parameters")).to_contain_text("reads.sam")
    expect(page.locator("#outputs tr", has_text="calls.vcf")).to_contain_text("3 variants 2 SNPs 1 indel")
    expect(page.locator(".graph-node.pending")).to_have_attribute("data-id", "skipped")
    links = [urlsplit(link.get_attribute("href")) for link in page.locator("a").all()]
    packed = [unquote(link.path) for link in links if link.path and not link.scheme]
    assert "outputs/report/café 100% #1?.txt" in packed
    assert all((tmp_path / name).is_file() for name in packed)


def test_markup_in_steps_and_commands_stays_text(tmp_path, visit):
    record = bare_record(tmp_path, tasks=(task(MARKUP),))
    structure = replace(structure_of(record.workflow), process=Graph((Node(MARKUP, MARKUP),)))
    write_run_crate(replace(record, structure=structure))
    page = visit((tmp_path / PREVIEW).as_uri(), **PHONE)
    assert_stays_text(page, ".graph", "#timeline", "#tasks")
    assert_fits(page)


def test_a_preview_holds_no_secret_and_no_text_of_a_file(tmp_path):
    secret = "p<ss&word"
    put(tmp_path / "outputs/note.txt", "a patient's name\n")
    said = {"params": {"key": secret}, "tags": {"key": secret}, "tasks": (task("t", command=("tool", secret)),)}
    write_run_crate(bare_record(tmp_path, secrets=(secret,), options=CrateOptions(embed_content=False), **said))
    html = (tmp_path / PREVIEW).read_text()
    assert "note.txt" in html
    assert "***" in html
    assert "ss&amp;word" not in html
    assert "patient" not in html


def test_the_preview_of_a_packed_folder_does_not_grow_with_it(tmp_path):
    for number in range(1200):
        put(tmp_path / f"results/{number}.txt")
    put(tmp_path / "results/zz.vcf", VCF)
    pack_folder(tmp_path / "results", tmp_path / "crate.zip")
    html = zipfile.ZipFile(tmp_path / "crate.zip").read(PREVIEW).decode()
    assert html.count('href="outputs/') == 500
    assert 'href="outputs/zz.vcf"' in html
    assert "701 more files" in html


def test_the_crate_of_a_workflow_alone_shows_its_graph_and_files(tmp_path):
    write_workflow_crate(inspect_workflow(EXAMPLE / "nextflow"), tmp_path)
    html = (tmp_path / PREVIEW).read_text()
    assert 'href="main.nf"' in html
    assert html.count('<g class="graph-node') == 4


def test_a_comparison_is_one_file_whose_filter_needs_no_script(tmp_path, visit):
    a, b = made_crates.run(tmp_path / "a"), made_crates.run(tmp_path / "b", quality=70)
    report = tmp_path / "report.html"
    done = sapporo_ext("compare", a, b, "--html", report, "--fail-under", 2)
    assert (done.returncode, done.stdout.count("Not reproduced:")) == (1, 1)
    page = visit(report.as_uri(), java_script_enabled=False, **PHONE)
    expect(page.locator(".bar span")).to_have_count(2)
    expect(page.locator("#parting h2")).to_have_text("The runs first diverge at step filter")
    expect(page.locator("#causes")).to_contain_text("quality: 30 → 70")
    expect(page.locator("#files mark").first).to_be_visible()
    page.get_by_label("Level 2").check()
    expect(page.locator("#files .file:visible")).to_have_count(1)
    expect(page.locator("#files .file:visible")).to_contain_text("aligned.sam")
    assert_fits(page)

    refused = sapporo_ext("compare", "--html", a / "ro-crate-metadata.json", a, b)
    assert (refused.returncode, "ends in .html" in refused.stderr) == (2, True)


def test_a_folded_subworkflow_shows_the_failure_inside_it():
    nodes = [Node(f"G{at // 8}:{at}", str(at), group=(f"G{at // 8}",)) for at in range(96)]
    graph = Graph(tuple(nodes), tuple(Edge(a.id, b.id) for a, b in pairwise(nodes)))
    drawing = draw(graph, {"G0:0": "complete", "G0:1": "failed", "gone": "failed"}, ("failed", "complete", "pending"))
    assert drawing.folded
    assert 'failed" data-id="G0:"' in drawing.svg
    assert drawing.classes == ("failed", "pending")


@given(
    st.lists(
        st.tuples(st.sampled_from(TaskState), st.none() | st.integers(1, 9999), st.integers(-5, 500)), max_size=40
    ),
    st.sampled_from([1, 5]),
)
def test_every_task_is_on_the_timeline_and_inside_it(drawn, copies):
    tasks = tuple(
        CrateTask(str(at), str(at), "step", state, 1, start and timestamp(start), start and timestamp(start + took))
        for at, (state, start, took) in enumerate(drawn * copies)
    )
    timeline = timeline_of(Crate("", Dialect.OURS, None, tasks=tasks, end_time=timestamp(20_000)))
    bars = [bar for step in timeline.steps for bar in step.bars]
    for state in TaskState:
        assert sum(bar.tasks for bar in bars if bar.task.state is state) == sum(one.state is state for one in tasks)
    assert all(0 <= bar.start <= bar.end <= 100 for bar in bars)
