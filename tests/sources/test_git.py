import os
import random
import shutil
from base64 import b64encode
from types import SimpleNamespace

import pytest

from sapporo_ext.base.errors import ForbiddenError, InputError, LimitError, NotFoundError
from sapporo_ext.base.records import Checkout
from sapporo_ext.base.urls import FetchPolicy
from sapporo_ext.runs.workflow_source import open_workflow, server_url
from sapporo_ext.sources.contract import ChecksumError, SourceDownError
from tests.sources.servers import TASK, answering, commit, contents, git, git_host, project, reply, write
from tests.support import needs

GUARDED = FetchPolicy(allow_private=False, private_hosts=("127.0.0.1",))


@pytest.fixture
def lab(tmp_path):
    """A repository with an annotated tag, a commit that nothing names, and a branch whose name has a slash."""
    root = tmp_path / "host"
    folder = root / "lab/flow"
    write(folder, {"bin/tool": "echo"})
    (folder / "bin/tool").chmod(0o755)
    commits = {"v1": commit(folder, project("one") | {"assets/é 1.txt": "named by no source"})}
    git(folder, "tag", "-a", "v1", "-m", "One")
    commits["middle"] = commit(folder, project("middle"))
    commits["main"] = commit(folder, project("latest") | {"other/main.cwl": "cwlVersion: v1.2"})
    git(folder, "checkout", "-b", "fix/one")
    commits["fix/one"] = commit(folder, project("fixed"))
    git(folder, "checkout", "main")
    with answering(git_host(root)) as (url, seen):
        yield SimpleNamespace(root=root, folder=folder, commits=commits, host=url, url=f"{url}/lab/flow.git", seen=seen)


def cloned(url, revision, folder):
    git(folder.parent, "clone", url, folder)
    git(folder, "checkout", revision)
    git(folder, "submodule", "update", "--init", "--recursive")
    return contents(folder)


def static_host(root):
    def answer(handler):
        path = root / handler.path.partition("?")[0].lstrip("/").replace(".git/", "/.git/")
        reply(handler, *((200, path.read_bytes()) if path.is_file() else (404,)))

    return answer


@pytest.mark.parametrize("way", ["protocol 2", "protocol 0", "static", "disk"])
def test_each_kind_of_revision_gives_what_git_checks_out(lab, tmp_path, way):
    git(lab.folder, "update-server-info")
    answer = static_host(lab.root) if way == "static" else git_host(lab.root, int(way.endswith("2")) * 2)
    middle = lab.commits["middle"]
    with answering(answer) as (host, _):
        url = str(lab.folder) if way == "disk" else f"{host}/lab/flow.git"
        for at, revision in enumerate(["v1", "fix/one", middle, middle[:8], "HEAD"]):
            found = open_workflow(url, tmp_path / f"ours{at}", revision)
            assert contents(found.folder) == cloned(lab.folder, revision, tmp_path / f"theirs{at}")
            assert found.about.checkout.commit == git(lab.folder, "rev-parse", f"{revision}^{{commit}}")
            assert (found.entry.name, found.about.checkout.tag) == ("main.wdl", "v1" if revision == "v1" else None)


@pytest.mark.parametrize(
    ("name", "commit_", "entry"),
    [
        ("{host}/lab/flow", "main", "main.wdl"),
        ("git+{host}/lab/flow@v1", "v1", "main.wdl"),
        ("{url}/other", "main", "other/main.cwl"),
        ("{url}@fix/one/tasks/say.wdl#t", "fix/one", "tasks/say.wdl"),
        ("{host}/lab/flow/-/blob/fix/one/other/main.cwl?ref_type=heads#L3", "fix/one", "other/main.cwl"),
        ("lab/flow@v1", "v1", "main.wdl"),
        ("https://github.com/lab/flow/tree/fix/one/other", "fix/one", "other/main.cwl"),
    ],
)
def test_a_repository_has_many_names(lab, tmp_path, name, commit_, entry):
    with open(os.environ["GIT_CONFIG_GLOBAL"], "w") as settings:  # noqa: PTH123
        settings.write(f'[url "{lab.host}/"]\ninsteadOf = https://github.com/\n')
    found = open_workflow(name.format(**vars(lab)), tmp_path / "out")
    assert (found.about.checkout.commit, found.entry) == (lab.commits[commit_], tmp_path / "out" / entry)
    assert found.entry_point == "t" * name.endswith("#t")
    assert (found.folder / "assets/é 1.txt").is_file()


