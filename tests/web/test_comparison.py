"""Exact comparison on the server: the API, and the page in a browser."""

import io
import zipfile

import pytest
from playwright.sync_api import expect

from tests.compare.made_files import VCF_HEAD, edited, expression, tabbed, table, variants
from tests.support.workflows import shell
from tests.web.using import PHONE, assert_fits, press

ROWS = [[*row, "0/0"] for row in variants(300)]


def run_of(server, calls, samples, genes):
    files = {"calls.vcf": tabbed(calls, VCF_HEAD.replace("NA1", samples)), "genes.tsv": table(genes)}
    script = "".join(f'cat > "$SAPPORO_EXT_OUTPUTS/{name}" <<END\n{text.decode()}END\n' for name, text in files.items())
    return server.run(**shell(script))["run_id"]


@pytest.fixture(scope="module")
def runs(server):
    genes = expression(100)
    return {
        "first": run_of(server, ROWS, "TUMOR\tNORMAL", genes),
        "exchanged": run_of(server, ROWS, "NORMAL\tTUMOR", edited(genes, 1, lambda tpm: tpm * 3)),
        "thinned": run_of(server, ROWS[123:], "TUMOR\tNORMAL", genes),
    }


def test_the_api_gives_the_verdict_and_the_differing_records(server, runs):
    sides = {"a": runs["first"], "b": runs["thinned"]}
    comparison = server.json("/compare", params=sides)
    assert (comparison["verdict"], comparison["files"]["outputs/calls.vcf"]["records"]["lost"]) == (
        "not-reproduced",
        123,
    )
    assert server.json("/diff", params=sides | {"path": "calls.vcf"})["lost"] == 123
    records = zipfile.ZipFile(
        io.BytesIO(server.get("/diff", params=sides | {"path": "calls.vcf", "download": "true"}).content)
    )
    assert any(name.rpartition("/")[2].startswith("lost.") for name in records.namelist())
    for path in ("../run.json", "nothing.vcf"):
        assert server.get("/diff", params=sides | {"path": path}).status_code in (400, 404)


def test_the_page_draws_an_exchange_and_a_column_and_fits_a_phone(server, runs, visit):
    page = visit(f"{server.url}/ui/compare?a={runs['first']}&b={runs['exchanged']}", **PHONE)
    expect(page.locator("h1")).to_have_text("Not reproduced")
    expect(page.locator("#levels")).to_contain_text("2 record by record")
    expect(page.locator("table.grid td.has")).to_have_count(2)
    expect(page.locator(".scatter figcaption")).to_contain_text("tpm")
    assert_fits(page)
    link = page.get_by_role("link", name="Download the differing records").first
    assert page.request.get(server.url + link.get_attribute("href")).ok


def test_a_typed_threshold_is_a_percentage_and_a_bad_one_keeps_the_form(server, runs, visit):
    page = visit(f"{server.url}/ui/compare?a={runs['first']}&b={runs['thinned']}")
    expect(page.locator(".genome")).to_contain_text("chr1")
    for typed, shown, verdict in (("1", "1%", "Not reproduced"), ("90", "90%", "Reproduced"), ("much", "much", "Not")):
        page.get_by_label("Threshold").fill(typed)
        with page.expect_navigation():
            press(page, "Grade again")
        expect(page.get_by_label("Threshold")).to_have_value(shown)
        assert page.locator("h1").inner_text().startswith(verdict)
    expect(page.get_by_role("alert")).to_contain_text("This page is graded at 5%")
