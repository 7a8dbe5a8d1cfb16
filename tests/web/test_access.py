"""Signing in, forged requests, and keeping users apart. The server is under a prefix throughout."""

import re

import pytest
import requests
from playwright.sync_api import expect

from sapporo_ext.api.tokens import Tokens
from tests.support.server import Server, wait_until
from tests.support.workflows import shell, shell_engine
from tests.web.using import Forms, await_state, press


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with Server(folder, "--url-prefix", "/wes", *shell_engine(folder)) as started:
        started.tokens = {name: Tokens(started.data).add(name, name == "admin") for name in ("ann", "bob", "admin")}
        yield started


@pytest.fixture(scope="module")
def anns_run(server):
    script = 'echo private > "$SAPPORO_EXT_OUTPUTS/out.txt"'
    return server.as_user(server.tokens["ann"]).run(**shell(script))["run_id"]


def test_signing_in_leads_to_the_page_that_was_asked_for(server, anns_run, visit):
    page = visit(f"{server.url}/ui/runs/{anns_run}?q=out")
    page.keyboard.type("sxt_wrong\n")
    expect(page.get_by_role("alert")).to_contain_text("the token is not valid")
    page.get_by_label("Access token").fill(server.tokens["ann"])
    press(page, "Sign in")
    await_state(page, "Complete")
    assert page.url == f"{server.url}/ui/runs/{anns_run}?q=out"
    (cookie,) = page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"], cookie["path"]) == (True, "Lax", "/wes")
    assert server.tokens["ann"] not in cookie["value"] + page.content()
    assert not re.findall(r'(?:href|action)="/(?!wes/)', page.content())
    page.get_by_role("link", name="out.txt").click()
    expect(page.locator("body")).to_have_text("private")
    page.go_back()
    press(page, "Sign out")
    expect(page.locator("h1")).to_have_text("Sign in")
    assert requests.get(server.url + "/ui", cookies={cookie["name"]: cookie["value"]}).status_code == 401


def test_a_second_tab_signs_in_and_out_with_the_form_that_it_loaded_earlier(server, visit):
    first = visit(f"{server.url}/ui")
    second = first.context.new_page()
    second.goto(f"{server.url}/ui")
    for tab in (first, second):
        tab.get_by_label("Access token").fill(server.tokens["ann"])
        press(tab, "Sign in")
        expect(tab.get_by_role("button", name="Sign out")).to_be_visible()
    press(first, "Sign out")
    expect(first.locator("h1")).to_have_text("Sign in")
    press(second, "Sign out")
    expect(second.locator("h1")).to_have_text("Sign in")


def test_a_user_sees_and_touches_only_their_own_runs(server, anns_run):
    bob, run = Forms(server).sign_in(server.tokens["bob"]), f"/ui/runs/{anns_run}"
    for path in ("/ui", "/ui?q=main", f"/ui?q={anns_run}"):
        assert f"run-{anns_run}" not in bob.open(path).text
    for path in (
        *(run, f"{run}/register", f"{run}/repeat"),
        *(f"/ui/compare?a={anns_run}&b={anns_run}", f"/runs/{anns_run}/outputs/out.txt"),
    ):
        assert bob.open(path).status_code == 404
    for deed in ("cancel", "repeat", "register", "label", "delete"):
        assert bob.send_form(f"{run}/{deed}").status_code == 404
    assert f"run-{anns_run}" in Forms(server).sign_in(server.tokens["admin"]).open("/ui").text


def test_a_request_that_did_not_come_from_our_form_changes_nothing(server, anns_run):
    ann, path = Forms(server).sign_in(server.tokens["ann"]), f"/ui/runs/{anns_run}/repeat"
    before = ann.open("/runs").json()["total_runs"]
    for token in (None, "", "é", Forms(server).sign_in(server.tokens["bob"]).token()):
        assert ann.send_form(path, form_token=token).status_code == 403
    assert ann.send_form(path, headers={"Origin": "https://elsewhere.example"}).status_code == 403
    assert ann.open(f"/ui/runs/{anns_run}/delete").status_code == 405
    assert ann.delete(f"{server.url}/runs/{anns_run}").status_code == 401
    assert ann.open("/runs").json()["total_runs"] == before
    uninvited = requests.post(server.url + "/ui/sign-in", {"token": server.tokens["bob"]})
    assert (uninvited.status_code, len(uninvited.cookies)) == (403, 0)


@pytest.mark.parametrize("back", ["//elsewhere.example", "https://elsewhere.example/ui", "/ui/../..//x", "/ui\r\nX: y"])
def test_signing_in_leads_to_no_other_site(server, back):
    forms = Forms(server)
    anonymous = forms.token()
    assert forms.send_form("/ui/sign-in", token=server.tokens["bob"], next=back).headers["location"] == "/wes/ui"
    assert forms.token() != anonymous


def test_a_revoked_token_ends_its_session_and_another_can_sign_in(server):
    forms = Forms(server).sign_in(Tokens(server.data).add("guest"))
    Tokens(server.data).revoke("guest")
    assert forms.open("/ui").status_code == forms.open("/ui/registry").status_code == 401
    assert forms.sign_in(server.tokens["bob"]).open("/ui").status_code == 200


def test_a_secret_is_on_no_page_and_is_asked_for_again(server, visit, tmp_path):
    secret, ann, go = "hunter2-hunter2", server.as_user(server.tokens["ann"]), tmp_path / "go"
    script = f'cat "$SAPPORO_EXT_PARAMS" >&2; echo said >&2; until [ -e {go} ]; do sleep 0.2; done'
    run_id = ann.submit(**shell(script, params={"key": secret}, secret_params="key"))
    wait_until(lambda: "said" in ann.get(f"/runs/{run_id}/stderr").text)
    page = visit(f"{server.url}/ui/runs/{run_id}", extra_http_headers=ann.headers)
    expect(page.locator("#stderr")).to_contain_text("***")
    assert secret not in page.content()
    go.touch()
    await_state(page, "Complete")
    assert secret not in page.content() + (server.folder(run_id) / "ro-crate-preview.html").read_text()
    page.get_by_text("Reproduce", exact=True).click()
    page.get_by_label("key").fill(secret)
    press(page, "Start run")
    expect(page.get_by_role("link", name="Compare with the original")).to_be_visible()


def test_behind_a_proxy_that_strips_the_path_links_and_cookies_follow_the_base_url(tmp_path):
    flags = ("--base-url", "https://lab.example/tools/wes")
    with Server(tmp_path, *flags, env={"SAPPORO_EXT_AUTH": "1", "SAPPORO_EXT_PUBLIC_REGISTRY": "1"}) as server:
        assert Forms(server).open("/").headers["location"] == "/tools/wes/ui"
        assert Forms(server).open("/ui/registry").status_code == 200
        reply = Forms(server).open("/ui")
    assert reply.status_code == 401
    assert 'action="/tools/wes/ui/sign-in"' in reply.text
    assert {"Secure", "Path=/tools/wes"} <= set(reply.headers["set-cookie"].split("; "))