def test_a_path_wins_over_a_short_name_and_a_slip_is_not_looked_for(tmp_path, monkeypatch):
    write(tmp_path, {"lab/flow/main.wdl": ""})
    monkeypatch.chdir(tmp_path)
    names = ["lab/flow", "lab/flwo", "flows/main.cwl", "flows/Snakefile", "git@example.org:lab/flow.git"]
    assert [server_url(name) for name in names] == [None] * 5
    assert server_url("nf-core/rnaseq", "3.14.0") == "git+https://github.com/nf-core/rnaseq@3.14.0"
    assert server_url("trs://example.org/#workflow/a/b", "fix/1") == "trs://example.org/%23workflow/a/b/fix%2F1"
    with pytest.raises(NotFoundError, match="other/flow: no such file or folder; and as a name on GitHub"):
        open_workflow("other/flow", tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "revision", "message"),
    [
        ("{url}", "v2", "no tag, branch or commit 'v2'; it has v1, "),
        ("{url}", "a" * 40, "no tag, branch or commit 'aaaa"),
        ("{url}/gone.wdl", None, "has no gone.wdl at HEAD"),
        ("{url}/../..", None, r"has no \.\./\.\. at HEAD"),
        ("{url}@v1", "main", "names a revision already"),
        ("{host}/lab/gone.git", None, "there is no git repository there"),
        ("{host}/main.wdl", "v1", "is a file, and has no revision v1"),
        ("{root}", "v1", "is not in a git repository"),
    ],
)
def test_a_wrong_name_says_what_is_wrong(lab, tmp_path, name, revision, message):
    with pytest.raises(InputError, match=message):
        open_workflow(name.format(**vars(lab)), tmp_path / "out", revision)
    assert contents(tmp_path / "out") == {}


def test_submodules_come_at_their_recorded_commits(lab, tmp_path):
    commit(lab.root / "lab/inner", {"deep.txt": "recorded"})
    commit(lab.root / "lab/tools", {"tool.txt": "recorded"})
    git(lab.root / "lab/tools", "submodule", "add", f"{lab.host}/lab/inner.git", "inner")
    commit(lab.root / "lab/tools", {})
    git(lab.folder, "submodule", "add", "../tools", "vendor/tools")
    commit(lab.folder, {})
    commit(lab.root / "lab/tools", {"tool.txt": "later"})
    expected = cloned(lab.url, "main", tmp_path / "theirs")
    assert expected["vendor/tools/inner/deep.txt"][0] == expected["vendor/tools/tool.txt"][0] == b"recorded"
    assert contents(open_workflow(lab.url, tmp_path / "ours", policy=GUARDED).folder) == expected
    assert contents(open_workflow(str(tmp_path / "theirs"), tmp_path / "local", "main").folder) == expected
    shutil.rmtree(lab.root / "lab/inner")
    with pytest.raises(NotFoundError, match=r"the submodule inner of .*/lab/tools: .*no git repository"):
        open_workflow(lab.url, tmp_path / "broken")


def with_submodule(lab, url):
    write(lab.folder, {".gitmodules": f'[submodule "s"]\npath = s\nurl = {url}\n'})
    git(lab.folder, "add", ".gitmodules")
    git(lab.folder, "update-index", "--add", "--cacheinfo", f"160000,{lab.commits['v1']},s")
    git(lab.folder, "commit", "-m", "A submodule")


def test_a_remote_repository_cannot_name_one_on_this_machine(lab, tmp_path):
    with_submodule(lab, lab.folder)
    with pytest.raises(ForbiddenError, match=r"the submodule s .* on this machine"):
        open_workflow(lab.url, tmp_path / "out")


@pytest.mark.parametrize("way", ["redirect", "submodule", "lfs", "disk"])
def test_the_guard_on_addresses_holds_on_every_way(lab, tmp_path, way):
    # The policy names one of two servers by a name of its own; the other is known only by its address.
    policy = FetchPolicy(allow_private=False, private_hosts=("localhost",))
    with answering(git_host(lab.root)) as (private, seen):
        if way == "submodule":
            with_submodule(lab, f"{private}/lab/flow.git")
        pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 1\n"
        if way == "lfs":
            commit(lab.folder, {"big": pointer, ".lfsconfig": f"[lfs]\nurl = {private}/lab/flow/info/lfs"})
        with answering(lambda handler: reply(handler, 302, Location=private + handler.path)) as (moved, _):
            url = {"redirect": f"{moved}/lab/flow.git", "disk": f"git+file://{lab.folder}"}.get(way, lab.url)
            with pytest.raises(ForbiddenError, match=r"private address|only over http"):
                open_workflow(url.replace("127.0.0.1", "localhost"), tmp_path / "out", policy=policy)
            assert (seen, contents(tmp_path / "out")) == ([], {})
            if way == "redirect":
                assert open_workflow(url, tmp_path / "open").about.checkout.commit == lab.commits["main"]


