"""The registry's pages, in a browser."""

import re
import shutil

from playwright.sync_api import expect

from sapporo_ext.web.readme import readme_html
from tests.registry import made
from tests.registry.zenodo_stand_in import TOKEN, zenodo
from tests.support.server import Server
from tests.web.using import MARKUP, PHONE, assert_fits, assert_stays_text, await_state, press, upload

PIPELINE = """
import pathlib
LGL = "words -> {step}[F];"
words = "words.txt"
def {step}(words):
    pathlib.Path("out.txt").write_text(pathlib.Path(words).read_text() * {times})
    return "out.txt"
"""


def register(page, server, step, times, version):
    files = {"p.py": PIPELINE.format(step=step, times=times), "words.txt": "one\n"}
    run = server.run(files, {"words": "words.txt"}, workflow_type="LEAF")
    page.goto(f"{server.url}/ui/runs/{run['run_id']}")
    page.get_by_role("link", name="Register", exact=True).click()
    page.get_by_label("Name", exact=True).fill("Echo <i>")
    page.get_by_label("Version", exact=True).fill(version)
    page.get_by_label("Authors").fill("Josiah Carberry; <b class=planted>")
    page.get_by_label("Licence").fill("MIT")


def test_runs_are_registered_as_versions_which_run_again(server, visit, tmp_path):
    page = visit(server.url + "/ui/registry", **PHONE)
    expect(page.locator("main")).to_contain_text("No workflows yet")
    register(page, server, "copy", 1, "1.0")
    page.get_by_label("README").fill(f"# Echo\n\n`{MARKUP}` <b class=planted> ![a badge](https://badges.example/b.svg)")
    page.get_by_label("Licence").fill("Mine")
    press(page, "Register")
    expect(page.get_by_role("alert")).to_contain_text("license")
    page.get_by_label("Licence").fill("MIT")
    press(page, "Register")
    expect(page.locator(".titled")).to_have_text("Echo <i>Verified")
    expect(page.locator("#readme")).to_contain_text("a badge")
    expect(page.locator(".graph-node[data-id=copy]")).to_be_visible()
    assert_stays_text(page, "#readme")
    expect(page.locator(".facts")).to_contain_text("Josiah Carberry, <b class=planted>")
    assert_fits(page)
    for link in (page.get_by_role("link", name="Download crate"), page.locator("#files a").first):
        assert page.request.get(server.url + link.get_attribute("href")).ok

    register(page, server, "repeat", 5, "1.1+b #2")
    page.get_by_label("Add it as").select_option(index=1)
    press(page, "Register")
    expect(page.locator("#change")).to_contain_text("Change from 1.0")
    expect(page.locator(".graph-node.changed")).to_have_attribute("data-id", "repeat")
    page.get_by_role("link", name="Compare them").click()
    expect(page.locator("h1")).to_have_text("Not reproduced")

    page.get_by_role("link", name="Registry").click()
    page.get_by_label("Find workflows").fill("carberry")
    page.keyboard.press("Enter")
    page.wait_for_url("**?q=carberry")
    page.get_by_role("link", name="Echo <i>").click()
    version = page.url
    press(page, "Run its test")
    page.get_by_role("link", name="Compare with the original").click()
    expect(page.locator("h1")).to_have_text("Fully reproduced")

    page.goto(version)
    page.get_by_role("link", name="Run on your data").click()
    page.get_by_label("Files", exact=True).set_input_files(upload("mine.txt", "two\n"))
    page.get_by_label("Parameters, as JSON or YAML", exact=True).fill("words: mine.txt")
    press(page, "Start run")
    assert server.get(f"/runs/{await_state(page, 'Complete')}/outputs/out.txt").text == "two\n" * 5

    # A server that runs only registered workflows takes no attached one, not even a test's.
    shutil.copytree(server.data / "registry", tmp_path / "data/registry")
    with Server(tmp_path, env={"SAPPORO_EXT_ALLOWED_WORKFLOWS": "registered"}) as strict:
        page = visit(version.replace(server.url, strict.url))
        press(page, "Run its test")
        await_state(page, "Complete")


def test_a_readme_links_only_to_the_web_and_loads_nothing():
    text = "[a](javascript:alert(1)) [b](../../sign-out) [![c](https://x.example/c.png)](https://x.example) <script>"
    html = readme_html(text)
    assert html.count("href=") == html.count('href="https://x.example"') == 1
    assert "<img" not in html
    assert "<script" not in html


def test_a_deposited_version_shows_its_doi(server, visit, tmp_path):
    workflow = made.leaf(tmp_path / "shout")["id"]
    made.succeed("registry", "add", tmp_path / "shout", "--data-dir", server.data)
    page = visit(f"{server.url}/ui/registry/{workflow}")
    expect(page.locator(".facts")).not_to_contain_text("DOI")
    with zenodo() as site:
        flags = ("--data-dir", server.data, "--zenodo-url", site.url, "--zenodo-token", TOKEN)
        made.succeed("registry", "deposit", workflow, *flags)
    page.reload()
    expect(page.get_by_role("link", name="10.5072/zenodo.101")).to_have_attribute("href", re.compile(r"/101$|\.101$"))


REPORTING = """
from pathlib import Path
LGL = "text -> noise[F]; status -> report[F];"
text, status = "in.txt", "passed"
def noise(text):
    Path("noise.txt").write_text(str(Path.cwd()).encode().hex())
    return "noise.txt"
def report(status):
    Path("qc.html").write_text(f"<html><p>QC {status}</p></html>")
    Path("result.txt").write_text("the same")
    return ["qc.html", "result.txt"]
"""


def test_a_card_names_what_changed_and_it_and_its_link_use_the_tests_policy(server, visit, tmp_path):
    tests, first = [made.case(policy="policy.yaml")], {}
    for version, status in (("1.0.0", "passed"), ("1.0.1", "FAILED")):
        first = {"id": made.leaf(tmp_path / version, tests, REPORTING, version=version, **first)["id"]}
        policy = "rules: [{files: noise.txt, ignore: true}]"
        made.write(tmp_path / version, {"policy.yaml": policy, "params.json": f'{{"status": "{status}"}}'})
        made.succeed("registry", "add", tmp_path / version, "--data-dir", server.data)
    page = visit(f"{server.url}/ui/registry/{first['id']}")
    for words in ("status", '"passed" → "FAILED"', "qc.html", "Reproduced: ", '"QC passed" → "QC FAILED"'):
        expect(page.locator("#change")).to_contain_text(words)
    page.get_by_text("Its parameters and inputs").click()
    expect(page.locator("#tests")).to_contain_text("in.txt")
    page.get_by_role("link", name="Compare them").click()
    expect(page.locator("h1")).to_have_text("Reproduced")
