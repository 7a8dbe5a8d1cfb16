"""Submitting, watching and comparing, in a browser."""

import json
import re
import shlex
import zipfile

import pytest
from playwright.sync_api import expect

from tests.crate.made_runs import put
from tests.support.server import EXAMPLE, Server
from tests.support.workflows import shell
from tests.web.large_run import large_run
from tests.web.using import MARKUP, PHONE, Forms, assert_fits, assert_stays_text, await_state, leaf, press, upload


def test_a_newcomer_runs_the_example_changes_a_parameter_and_sees_where_the_runs_part(tmp_path, visit):
    with Server(tmp_path, "--no-task-containers") as server:
        page = visit(server.url + "/")
        assert page.url == server.url + "/ui"
        press(page, "Run the example")
        first = await_state(page, "Complete")
        expect(page.locator(".graph-node.complete")).to_have_count(4)
        expect(page.locator("#timeline rect")).to_have_count(8)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download crate").click()
        crate = zipfile.ZipFile(download.value.path())
        records = [line for line in crate.read("outputs/alpha.vcf").splitlines() if not line.startswith(b"#")]
        expect(page.locator("#outputs tr", has_text="alpha.vcf")).to_contain_text(f"{len(records)} variants")
        for link in page.locator("#outputs td a, #inputs a").all():
            assert page.request.get(server.url + link.get_attribute("href")).ok

        page.goto(server.url + "/ui")
        page.get_by_text("New run").click()
        page.get_by_label("Or a whole folder").set_input_files(EXAMPLE)
        page.get_by_label("Main file or URL").fill("cwl/main.cwl")
        params = json.loads((EXAMPLE / "cwl/params.json").read_text()) | {"min_quality": 200}
        saved = upload("params.json", json.dumps(params, indent=1).replace("\n", "\r\n"), "utf-16")
        page.get_by_label("Or a file of parameters").set_input_files(saved)
        press(page, "Start run")
        second = await_state(page, "Complete")

        page.goto(server.url + "/ui")
        page.locator(f"#run-{second} input").check()
        expect(page.get_by_role("button", name="Compare")).to_be_disabled()
        page.locator(f"#run-{first} input").check()
        press(page, "Compare")
        expect(page.locator("h1")).to_have_text("Not reproduced")
        expect(page.locator("#causes")).to_contain_text("min_quality: 30 → 200")
        expect(page.locator(".graph-node.parted")).to_have_attribute("data-id", "filter_variants")
        page.get_by_label("Threshold").fill("100%")
        press(page, "Grade again")
        expect(page.locator("h1")).to_have_text("Reproduced with acceptable differences")


def test_a_run_is_followed_without_disturbing_its_reader_and_can_be_canceled(server, visit, tmp_path):
    told = put(tmp_path / "told", "")
    echo = (
        f"for told in [open('{told}', newline='')] * 999: print(told.read(), end='', file=sys.stderr); time.sleep(0.2)"
    )
    page = visit(f"{server.url}/ui/runs/{server.submit({'p.py': leaf(echo)}, workflow_type='LEAF')}")
    expect(page.locator(".graph-node.running")).to_have_attribute("data-id", "second")
    expect(page.locator(".graph-node.complete")).to_have_attribute("data-id", "first")
    page.get_by_role("link", name="Logs of second").click()
    expect(page.locator("#logs")).to_contain_text("of the task second")
    fold = page.locator("#tasks details", has=page.get_by_text("first", exact=True)).last
    fold.locator("summary").click()

    told.write_text("".join(f"line {number}\n" for number in range(100)) + "1%\r\x1b[32m99%\x1b[0m\n")
    log = page.locator("#stderr pre")
    expect(log).to_contain_text("line 99\n99%")
    assert log.evaluate("log => log.scrollTop > 0 && log.scrollHeight - log.scrollTop - log.clientHeight < 2")
    log.evaluate("log => log.scrollTop = 0")
    told.write_bytes(told.read_bytes() + b"the last line\n")
    expect(log).to_contain_text("the last line")
    assert log.evaluate("log => log.scrollTop") == 0
    expect(fold).to_have_attribute("open", "")
    expect(fold.locator("summary")).to_be_focused()

    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Cancel run")
    assert server.state(await_state(page, "Canceled")) == "CANCELED"


