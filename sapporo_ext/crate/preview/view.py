"""What the page of a crate shows, in its preview and in the service alike."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from sapporo_ext.base.records import Evidence, Program, State, TaskState
from sapporo_ext.base.values import iter_files
from sapporo_ext.crate.preview import listings
from sapporo_ext.crate.preview.diagram import draw
from sapporo_ext.crate.preview.jinja import environment, render, tone
from sapporo_ext.crate.preview.timeline import TELLING_FIRST, last_attempts, step_tones, task_seconds, timeline_of
from sapporo_ext.crate.read import Crate, CrateFile, CrateTask

_TONES = (*map(tone, TELLING_FIRST), tone(None))
_HEADINGS = {
    Evidence.OBSERVED: "Programs observed",
    Evidence.REPORTED: "Reported by the pipeline",
    Evidence.DECLARED: "Declared, and not checked",
}
_NAMED_ONLY = "Called, release not known"
_MAX_FORMATS = 8
_MAX_COPY_BYTES = 4 * 2**20

# A run's job imports this while its engine works, so compiling here adds nothing to the run's time.
for _name in environment().list_templates(extensions=["html"]):
    environment().get_template(_name)


@dataclass(frozen=True)
class Selection:
    """The part of the long lists to show. `search` is looked for in the names and formats of outputs."""

    output_rows: int = 500
    output_page: int = 1
    search: str = ""
    task_rows: int = 100
    task_page: int = 1
    step: str = ""


def preview_html(crate: Crate, metadata: bytes = b"") -> str:
    """`ro-crate-preview.html`. It is made from the metadata alone, so it tells nothing that the metadata withholds."""
    # RO-Crate 1.1 wants a copy of the metadata in the page. With no `<` in it, no text can end its element.
    copy = metadata.decode().replace("<", "\\u003c") if len(metadata) <= _MAX_COPY_BYTES else ""
    return render("crate.html", json_ld=copy, **crate_view(crate, Selection(), quote))


def crate_view(
    crate: Crate, selection: Selection, path_url: Callable[[str], str], step_url: Callable[[str], str] | None = None
) -> dict[str, Any]:
    """The values of `crate.html`. `path_url` gives the address of a packed file, and `step_url` that of a step."""
    timeline = timeline_of(crate)
    tones, ran = step_tones(crate, timeline), {step.id for step in timeline.steps}
    outputs = crate.outputs if crate.start_time or not crate.workflow else tuple(crate.files.values())
    formats = Counter(file.format_name or "other" for file in outputs)
    return {
        "crate": crate,
        "failing": _failing_task(crate),
        # With no task on record, nothing is known of the steps of a run that has ended.
        "drawing": draw(
            crate.graph,
            tones,
            _TONES if tones or (crate.state and not crate.state.is_final) else (),
            lambda step: step_url(step) if step_url and step in ran else None,
        ),
        "timeline": timeline,
        "outputs": listings.window(_found(outputs, selection.search), selection.output_rows, selection.output_page),
        "output_count": len(outputs),
        "output_size": sum(file.size or 0 for file in outputs),
        "formats": formats.most_common(_MAX_FORMATS),
        "values": {name: value for name, value in crate.output_values.items() if not any(iter_files(value))},
        "tasks": listings.window(_tasks(crate, selection.step), selection.task_rows, selection.task_page),
        "software": _software(crate),
        "lock_files": [file for file in crate.files.values() if file.id.startswith("software/")],
        "images": list(dict.fromkeys((*crate.images, *(task.image for task in crate.tasks if task.image)))),
        "path_url": path_url,
        "step_url": step_url,
        "task_seconds": task_seconds,
        "listings": listings,
    }


def _failing_task(crate: Crate) -> CrateTask | None:
    if crate.state not in (State.EXECUTOR_ERROR, State.SYSTEM_ERROR):
        return None
    failed = (task for task in last_attempts(crate.tasks) if task.state is TaskState.FAILED)
    return min(failed, key=lambda task: task.end_time or "~", default=None)


def _found(files: tuple[CrateFile, ...], search: str) -> list[CrateFile]:
    """Files of biological formats come first: among thousands, they are what a reader is after."""
    words = search.lower().split()

    def matches(file: CrateFile) -> bool:
        text = f"{file.name.removeprefix('outputs/')} {file.format_name or 'other'}".lower()
        return all(word in text for word in words)

    return sorted(filter(matches, files) if words else files, key=lambda file: (not file.biological, file.name))


def _tasks(crate: Crate, step: str) -> list[CrateTask]:
    chosen = (task for task in crate.tasks if step in ("", task.step))
    return sorted(chosen, key=lambda task: (task.state is not TaskState.FAILED, task.state is not TaskState.RUNNING))


def _software(crate: Crate) -> dict[str, list[Program]]:
    """The programs under a heading for each way in which they are known."""
    listed = dict.fromkeys(program for task in crate.tasks for program in task.programs)
    # Other crates, and a run that is going on, have only each task's tool.
    tools = (task.tool for task in crate.tasks if task.tool and _is_program(crate, task))
    known = {(program.name, program.version) for program in listed}
    unlisted = (tool for tool in tools if (tool.name, tool.version) not in known)
    listed |= dict.fromkeys(Program(tool.name, Evidence.DECLARED, tool.version) for tool in unlisted)
    examined = {program.name for program in listed if program.sha256}
    groups: dict[str, list[Program]] = {heading: [] for heading in (*_HEADINGS.values(), _NAMED_ONLY)}
    for program in sorted(listed, key=lambda program: program.name.lower()):
        if program.evidence is not Evidence.OBSERVED or program.sha256:
            groups[_HEADINGS[program.evidence]].append(program)
        elif program.name not in examined:
            groups[_NAMED_ONLY].append(program)
    return {heading: programs for heading, programs in groups.items() if programs}


def _is_program(crate: Crate, task: CrateTask) -> bool:
    """A step's own code is recorded as a tool with the workflow's version."""
    return bool(task.tool and task.tool.version and task.tool.version != crate.about.version)
