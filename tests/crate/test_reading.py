"""Crates are read from wherever they are, and those made to do harm are refused."""

import json
import stat
import threading
import zipfile
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sapporo_ext import compare
from sapporo_ext.base.errors import CheckFailedError, InputError, LimitError, NotFoundError
from sapporo_ext.base.records import State, TaskState
from sapporo_ext.crate import write_run_crate
from sapporo_ext.crate.archive import copy_crate
from sapporo_ext.crate.read import Dialect, check_file, extract_file, open_crate, read_file, stores
from tests.compare.made_crates import foreign, metadata
from tests.crate.made_runs import ODD_NAME, VCF, full_record

NAME = "ro-crate-metadata.json"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    root = tmp_path_factory.mktemp("reading")
    write_run_crate(full_record(root / "run"))
    copy_crate(root / "run", root / "run.zip")
    return root


@pytest.fixture(scope="module")
def server(home):
    """The address of a server of `home`, and the Authorization header of each request that it got."""
    seen = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            seen.append(self.headers["Authorization"])

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=home)) as serving:
        threading.Thread(target=serving.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{serving.server_port}", seen
        serving.shutdown()


def read(source):
    with open_crate(source) as crate:
        return crate


def zipped(path, *entries):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in ((NAME, json.dumps(metadata({}))), *entries):
            archive.writestr(name, content)
    return path


def test_all_that_a_run_recorded_comes_back(home):
    crate = read(home / "run")
    assert (crate.dialect, crate.state, crate.run_id, crate.language) == (Dialect.OURS, State.COMPLETE, "r1", "CWL")
    assert (crate.about.name, crate.about.version, crate.about.license) == ("Calling", "1.10", "MIT")
    assert (crate.about.authors[0].orcid, crate.agent.name) == ("0000-0002-1825-0097", "alice")
    assert (crate.engine.version, crate.architecture, crate.seconds) == ("3.3", "x86_64", 61.789)
    assert (crate.engine_parameters, crate.tags) == ({"--parallel": ""}, {"project": "x"})
    assert crate.parameters["nested"]["sample"]["lanes"] == [[1, 2], []]
    assert crate.files[crate.parameters["reference"]["id"]].url == "https://example.org/ref.fa"
    assert [file.basename for file in crate.folders[crate.parameters["db"]["id"]]] == ["genes.gff3"]
    outputs = {file.name: file for file in crate.outputs}
    assert set(outputs) == {"outputs/calls.vcf", "outputs/report/depth.tsv", f"outputs/report/{ODD_NAME}"}
    assert outputs["outputs/calls.vcf"].stats["indelsCount"] == 1
    assert [(task.step, task.state) for task in crate.tasks] == [("sort", TaskState.CACHED), ("call", "COMPLETE")]
    assert crate.tasks[0].outputs[0] in crate.tasks[1].inputs
    assert [(edge.source, edge.target) for edge in crate.graph.edges] == [("sort", "call"), ("call", "skipped")]


@pytest.mark.parametrize("path", ["run/", f"run/{NAME}", "run.zip"])
def test_every_kind_of_source_gives_the_same(home, server, path):
    assert read(f"{server[0]}/{path}").outputs == read(home / path).outputs == read(home / "run").outputs


def test_a_token_goes_to_one_server_only(server):
    address, seen = server
    compare.compare(f"{address}/run/", f"{address}/run.zip", token="t")
    compare.compare(f"{address.replace('127.0.0.1', 'localhost')}/run/", f"{address}/run/", token="t")
    assert seen[-4:] == ["Bearer t", "Bearer t", None, "Bearer t"]


def test_a_context_is_never_fetched(server, tmp_path):
    address, seen = server
    before = len(seen)
    (tmp_path / NAME).write_text(json.dumps(metadata({"a": {}}) | {"@context": f"{address}/context"}))
    assert (len(read(tmp_path).outputs), len(seen)) == (1, before)


@pytest.mark.parametrize("path", ["run", "run.zip"])
def test_files_are_read_and_extracted(home, tmp_path, path):
    with open_crate(home / path) as crate:
        calls = crate.files["outputs/calls.vcf"]
        assert read_file(crate, calls) == (crate.folder() / calls.path).read_bytes() == VCF.encode()
        extract_file(crate, calls, tmp_path / "deep/copy")
        with pytest.raises(NotFoundError, match="not packed"):
            read_file(crate, crate.tasks[0].outputs[0])
        with pytest.raises(LimitError):
            read_file(crate, calls, max_bytes=10)
    check_file(calls, tmp_path / "deep/copy")
    (tmp_path / "deep/copy").write_text(VCF.lower())
    with pytest.raises(CheckFailedError):
        check_file(calls, tmp_path / "deep/copy")


def test_a_file_that_fails_its_checksum_is_not_extracted(tmp_path):
    (tmp_path / "outputs").mkdir()
    (tmp_path / "outputs/a").write_text("changed")
    with open_crate(foreign(tmp_path / NAME, {"a": {"sha256": "ab"}})) as crate, pytest.raises(CheckFailedError):
        extract_file(crate, crate.outputs[0], tmp_path / "copy")
    assert not (tmp_path / "copy").exists()


def test_a_zip_of_the_folder_and_utf16_are_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(f"my crate/{NAME}", json.dumps(metadata({"a": {}})).encode("utf-16"))
        archive.writestr("__MACOSX/._x", "")
    assert read(tmp_path / "a.zip").outputs[0].name == "outputs/a"


def test_files_named_for_their_content_are_known_by_their_own_names(tmp_path):
    stored = {"@id": "ab" * 20, "@type": "File", "alternateName": "calls.vcf", "sha1": "ab" * 20}
    (output,) = read(foreign(tmp_path / "a", {}, stored, result={"@id": stored["@id"]})).outputs
    assert (output.name, output.format.name) == ("outputs/calls.vcf", "VCF")


@pytest.mark.parametrize("name", ["../x", "/x", "a/../../x", "..\\x", "C:/x"])
def test_a_name_that_escapes_the_zip_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="escape"):
        read(zipped(tmp_path / "a.zip", (name, "")))