def test_a_failed_run_opens_on_its_step_and_error_and_resumes(server, visit, tmp_path):
    body = f"return pathlib.Path({str(tmp_path / 'late.txt')!r}).read_text() and []"
    run = server.run({"p.py": leaf(body)}, expect="EXECUTOR_ERROR", workflow_type="LEAF")
    page = visit(f"{server.url}/ui/runs/{run['run_id']}", **PHONE)
    expect(page.locator("#failure h2")).to_have_text("Step second failed")
    expect(page.locator("#failure pre.log")).to_be_in_viewport()
    expect(page.locator("#failure")).to_contain_text("FileNotFoundError")
    expect(page.locator(".graph-node.failed")).to_have_attribute("data-id", "second")
    assert_fits(page)
    put(tmp_path / "late.txt")
    page.get_by_role("link", name="Resume").click()
    press(page, "Start run")
    await_state(page, "Complete")
    expect(page.locator(".graph-node.cached")).to_have_attribute("data-id", "first")


def test_the_keyboard_alone_submits_mends_a_fault_reproduces_and_compares(server, visit):
    page = visit(server.url + "/ui")

    def tab_to(target):
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("node => node === document.activeElement"):
                assert target.evaluate("node => getComputedStyle(node).outlineStyle") != "none"
                return
        pytest.fail(f"Tab does not reach {target}")

    def enter(target):
        tab_to(target)
        page.keyboard.press("Enter")

    enter(page.get_by_text("Skip to the content"))
    enter(page.get_by_text("New run"))
    script = 'echo same > "$SAPPORO_EXT_OUTPUTS/out.txt"'
    page.get_by_label("Files", exact=True).set_input_files(upload("main.sh", script))
    enter(page.get_by_role("button", name="Start run"))
    expect(page.get_by_role("alert").filter(has_text="main.sh")).to_contain_text("choose it under Language")
    tab_to(page.locator("[name=workflow_type]"))
    page.keyboard.type("SH")
    enter(page.get_by_role("button", name="Start run"))
    await_state(page, "Complete")
    enter(page.get_by_role("link", name="Reproduce"))
    enter(page.get_by_role("button", name="Start run"))
    expect(page.get_by_role("link", name="Compare with the original")).to_be_visible()
    enter(page.get_by_role("link", name="Compare with the original"))
    expect(page.locator("h1")).to_have_text("Fully reproduced")


def test_markup_in_names_parameters_tags_and_logs_stays_text(server, visit):
    quoted = shlex.quote(MARKUP)
    script = f'echo {quoted} > "$SAPPORO_EXT_OUTPUTS"/{quoted}; echo {quoted} >&2; exit 3'
    about = {"name": MARKUP, "description": MARKUP, "authors": [{"name": MARKUP, "url": "javascript:alert(1)"}]}
    fields = {"params": {MARKUP: MARKUP}, "tags": {"k": MARKUP}, "workflow_about": about}
    run_id = server.run(**shell(script, **fields), expect="EXECUTOR_ERROR")["run_id"]
    shared = ("h1", ".lead", "#failure", "#outputs", "#parameters", "#setup")
    page = visit(f"{server.url}/ui/runs/{run_id}")
    assert_stays_text(page, "title:not(svg *)", "#logs", *shared)
    assert page.locator("[href^=javascript]").count() == 0
    assert page.request.get(server.url + page.locator("#outputs td a").get_attribute("href")).text() == MARKUP + "\n"
    assert_stays_text(visit((server.folder(run_id) / "ro-crate-preview.html").as_uri()), *shared)
    page.goto(server.url + "/ui")
    page.locator(f"#run-{run_id} .chip").click()
    expect(page.get_by_label("Find runs")).to_have_value(f"k:{MARKUP}")
    expect(page.locator("#runs tbody tr")).to_have_count(1)
    assert_stays_text(page, "#runs")
    page.goto(f"{server.url}/ui/compare?a={run_id}&b={run_id}")
    assert_stays_text(page, "#files")
    page.goto(f"{server.url}/ui/runs/{run_id}?task={MARKUP.partition('&')[0]}")
    assert_stays_text(page)


