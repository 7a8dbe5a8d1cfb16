"""The git commit that a finished run's workflow comes from. Git is not started, since a repository may name hooks."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sapporo_ext.base.records import Checkout
from sapporo_ext.base.urls import without_credentials
from sapporo_ext.sources.git.checkout import top_of

_TAGS = b"refs/tags/"


def revision_of(sources: Sequence[Path], start: float) -> Checkout | None:
    """The commit that was checked out at `start`, and whether the sources differ from it. The entry file is first."""
    if not (top := top_of(sources[0])):
        return None
    from dulwich import errors, objects, reflog, repo

    with suppress(errors.NotGitRepository, KeyError, OSError, ValueError), repo.Repo(str(top)) as repository:
        head, log = repository.head(), Path(repository.controldir(), "logs", "HEAD")
        if log.is_file():
            with log.open("rb") as stream:
                # The log has whole seconds.
                later = [entry for entry in reflog.read_reflog(stream) if entry.timestamp > start]
            head = later[0].old_sha if later and later[0].old_sha.strip(b"0") else head
        commit = repository[head]
        tree = repository[commit.tree] if isinstance(commit, objects.Commit) else None
        if not isinstance(tree, objects.Tree):
            return None

        def is_committed(path: Path) -> bool | None:
            with suppress(KeyError, errors.NotTreeError):
                _, blob = tree.lookup_path(repository.__getitem__, bytes(path.relative_to(top)))
                return bool(blob == objects.Blob.from_string(path.read_bytes()).id)
            return None

        committed = [is_committed(path) for path in map(Path.resolve, sources) if path.is_relative_to(top)]
        tags = sorted(name for name in repository.get_refs() if name.startswith(_TAGS))
        tag = next((name.removeprefix(_TAGS).decode() for name in tags if repository.get_peeled(name) == head), None)
        url = None
        with suppress(KeyError):
            url = without_credentials(repository.get_config().get((b"remote", b"origin"), b"url").decode())
        return None if committed[0] is None else Checkout(head.decode(), url, tag, changed=not all(committed))
    return None