def test_a_link_in_a_zip_is_refused(tmp_path):
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    with pytest.raises(InputError, match="is a link"):
        read(zipped(tmp_path / "a.zip", (link, "elsewhere")))


def test_a_huge_expansion_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(stores, "FREE_EXPANSION_BYTES", 2**20)
    with pytest.raises(LimitError, match="would expand"):
        read(zipped(tmp_path / "a.zip", ("zeros", bytes(2**23))))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "not a crate"),
        ("PK\x03\x04 cut short", "damaged"),
        ("{}", "no @graph"),
        ('{"@graph": [', "not valid JSON"),
        ('{"@graph": [1]}', "item 1"),
        ('{"@graph": []}', "root entity"),
        ('{"@graph":' + "[" * 100_000, "nested deeper"),
        (json.dumps(metadata({}, result={"@id": "nowhere"})), "dangling id.*nowhere"),
        (json.dumps(metadata({"%2e%2e/../x": {}})), "escape"),
        (json.dumps(metadata({"a": {"md5": "a"}}, {"@id": "outputs/a", "md5": "b"})), "twice"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_sound_crate_is_refused_with_its_cause(tmp_path, content, words):
    (tmp_path / "a").write_text(content)
    with pytest.raises(InputError, match=words):
        read(tmp_path / "a")


def test_folders_that_hold_each_other_are_listed_once(tmp_path):
    folder = {"@id": "d/", "@type": "Dataset", "hasPart": [{"@id": "d/"}, {"@id": "./"}, {"@id": "outputs/a"}]}
    assert len(read(foreign(tmp_path / "a", {"a": {}}, folder, result={"@id": "d/"})).outputs) == 1


_ODD_VALUES = [
    None,
    True,
    -1,
    1e299,
    10**400,
    "",
    "x",
    "{}",
    [],
    [[]],
    {},
    {"@id": 1},
    {"@id": "./"},
    [None, {"a": []}],
]


@settings(max_examples=100)
@given(st.data())
def test_no_odd_value_anywhere_gets_more_than_a_refusal(home, data):
    document = json.loads((home / "run" / NAME).read_text())
    places = [(entity, key) for entity in document["@graph"] for key in entity if key not in ("@id", "@type")]
    for entity, key in data.draw(st.lists(st.sampled_from(places), min_size=4, max_size=12)):
        entity[key] = data.draw(st.sampled_from(_ODD_VALUES))
    (home / "odd.json").write_text(json.dumps(document))
    with suppress(InputError):
        found = compare.compare(home / "run", home / "odd.json", all_outputs=True)
        assert json.dumps(compare.as_json(found), allow_nan=False)
        assert all(report(found) for report in (compare.as_text, compare.as_markdown, compare.as_junit))
