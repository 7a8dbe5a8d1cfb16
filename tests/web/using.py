"""What several tests do with a page."""

import re

import requests
from playwright.sync_api import expect

MARKUP = "<img src=x class=planted>\"'><b class=planted>&amp;{{7*7}}"
PHONE = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def upload(name, text, encoding="utf-8"):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode(encoding)}


def await_state(page, word):
    """The id of the run, once its page says so."""
    expect(page.locator("#head .badge")).to_have_text(word)
    return page.locator(".eyebrow code").inner_text()


def assert_stays_text(page, *places):
    assert page.locator(".planted").count() == 0
    for place in places:
        assert MARKUP in page.locator(place).text_content(), place


def assert_fits(page):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def leaf(body):
    """A pipeline of two steps, the second of which has this body."""
    return (
        'import pathlib, sys, time\nLGL = "first -> second[F];"\n'
        f"def first():\n    return 1\ndef second(one):\n    {body}\n"
    )


class Forms(requests.Session):
    """A browser without scripts, which follows no redirect."""

    def __init__(self, server):
        super().__init__()
        self.url = server.url

    def open(self, path):
        return self.get(self.url + path, allow_redirects=False)

    def token(self):
        return re.search(r'name="form_token" value="(\w+)"', self.open("/ui").text)[1]

    def send_form(self, path, files=None, headers=None, **fields):
        fields = {"form_token": self.token()} | fields
        return self.post(self.url + path, fields, files=files, headers=headers, allow_redirects=False)

    def sign_in(self, token):
        assert self.send_form("/ui/sign-in", token=token).status_code == 303
        return self
