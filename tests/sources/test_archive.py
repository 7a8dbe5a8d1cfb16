import io
import json
import subprocess
import tarfile
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.runs.workflow_source import open_workflow
from tests.sources.servers import answering, contents, project, reply, write


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(members):
    """A member is a name with its bytes, or with the text of a link's target."""
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        for name, content in members:
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname = tarfile.SYMTYPE, content
            else:
                member.size = len(content)
            archive.addfile(member, None if member.issym() else io.BytesIO(content))
    return data.getvalue()


def opened(folder, data, **options):
    write(folder, {"archive": data})
    return open_workflow(str(folder / "archive"), folder / "out", **options)


def crate_of(main):
    return json.dumps({"@graph": [{"@id": "./", "mainEntity": {"@id": main}}]})


@pytest.mark.parametrize("command", ["tar czf a flow-1.0", "tar cjf a -C flow-1.0 .", "tar cJf a ./flow-1.0"])
def test_a_tar_gives_the_folder_that_was_packed(tmp_path, command):
    folder = tmp_path / "flow-1.0"
    write(folder, project("one") | {"scripts/é.sh": "echo"})
    (folder / "scripts/é.sh").chmod(0o755)
    (folder / "same.wdl").hardlink_to(folder / "tasks/say.wdl")
    expected = contents(folder) | {"linked/é.sh": (b"echo", True)}
    for name, target in {"linked": "scripts", "dangling": "nothing", "scripts/up": "..", "loop": "loop"}.items():
        (folder / name).symlink_to(target)
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    found = open_workflow(str(tmp_path / "a"), tmp_path / "out")
    assert (found.entry, contents(found.folder)) == (tmp_path / "out/main.wdl", expected)
    assert not any(path.is_symlink() for path in found.folder.rglob("*"))


def test_a_zip_from_any_system_and_at_any_url_is_known_by_its_content(tmp_path):
    files = {f"flow\\{name.replace('/', chr(92))}": text for name, text in project("one").items()}
    data = zipped(files | {"__MACOSX/flow/._main.wdl": "", ".DS_Store": ""})
    with answering(lambda handler: reply(handler, body=data)) as (url, seen):
        found = open_workflow(f"{url}/workflows/7/ro_crate?version=2", tmp_path)
    assert (sorted(contents(tmp_path)), len(seen), found.entry.name) == (sorted(project("one")), 1, "main.wdl")


def test_a_crate_names_its_main_workflow(tmp_path):
    files = project("one") | {
        "my flows/real.wdl": "version 1.0",
        "ro-crate-metadata.json": crate_of("my%20flows/real.wdl"),
    }
    assert opened(tmp_path / "a", zipped(files)).entry.name == "real.wdl"
    galaxy = {"flow.ga": "{}", "abstract.cwl": "class: Workflow", "ro-crate-metadata.json": crate_of("flow.ga")}
    with pytest.raises(InputError, match=r"main workflow, flow\.ga, is in none of the languages"):
        opened(tmp_path / "b", zipped(galaxy))


POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 9\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped({"main.wdl": "", "../up": ""}), "leads outside"),
        (tarred([("/absolute", b"")]), "leads outside"),
        (tarred([("main.wdl", b""), ("data", "..")]), r"data is a link to \.\., outside"),
        (tarred([("main.wdl", b""), ("d", ".."), ("d/through", b"")]), "both a file and a folder"),
        (tarred([("a", b""), ("a/b", b"")]), "both a file and a folder"),
        (zipped({"main.wdl": "", "data/a.bam": POINTER}), r"data/a\.bam is a Git LFS pointer"),
        (zipped(project("one"))[:-30], "cannot be read as a zip or tar"),
        (tarred([("main.wdl", b"x"), ("b", b"x")])[:1024], "cut off"),
        (zipped({"README": ""}), "archive: no workflow in this folder"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_archive_is_refused_and_writes_nothing_outside(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path / "in", data)
    assert all(name.startswith("in/out/") for name in contents(tmp_path).keys() - {"in/archive"})


@pytest.mark.parametrize(
    "data", [zipped({"a": bytes(10**6)}), tarred([("a", bytes(6000)), ("b", "a")])], ids=["zip", "link"]
)
def test_what_an_archive_expands_to_is_limited(tmp_path, data):
    with pytest.raises(LimitError, match="10,000 bytes"):
        opened(tmp_path, data, policy=FetchPolicy(max_bytes=10**4))


PATHS = st.lists(st.sampled_from(["a", "b", "..", ".", "kept"]), min_size=1, max_size=3).map("/".join)


@given(st.lists(st.tuples(PATHS, PATHS | st.just(b"new")), max_size=5))
def test_no_mix_of_names_and_links_reads_or_writes_outside(tmp_path_factory, members):
    folder = tmp_path_factory.mktemp("archive")
    write(folder, {"kept": "outside", "in/kept": "outside"})
    try:
        inside = contents(opened(folder / "in", tarred([("main.wdl", b""), *members])).folder)
    except InputError:
        inside = {}
    outside = {name: data for name, (data, _) in contents(folder).items() if not name.startswith("in/out/")}
    assert (outside.keys(), outside["kept"], outside["in/kept"]) == (
        {"kept", "in/kept", "in/archive"},
        *[b"outside"] * 2,
    )
    assert (b"outside", False) not in inside.values()
