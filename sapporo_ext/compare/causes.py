"""What differs in how two runs were set up. A topic that either crate is silent on is unknown, not different."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from sapporo_ext.base.records import CHANGED_DURING, CHANGED_SINCE, Evidence, Image, Language, Software
from sapporo_ext.base.values import is_file_object, iter_texts
from sapporo_ext.compare.grades import agree, first_changed_line, grade
from sapporo_ext.compare.model import Causes, Difference, GraphChanges
from sapporo_ext.compare.pairs import Pair, pair_changed
from sapporo_ext.compare.parameters import as_text, leaves
from sapporo_ext.compare.policy import DEFAULT_THRESHOLD, Limits
from sapporo_ext.compare.software import is_software_known, software_differences
from sapporo_ext.crate.read import Crate, CrateFile, CrateTask, Dialect

_Found = list[Difference] | None
"""The differences in a topic; None when there are none to see and yet it is not known to be the same."""

_LIMITS = Limits(DEFAULT_THRESHOLD)
# The folders in which we and Sapporo put what a run was sent.
_STAGED = re.compile("^(files|exe)/")
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]*://")


def find_causes(expected: Crate, actual: Crate) -> Causes:
    """Compare all that two crates say of their runs, but for the outputs."""
    found = {
        "workflow": _workflow(expected, actual),
        "parameters": _parameters(expected, actual),
        "inputs": _inputs(expected, actual),
        "engine": _engine(expected, actual),
        "images": _images(expected, actual),
        "OS": _fact("OS", expected.os, actual.os),
        "architecture": _fact("architecture", expected.architecture, actual.architecture),
    }
    if expected.runtimes and actual.runtimes:
        old, new = (", ".join(runtime.name for runtime in crate.runtimes) for crate in (expected, actual))
        found["runtime"] = _fact("runtime", old, new)
    if any(map(_on_host, (*expected.tasks, *actual.tasks))):
        known = is_software_known(expected) and is_software_known(actual)
        found["programs"] = [] if known else None
    if software := software_differences(expected, actual):
        found["programs"] = software
    # What an imported run has no record of may differ unseen.
    found |= {topic: None for topic in (*expected.unrecorded, *actual.unrecorded) if found.get(topic) == []}
    return Causes(
        differences=tuple(difference for differences in found.values() for difference in differences or ()),
        same=tuple(topic for topic, differences in found.items() if differences == []),
        unknown=tuple(topic for topic, differences in found.items() if differences is None),
    )


def graph_changes(expected: Crate, actual: Crate) -> GraphChanges | None:
    """The steps and edges that were added or removed."""
    if not expected.graph or not actual.graph or not expected.graph.nodes or not actual.graph.nodes:
        return None
    graphs = expected.graph, actual.graph
    old, new = ({node.id: None for node in graph.nodes if node.kind == "process"} for graph in graphs)
    before, after = (
        {(edge.source, edge.target): None for edge in graph.edges if edge.source in steps and edge.target in steps}
        for graph, steps in zip(graphs, (old, new), strict=True)
    )
    return GraphChanges(
        added_steps=tuple(step for step in new if step not in old),
        removed_steps=tuple(step for step in old if step not in new),
        added_edges=tuple(edge for edge in after if edge not in before),
        removed_edges=tuple(edge for edge in before if edge not in after),
    )


def _on_host(task: CrateTask) -> bool:
    return not task.image and any(program.evidence is Evidence.OBSERVED for program in task.programs)


def _release(software: Software | None) -> str | None:
    """A program with its version."""
    return " ".join(filter(None, (software.name, software.version))) if software else None


def image_names(expected: Image | None, actual: Image | None) -> tuple[str | None, str | None] | None:
    """Two images as they are told apart; None if they are not."""
    if expected and actual and expected.digest and actual.digest:
        if same := expected.is_same(actual):
            return None
        if same is False and expected.name == actual.name:
            return f"{expected.name}@{expected.digest[:19]}", f"{actual.name}@{actual.digest[:19]}"
    names = expected.name if expected else None, actual.name if actual else None
    return None if names[0] == names[1] else names


def _fact(topic: str, expected: str | None, actual: str | None, name: str = "") -> _Found:
    if expected is None or actual is None:
        return None
    return [] if expected == actual else [Difference(topic, name, expected, actual)]


def _named(topic: str, expected: Mapping[str, str | None], actual: Mapping[str, str | None]) -> list[Difference]:
    names = (name for name in {**expected, **actual} if expected.get(name) != actual.get(name))
    return [Difference(topic, name, expected.get(name), actual.get(name)) for name in names]


def _is_our_run(crate: Crate) -> bool:
    """Such a crate records all that its run was given, so what it does not list was not there."""
    return crate.dialect is Dialect.OURS and crate.state is not None


def _workflow(expected: Crate, actual: Crate) -> _Found:
    a, b = expected.workflow, actual.workflow
    found = _fact("workflow", expected.language, actual.language, "language") or [] if a and b else []
    found += _fact("workflow", expected.about.version, actual.about.version, "version") or []
    if not a or not b:
        return found or None
    if found and found[0].name == "language":
        return found
    if a.same_bytes(b) is None:
        return found + (_fact("workflow", a.url, b.url, "address") or []) or None
    pairs: list[Pair] = [] if agree(a, b) else [(a, b)]
    if expected.dialect is actual.dialect:
        pairs += pair_changed(expected.imports, actual.imports)
    found += [_file("workflow", "", pair) for pair in pairs if not _undecided(pair)]
    return found or (None if any(map(_is_edited, (a, b, *expected.imports, *actual.imports))) else [])


def _parameters(expected: Crate, actual: Crate) -> _Found:
    if not all(crate.parameters or _is_our_run(crate) for crate in (expected, actual)):
        return None
    a, b = _given(expected, actual), _given(actual, expected)
    if "parameters" in (*expected.unrecorded, *actual.unrecorded):
        a, b = ({name: side[name] for name in a if name in b} for side in (a, b))
    # Where both are files that the crates describe, their content is what counts, and it is an input.
    names = [name for name in a | b if not (_described(a.get(name), expected) and _described(b.get(name), actual))]
    texts = ({name: as_text(side.get(name), crate) for name in names} for side, crate in ((a, expected), (b, actual)))
    differences = _named("parameter", *texts)
    # Some dialects write every value as text, so 30 is "30".
    loose = expected.dialect is not actual.dialect
    return [one for one in differences if not loose or (one.expected or "").strip('"') != (one.actual or "").strip('"')]


def _given(crate: Crate, other: Crate) -> dict[str, Any]:
    """A run's parameters. Beside a run in another language, WDL's `workflow.depth` is `depth`."""
    if crate.language != Language.WDL or other.language == Language.WDL:
        return leaves(crate.parameters)
    return leaves({name.split(".", 1)[-1]: value for name, value in crate.parameters.items()})


def _described(value: Any, crate: Crate) -> tuple[CrateFile, ...] | None:
    """The file that a parameter names, or the files of the folder."""
    if not is_file_object(value) or not isinstance(identifier := value.get("id"), str):
        return None
    return (crate.files[identifier],) if identifier in crate.files else crate.folders.get(identifier)


def _inputs(expected: Crate, actual: Crate) -> _Found:
    if not all(crate.inputs or _is_our_run(crate) for crate in (expected, actual)):
        return None
    changed = list(_changed_inputs(expected, actual))
    decided = [_file("input", name, pair) for name, pair in changed if not _undecided(pair)]
    return decided or (None if changed or not (_is_checksummed(expected) and _is_checksummed(actual)) else [])


def _is_checksummed(crate: Crate) -> bool:
    """Whether all that a run read from outside has a checksum. A URL that stayed text was fetched unseen, if at all."""
    made = {file.id for task in crate.tasks for file in task.outputs}
    read = (file for task in crate.tasks for file in task.inputs if file.id not in made)
    if not all(file.checksums and CHANGED_DURING not in "".join(file.warnings) for file in (*crate.inputs, *read)):
        return False
    values = leaves(crate.parameters).values()
    if any(is_file_object(value) and _described(value, crate) is None for value in values):
        return False
    return not any(map(_REMOTE.match, iter_texts([value for value in values if not is_file_object(value)])))


def _changed_inputs(expected: Crate, actual: Crate) -> Iterator[tuple[str, Pair]]:
    """By parameter first, so that a swap of tumour and normal shows although the files are all there."""
    a, b = _given(expected, actual), _given(actual, expected)
    seen: tuple[set[str], set[str]] = set(), set()
    for name in a | b:
        left, right = _described(a.get(name), expected), _described(b.get(name), actual)
        if left and right:
            if a[name]["class"] == b[name]["class"] == "File":
                pairs: list[Pair] = [] if agree(left[0], right[0]) else [(left[0], right[0])]
            else:
                pairs = pair_changed(left, right)
            yield from ((name, pair) for pair in pairs)
        # A file that only one run was given is among the differences of the parameters.
        if (left and right) or name not in a or name not in b:
            for ids, files in zip(seen, (left, right), strict=True):
                ids.update(file.id for file in files or ())
    others = _other_inputs(expected, seen[0], actual), _other_inputs(actual, seen[1], expected)
    yield from (("", pair) for pair in pair_changed(*others))


def _other_inputs(crate: Crate, seen: set[str], other: Crate) -> list[CrateFile]:
    """The inputs that no parameter names. What one dialect calls an input, another calls a part of the workflow."""
    sources = {file.basename for file in other.imports if other.dialect is not crate.dialect}
    return [file for file in crate.inputs if file.id not in seen and file.basename not in sources]


def _is_edited(file: CrateFile) -> bool:
    return any(CHANGED_SINCE in warning for warning in file.warnings)


def _undecided(pair: Pair) -> bool:
    a, b = pair
    if any(file and _is_edited(file) for file in pair):
        return True
    if not a or not b or a.same_bytes(b) is not None or (a.digest and b.digest):
        return False
    return a.size == b.size or None in (a.size, b.size)


def _file(topic: str, name: str, pair: Pair) -> Difference:
    a, b = pair
    old, new = (_STAGED.sub("", file.name) if file else None for file in pair)
    if not a or not b:
        return Difference(topic, name, old, new)
    note = grade(a, b, _LIMITS).reason if a.digest and b.digest else _other_content(a, b)
    return Difference(topic, name, *((a.basename, b.basename) if name else (old, new)), note)


def _other_content(expected: CrateFile, actual: CrateFile) -> str:
    if line := first_changed_line(expected, actual):
        return line
    if expected.size is None or actual.size is None or expected.size == actual.size:
        return "The content differs."
    return f"The content differs: {expected.size:,} bytes became {actual.size:,}."


def _engine(expected: Crate, actual: Crate) -> _Found:
    if not expected.engine or not actual.engine:
        return None
    versions = expected.engine.version and actual.engine.version
    names = [_release(engine) if versions else engine.name for engine in (expected.engine, actual.engine)]
    found = _fact("engine", names[0], names[1]) or []
    found += _fact("engine", expected.backend, actual.backend, "back end") or []
    if expected.dialect is actual.dialect and "engine" not in (*expected.unrecorded, *actual.unrecorded):
        options = (
            {name: value or "set" for name, value in crate.engine_parameters.items()} for crate in (expected, actual)
        )
        found += _named("engine", *options)
    return found or ([] if versions else None)


def _images(expected: Crate, actual: Crate) -> _Found:
    """The images and tools of the run, and of each step that both runs took."""
    found = list(_changed_images("", expected.images, actual.images)) if expected.dialect is actual.dialect else []
    a, b = ({task.step: task for task in crate.tasks} for crate in (expected, actual))
    known = _tells_images(expected) and _tells_images(actual)
    for step in filter(b.__contains__, a):
        old, new = a[step].image, b[step].image
        if old and new and old.digest and new.digest and old.is_same(new) is None:
            known = False
        # Nothing is known of a task whose folder was cleaned away before its run was imported.
        if "images" not in (*expected.unrecorded, *actual.unrecorded) or (a[step].image and b[step].image):
            found += _changed_images(step, *([task.image] if task.image else [] for task in (a[step], b[step])))
        found += _fact("tool", _tool(a[step], expected), _tool(b[step], actual), step) or []
    return found or ([] if known else None)


def _tool(task: CrateTask, crate: Crate) -> str | None:
    """A tool that is no released program has the workflow's version. One that was seen is among the programs."""
    if not task.tool or task.tool.version in (None, crate.about.version):
        return None
    seen = (program for program in task.programs if program.evidence is not Evidence.DECLARED)
    return None if any(program.name == task.tool.name and program.version for program in seen) else _release(task.tool)


def _tells_images(crate: Crate) -> bool:
    return _is_our_run(crate) or bool(crate.images) or any(task.image for task in crate.tasks)


def _changed_images(name: str, expected: Sequence[Image], actual: Sequence[Image]) -> Iterable[Difference]:
    old, new = (
        [image for image in expected if image not in actual],
        [image for image in actual if image not in expected],
    )
    for a, b in zip_longest(old, new):
        if names := image_names(a, b):
            yield Difference("image", name, *names)
