"""Stand-ins for two registries, built from their source code: Dockstore's `ToolsApiServiceImpl` and SEEK's TRS."""

import json
from urllib.parse import unquote

import pytest

from sapporo_ext.base.errors import ForbiddenError, InputError
from sapporo_ext.base.records import Language
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.runs.workflow_source import open_workflow
from tests.sources.servers import answering, contents, reply
from tests.sources.test_archive import zipped

NEXTFLOW = {
    "nextflow.config": b"manifest {\n  // mainScript = 'old.nf'\n  mainScript = 'start.nf'\n}\n",
    "start.nf": b"workflow { }\n",
    "bin/count.py": b"print(1)\n",
    "conf/empty.config": b"",
}
BINARY = b"\x1f\x8b\xff\x00 not text"


def as_json(handler, value):
    reply(handler, body=json.dumps(value).encode(), Content_Type="application/json")


def dockstore(files, kind="NFL", listing=True):
    """The first file is the primary descriptor, which it gives for any language. Its listing is by language."""
    version = "/api/ga4gh/trs/v2/tools/%23workflow%2Fgithub.com%2Flab%2Fflow/versions/1.0"

    def answer(handler):
        path = handler.path.partition("?")[0]
        asked, _, route = path.removeprefix(f"{version}/").partition("/")
        name = unquote(route.removeprefix("descriptor").lstrip("/")) or next(iter(files))
        if path == version:
            as_json(handler, {"descriptor_type": [kind]})
        elif route == "files" and listing:
            kinds = dict.fromkeys(files, "SECONDARY_DESCRIPTOR") | {next(iter(files)): "PRIMARY_DESCRIPTOR"}
            as_json(handler, [{"path": one, "file_type": kinds[one]} for one in sorted(files) if asked == kind])
        elif route.startswith("descriptor") and files.get(name) is not None:
            as_json(handler, {"content": files[name].decode(), "checksum": []})
        else:
            reply(handler, 404)

    return answer


def workflowhub(files, elsewhere=None, whole=False):
    """A file that is not text has no content, but the URL of its plain form."""
    version = "/ga4gh/trs/v2/tools/7/versions/2"

    def answer(handler):
        route = handler.path.removeprefix(version)
        name = route.partition("/descriptor")[2].lstrip("/") or next(iter(files))
        plain = f"{elsewhere or 'http://' + handler.headers['Host']}{version}/PLAIN_SMK/descriptor/{name}"
        if not route:
            as_json(handler, {"descriptor_type": ["SMK"]})
        elif route == "/SMK/files":
            kinds = dict.fromkeys(files, "OTHER") | {next(iter(files)): "PRIMARY_DESCRIPTOR"}
            as_json(handler, [{"path": one, "file_type": kind} for one, kind in kinds.items()])
        elif route == "/SMK/files?format=zip" and whole:
            reply(handler, body=zipped(files))
        elif route.startswith("/PLAIN_SMK/descriptor"):
            reply(handler, body=files[name])
        elif route.startswith("/SMK/descriptor"):
            binary = files[name] == BINARY
            as_json(handler, {"content": None if binary else files[name].decode(), "url": plain if binary else None})
        else:
            reply(handler, 404)

    return answer


def from_dockstore(folder, answer, language=None):
    with answering(answer) as (url, _):
        return open_workflow(f"{url.replace('http', 'trs')}/#workflow/github.com/lab/flow", folder, "1.0", language)


def test_dockstore_s_nextflow_starts_from_the_script_that_its_configuration_names(tmp_path):
    found = from_dockstore(tmp_path / "a", dockstore(NEXTFLOW))
    assert (found.entry.name, found.entry_point) == ("start.nf", "")
    assert contents(found.folder) == {name: (data, name.startswith("bin/")) for name, data in NEXTFLOW.items()}
    found = from_dockstore(tmp_path / "b", dockstore(NEXTFLOW, listing=False))
    assert (found.entry.name, sorted(contents(found.folder))) == ("start.nf", ["nextflow.config", "start.nf"])


@pytest.mark.parametrize(
    ("answer", "language", "message"),
    [
        (dockstore(NEXTFLOW), Language.CWL, "workflow_type is CWL, but .* is NFL"),
        (dockstore({"flow.ga": b"{}"}, "GALAXY"), None, "is written in GALAXY"),
        (dockstore(NEXTFLOW | {"lib/A.groovy": None}), None, "lists lib/A.groovy, but does not give it"),
        (lambda handler: reply(handler, 404), None, "404"),
    ],
)
def test_a_version_that_cannot_be_had_whole_is_refused(tmp_path, answer, language, message):
    with pytest.raises(InputError, match=message):
        from_dockstore(tmp_path, answer, language)
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("whole", [True, False])
def test_workflowhub_s_binary_files_come_as_their_bytes(tmp_path, whole):
    files = {"workflow/Snakefile": b"rule all:\n", "data/reads.gz": BINARY, "config/config.yaml": b"a: 1\n"}
    with answering(workflowhub(files, whole=whole)) as (url, seen):
        found = open_workflow(f"{url.replace('http', 'trs')}/7/2", tmp_path)
    assert (found.entry, contents(tmp_path)) == (
        tmp_path / "workflow/Snakefile",
        {n: (d, False) for n, d in files.items()},
    )
    assert any("reads.gz" in path for path, _ in seen) != whole


def test_a_url_that_a_registry_gives_is_guarded_too(tmp_path):
    files, policy = (
        {"Snakefile": b"", "reads.gz": BINARY},
        FetchPolicy(allow_private=False, private_hosts=("localhost",)),
    )
    with (
        answering(workflowhub(files)) as (private, seen),
        answering(workflowhub(files, private)) as (url, _),
        pytest.raises(ForbiddenError),
    ):
        open_workflow(f"{url.replace('http://127.0.0.1', 'trs://localhost')}/7/2", tmp_path, policy=policy)
    assert seen == []