def test_a_thousand_outputs_and_ten_thousand_tasks_make_a_small_page(server, visit):
    page = visit(f"{server.url}/ui/runs/{large_run(server.data)}", **PHONE)
    assert page.locator("*").count() < 3000
    assert_fits(page)
    expect(page.locator("#timeline")).to_contain_text("1 failed of 2,000 tasks")
    expect(page.locator("#timeline rect.failed")).to_have_count(1)
    expect(page.locator("#tasks tbody tr").first).to_contain_text("annotate (sample_1999)")
    page.get_by_label("Find outputs").fill("vcf")
    page.keyboard.press("Enter")
    page.locator("#outputs", has_text="1\N{EN DASH}25 of 250").get_by_role("link", name="Next").click()
    expect(page.locator("#outputs td a").first).to_have_text("sample_0025/result.vcf")
    page.locator(".graph-node[data-id=sort]").click()
    expect(page.locator("#tasks tbody tr").first).to_contain_text("sort (sample_0000)")
    expect(page.locator("#tasks")).to_contain_text("of 2,000")


def test_the_list_is_filtered_and_paged(tmp_path):
    with Server(tmp_path) as server:
        made = [large_run(server.data, outputs=0, tasks=5) for _ in range(53)]
        for run_id in made:
            server.state(run_id)
        forms = Forms(server)

        def listed(query):
            text = forms.open("/ui" + query).text
            older = re.search(r'href="([^"]+)">Older<', text)
            return re.findall(r'id="run-([\w-]+)"', text) + (listed(older[1].replace("&amp;", "&")) if older else [])

        assert listed("") == listed("?q=SNAKE+smk") == listed("?state=EXECUTOR_ERROR") == made[::-1]
        assert listed(f"?q={made[7]}") == listed(f"?q={made[7][:8]}") == [made[7]]
        assert listed("?state=COMPLETE") == listed("?q=no:such") == []


@pytest.mark.parametrize(
    ("fields", "names", "fault"),
    [
        ({}, [], "choose the workflow&#39;s files"),
        ({}, ["a.cwl", "b.cwl"], "the uploaded files: 2 workflows"),
        ({}, ["a.txt", "b.txt"], "the uploaded files: no workflow"),
        ({"workflow_url": "c.cwl"}, ["a.cwl"], "c.cwl is not among the uploaded files"),
        ({"workflow_params": "a: [1"}, ["a.cwl"], "workflow_params"),
        ({"workflow_params": "a: 1", "params_file": "a: 2"}, ["a.cwl"], "not both"),
    ],
)
def test_a_form_that_is_wrong_says_why(server, fields, names, fault):
    files = [("workflow_attachment", (name, "cwlVersion: v1.2\nclass: Workflow\n")) for name in names]
    reply = Forms(server).send_form("/ui/runs", files, **fields)
    assert reply.status_code == 400
    assert fault in reply.text
    assert str(server.data) not in reply.text


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/ui/nothing", 404),
        ("/ui/runs/nothing", 404),
        ("/ui/registry/nothing/1", 404),
        ("/ui/compare?a=no/thing&b=x", 404),
        ("/ui/compare?run=one", 400),
        ("/ui?state=asleep", 400),
        ("/ui?page=x", 400),
        ("/ui/example", 405),
    ],
)
def test_a_wrong_address_gets_a_page(server, path, status):
    reply = Forms(server).open(path)
    assert (reply.status_code, reply.headers["content-type"]) == (status, "text/html; charset=utf-8")