def test_lfs_content_is_fetched_and_checked_or_refused_by_name(lab, tmp_path):
    needs.program("git-lfs")
    data = random.Random(1).randbytes(5000)
    git(lab.folder, "lfs", "install", "--local")
    git(lab.folder, "lfs", "track", "*.bam")
    commit(lab.folder, {"data/a.bam": data, "data/copy.bam": data})
    assert git(lab.folder, "show", "HEAD:data/a.bam").startswith("version https://git-lfs")
    for at, source in enumerate((lab.url, str(lab.folder))):
        found = contents(open_workflow(source, tmp_path / f"out{at}", "main").folder)
        assert found["data/a.bam"] == found["data/copy.bam"] == (data, False)
    (stored,) = (lab.folder / ".git/lfs/objects").glob("*/*/*")
    stored.unlink()
    with pytest.raises(InputError, match=r"data/a.bam is in Git LFS.*Object does not exist"):
        open_workflow(lab.url, tmp_path / "gone")
    stored.write_bytes(data[::-1])
    with pytest.raises(ChecksumError, match=r"data/a.bam is in Git LFS"):
        open_workflow(lab.url, tmp_path / "wrong")


def test_a_private_repository_gets_git_s_credentials_unless_the_fetch_is_for_another(lab, tmp_path):
    def answer(handler):
        known = handler.headers["Authorization"] == f"Basic {b64encode(b'me:dummy-word').decode()}"
        git_host(lab.root)(handler) if known else reply(handler, 401)

    with answering(answer) as (host, _):
        found = open_workflow(f"{host.replace('//', '//me:dummy-word@')}/lab/flow.git", tmp_path / "inline")
        assert "dummy-word" not in repr(found)
        write(tmp_path, {"store": host.replace("//", "//me:dummy-word@") + "\n"})
        git(tmp_path, "config", "--global", "credential.helper", f"store --file={tmp_path}/store")
        assert open_workflow(f"{host}/lab/flow.git", tmp_path / "helped").about.checkout == found.about.checkout
        with pytest.raises(NotFoundError, match="or it is private"):
            open_workflow(f"{host}/lab/flow.git", tmp_path / "guarded", policy=GUARDED)


def test_an_ssh_address_goes_through_ssh(lab, tmp_path, monkeypatch):
    write(tmp_path, {"ssh": '#!/bin/sh\nfor last; do :; done\nexec sh -c "$last"\n'})
    (tmp_path / "ssh").chmod(0o755)
    # The real ssh is never started, whichever way it is looked for.
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("GIT_SSH_COMMAND", f"{tmp_path / 'ssh'} -i key")
    for at, url in enumerate((f"git@localhost:{lab.folder}", f"ssh://git@localhost{lab.folder}")):
        assert open_workflow(url, tmp_path / f"out{at}", "v1").about.checkout == Checkout(lab.commits["v1"], url, "v1")
        with pytest.raises(ForbiddenError, match="only over http"):
            open_workflow(url, tmp_path / "guarded", policy=GUARDED)
    with pytest.raises(InputError, match="does not appear to be a git repository"):
        open_workflow(f"git@localhost:{lab.folder}-gone", tmp_path / "gone")


def test_a_failing_host_is_retried_and_a_large_repository_is_refused(lab, tmp_path):
    statuses = [503, 429]

    def answer(handler):
        reply(handler, statuses.pop()) if statuses and handler.command == "POST" else git_host(lab.root)(handler)

    with answering(answer) as (host, _):
        assert open_workflow(f"{host}/lab/flow.git", tmp_path / "out").entry.is_file()
        statuses += [503] * 9
        with pytest.raises(SourceDownError, match="503"):
            open_workflow(f"{host}/lab/flow.git", tmp_path / "down")
    commit(lab.folder, {"zeros": bytes(10**6)})
    with pytest.raises(LimitError, match="limit of 100,000 bytes"):
        open_workflow(lab.url, tmp_path / "large", policy=FetchPolicy(max_bytes=10**5))


def test_a_working_copy_is_known_by_its_commit_and_its_changes(lab, tmp_path):
    copy = tmp_path / "copy"
    cloned(lab.url.replace("//", "//me:dummy-word@"), "v1", copy)

    def checkout(name="."):
        return open_workflow(str(copy / name), tmp_path / "unused").about.checkout

    write(copy, {"results/out.txt": "", "draft.wdl": "version 1.0"})
    assert (checkout("main.wdl"), checkout("draft.wdl")) == (Checkout(lab.commits["v1"], lab.url, "v1"), None)
    write(copy, {"tasks/say.wdl": TASK % "edited"})
    assert checkout().changed
    git(copy, "rm", "--cached", "tasks/say.wdl")
    git(copy, "commit", "-m", "Forget a file that the workflow imports")
    assert (checkout().changed, checkout().tag) == (True, None)
    found = open_workflow(str(copy / "tasks/say.wdl"), tmp_path / "out", "v1")
    assert (found.entry.read_text(), found.about.checkout) == (TASK % "one", Checkout(lab.commits["v1"], lab.url, "v1"))
