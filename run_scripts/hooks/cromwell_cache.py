"""The cache of Cromwell's calls, from which a resumed run takes the finished ones.

Cromwell's own cache leads into the earlier run's folder, and takes a task whose image has a tag only after asking
the image's registry. Here a call is known by its script and inputs, and `engines/resume.py` checks their content.
Cromwell then evaluates the call's outputs as if the script had run.
"""

import hashlib
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import task_journal as journal
from task_inputs import stage_file

CALLS = journal.WORK / "calls"

_MARK = "reused"
_SEARCHED_BYTES = 2**20
# What `write_lines` and its kin make. The name holds a digest of the content, which may hold paths of the run.
_WRITTEN = re.compile(r"write_[a-z]+_[0-9a-f]{32}\.tmp")
_CROMWELLS_FILES = re.compile(rf"script(\.\w+)?|std(out|err)\.background|rc|tmp\.\w{{6}}|{_WRITTEN.pattern}")
_PATH_IN_RUN = re.compile(rf"{re.escape(str(journal.ROOT))}/[^\s'\"]*")
_CALL_FOLDER = re.compile(r".*/call-[^/]+(/shard-\d+)?(/attempt-\d+)?(?=/(execution|inputs)\b)")
# The parts of a call's path, and the names in its script, that are not the same in every run.
_PARTS_OF_ONE_RUN = re.compile(r"/[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|/attempt-\d+|(?<=ScatterAt)\d+_\d+")
_PIPE = re.compile(r'^out([0-9a-f]{8})="', re.MULTILINE)


class CallCache:
    """`inputs` are the call's links, each with the file that it stands for."""

    def __init__(self, folder: Path, inputs: Mapping[Path, Path]) -> None:
        self._folder = folder
        self._inputs = {link: source.absolute() for link, source in inputs.items()}
        self._sources = {str(link.parent): str(source.parent) for link, source in self._inputs.items()}
        self._read = set(self._inputs.values())
        self._digests: dict[str, str] = {}

    def reuse(self, name: str, image: str | None, script: str) -> bool:
        """Put the earlier result in the call's folder if there is one, and offer that folder to the next run."""
        if pipe := _PIPE.search(script):
            script = re.sub(rf"\b(out|err){pipe[1]}\b", r"\1", script)
        text = self._portable("\n".join([script, *sorted(map(str, self._inputs.values()), key=self._portable)]))
        results = journal.Results()
        key = results.key(name, image, _digest(text))
        read = [path for path in self._read if not (path.is_relative_to(self._folder) or _is_written(path))]
        from_calls = [path for path in read if path.is_relative_to(CALLS)]
        earlier = name in journal.SETTINGS["reusable"] and all(map(_is_reused, from_calls)) and results.find(key, ())
        reused = bool(earlier) and self._take(Path(earlier["folder"], "execution"), earlier["run"])
        outside = [str(path) for path in read if not path.is_relative_to(CALLS) and path.exists()]
        results.keep(key, self._folder, outside, run=journal.ROOT.name)
        return reused

    def _portable(self, text: str) -> str:
        """A text as it is in every run of the same call. The paths that it names count as read."""
        return _PATH_IN_RUN.sub(lambda found: self._portable_path(found[0]), text)

    def _portable_path(self, path: str) -> str:
        if staged := re.match(rf"{re.escape(str(self._folder))}/inputs/[^/]+", path):
            path = self._sources.get(staged[0], staged[0]) + path[staged.end() :]
        if written := _WRITTEN.search(path):
            return self._content(path[: written.end()]) + self._portable(path[written.end() :])
        if not staged:
            self._read.add(Path(path))
        if path.startswith(f"{CALLS}/"):
            path = str(CALLS) + _PARTS_OF_ONE_RUN.sub("", path.removeprefix(str(CALLS)))
        return path.replace(str(journal.ROOT), "<run>")

    def _content(self, path: str) -> str:
        if path not in self._digests:
            self._digests[path] = path
            if Path(path).is_file():
                self._digests[path] = _digest(self._portable(Path(path).read_text("utf-8", "surrogateescape")))
        return self._digests[path]

    def _take(self, earlier: Path, run: str) -> bool:
        kept = [path for path in earlier.iterdir() if path.exists() and not _CROMWELLS_FILES.fullmatch(path.name)]
        if not (earlier / "rc").is_file() or any(_lists_paths(path, run) for path in kept if path.name != "stderr"):
            return False
        execution = self._folder / "execution"
        for path in kept:
            (execution / path.name).unlink(missing_ok=True)
            if path.is_dir():
                shutil.copytree(path, execution / path.name, copy_function=stage_file, ignore_dangling_symlinks=True)
            else:
                stage_file(path, execution / path.name)
        (self._folder / _MARK).touch()
        (execution / "rc.tmp").write_bytes((earlier / "rc").read_bytes())
        (execution / "rc.tmp").rename(execution / "rc")
        return True


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()


def _is_written(path: Path) -> bool:
    return path.is_relative_to(journal.WORK) and bool(_WRITTEN.fullmatch(path.name))


def _is_reused(path: Path) -> bool:
    """Whether a file comes from a call that this run did not make anew."""
    call = _CALL_FOLDER.match(str(path))
    return bool(call) and Path(call[0], _MARK).exists()


def _lists_paths(file: Path, run: str) -> bool:
    """Whether `read_lines` or the like would find a path of the earlier run in it."""
    if not file.is_file() or file.stat().st_size > _SEARCHED_BYTES:
        return False
    return bool(re.search(rb'(^|[\t"])/[^\s"]*/%s/' % re.escape(run.encode()), file.read_bytes(), re.MULTILINE))
