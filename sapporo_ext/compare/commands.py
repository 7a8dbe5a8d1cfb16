"""How a step's command changed, quoted by whole words."""

import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

from sapporo_ext.base import shell
from sapporo_ext.compare.phrases import listing, shorten
from sapporo_ext.compare.renames import without_stamps
from sapporo_ext.crate.read import CrateTask

_FOLDERS = re.compile(r"""(?<![\w.)}])/[^\s'"]*/""")
_MAX_WORDS = 2000
_MAX_QUOTED = 60


def command_changes(expected: Sequence[CrateTask], actual: Sequence[CrateTask]) -> Iterator[str]:
    """A sentence, if each run has a command in this step that the other lacks. Jobs of one name are preferred."""
    a, b = ({_words(task.command): task.name for task in tasks if task.command} for tasks in (expected, actual))
    old, new = ({name: words for words, name in sorted(x.items()) if words not in y} for x, y in ((a, b), (b, a)))
    if old and new:
        name = min(old.keys() & new.keys(), default="")
        before, after = (side.get(name) or min(side.values()) for side in (old, new))
        yield f"Its command changed: {listing(list(dict.fromkeys(_edits(before, after))) or ['near its end'])}"


def _words(command: str) -> tuple[str, ...]:
    """A command's words, without the folders and random names that differ in every run."""
    words = shell.words(command)
    if len(words) == 3 and words[1] == "-c":
        # What counts is the script inside `bash -c '...'`.
        script = shell.value(words[2], {})
        words = shell.words(script) if words[0].endswith("sh") else script.split()
    return tuple(" ".join(without_stamps(_FOLDERS.sub("", word)).split()) for word in words if word != ";")


def _edits(before: Sequence[str], after: Sequence[str]) -> Iterator[str]:
    before, after = before[:_MAX_WORDS], after[:_MAX_WORDS]
    for action, i, j, k, m in SequenceMatcher(None, before, after).get_opcodes():
        if action != "equal":
            was, now = _quoted(" ".join(before[i:j]).split(" "), " ".join(after[k:m]).split(" "))
            yield f"{was} → {now}" if was and now else f"{now} added" if now else f"{was} removed"


def _quoted(was: list[str], now: list[str]) -> list[str]:
    """Both texts whole. Long ones, such as a program for awk, are cut at spaces around their first difference."""
    if max(len(" ".join(side)) for side in (was, now)) <= _MAX_QUOTED:
        return [" ".join(was), " ".join(now)]
    first = next(
        (at for at, pair in enumerate(zip(was, now, strict=False)) if pair[0] != pair[1]), min(len(was), len(now))
    )
    start, end = max(0, first - 2), first + 5
    cut = (["…"] * (start > 0) + side[start:end] + ["…"] * (end < len(side)) for side in (was, now))
    return [" ".join(shorten(word, 200) for word in side) for side in cut]
