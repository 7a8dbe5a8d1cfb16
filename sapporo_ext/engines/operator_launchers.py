"""Engines that an operator adds: a launcher in `engine_dir`, described by comments at its top. They report no tasks."""

import re
import shlex
from pathlib import Path
from typing import Any

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.files import is_inside
from sapporo_ext.base.layout import RunLayout
from sapporo_ext.base.records import Language, Task
from sapporo_ext.base.values import is_file_object
from sapporo_ext.engines.contract import Collected, EngineInfo, Invocation, Plan
from sapporo_ext.engines.cwltool.file_objects import from_cwl, to_cwl
from sapporo_ext.engines.cwltool.inputs import mark_cwl_files
from sapporo_ext.engines.launchers import (
    find_program,
    read_engine_file,
    reported_version,
    scratch_environment,
    write_engine_file,
)
from sapporo_ext.engines.miniwdl.inputs import mark_wdl_files
from sapporo_ext.engines.options import LEAVES_RUN, OptionRules, names, read_options
from sapporo_ext.engines.outputs import OutputFolder
from sapporo_ext.engines.path_values import final_slash, mark_untyped_files, to_strings
from sapporo_ext.engines.working_copy import WorkingCopy

_HEADER = re.compile(r"^#[ \t]*(workflow_type|version|install|url|drop)[ \t]*:[ \t]*(.*?)[ \t]*$", re.M | re.I)
_MARKERS = {"CWL": mark_cwl_files, "WDL": mark_wdl_files}
_RESULT = "result.json"


def find_launchers(folder: Path) -> list["LauncherEngine"]:
    """An engine for each `NAME.sh` in a folder."""
    if not folder.is_dir():
        raise InputError(f"engine_dir: {folder} is not a folder")
    return [LauncherEngine(path) for path in sorted(folder.absolute().glob("[!.]*.sh"))]


class LauncherEngine:
    def __init__(self, path: Path) -> None:
        text = read_text(path)
        if path.read_bytes() != text.encode():
            raise InputError(f"{path}: a shell cannot read this; save it as UTF-8 with no BOM and with LF line ends")
        header: dict[str, list[str]] = {}
        for key, value in _HEADER.findall(text):
            header.setdefault(key.lower(), []).extend(filter(None, [value]))
        types = [line.replace(",", " ").split() for line in header.get("workflow_type", ())]
        if not types or not all(types):
            raise InputError(f"{path}: say what it runs, in a line such as `# workflow_type: WDL 1.0 1.1`")
        try:
            self._version_command = shlex.split(" ".join(header.get("version", ())[:1]))
        except ValueError as error:
            raise InputError(f"{path}: the command after `# version:` cannot be read: {error}") from None
        self._rules = OptionRules({LEAVES_RUN: names(" ".join(["--outdir", *header.get("drop", ())]))})
        self.info = EngineInfo(
            name=path.stem,
            languages={str(Language.parse(name) or name.upper()): tuple(rest or ["1.0"]) for name, *rest in types},
            launcher=path,
            url=next(iter(header.get("url", ())), None),
            install_hint=" ".join(header.get("install", ())) or f"`{shlex.join(self._version_command)}` must work",
            runtimes="assumed",
        )

    def version(self) -> str | None:
        if not self._version_command:
            return "unknown"
        program = find_program(self._version_command[0])
        return reported_version((program, *self._version_command[1:])) if program else None

    def mark_files(self, workflow: Path, base: Path, params: dict[str, Any]) -> dict[str, Any]:
        languages = list(self.info.languages)
        language = languages[0] if len(languages) == 1 else workflow.suffix[1:].upper()
        return _MARKERS.get(language, mark_untyped_files)(workflow, base, params)

    def prepare(self, plan: Plan) -> Invocation:
        options = read_options(plan.engine_parameters, self._rules)
        copy = WorkingCopy(plan.layout, plan)
        copy.make()
        if plan.language == Language.CWL:
            params = to_cwl(plan.params)
        else:
            params = to_strings(plan.params, lambda file: f"{copy.of(file['path'])}{final_slash(file)}")
        fragment = f"#{plan.entry_point}" if plan.entry_point and plan.language == Language.CWL else ""
        env = scratch_environment(plan) | {
            "SAPPORO_EXT_WORKFLOW": f"{copy.of(plan.workflow)}{fragment}",
            "SAPPORO_EXT_WORKFLOW_TYPE": plan.language,
            "SAPPORO_EXT_PARAMS": str(write_engine_file(plan, "params.json", copy.relocation.values(params))),
            "SAPPORO_EXT_RESULT": str(plan.layout.engine / _RESULT),
            "SAPPORO_EXT_TASK_CONTAINERS": str(plan.task_containers).lower(),
            "SAPPORO_EXT_TASK_RUNTIME": plan.runtimes.chosen.program if plan.runtimes.chosen else "",
            "SAPPORO_EXT_CONTAINER_LABEL": ",".join(f"{key}={value}" for key, value in plan.container_labels.items()),
        }
        return Invocation(tuple(options.arguments), copy.of(plan.base), env, (*options.notes, *copy.notes))

    def tasks(self, layout: RunLayout) -> list[Task]:
        return []

    def collect(self, plan: Plan) -> Collected:
        folder = OutputFolder(plan)
        result = read_engine_file(plan, _RESULT)
        if plan.language == Language.CWL:
            result = from_cwl(result)
        else:
            # Cromwell and miniwdl put the outputs under this key, beside other facts.
            named = result["outputs"] if isinstance(result.get("outputs"), dict) else result
            result = _with_file_objects(named, plan.layout)
        return folder.done(folder.place(result) if result else folder.listing())


def _with_file_objects(value: Any, layout: RunLayout) -> Any:
    if isinstance(value, dict) and not is_file_object(value):
        return {key: _with_file_objects(item, layout) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_file_objects(item, layout) for item in value]
    if isinstance(value, str) and value.startswith(f"{layout.root}/") and "\0" not in value:
        path = Path(value)
        if is_inside(path.parent, layout.root) and path.exists():
            return {"class": "Directory" if path.is_dir() else "File", "path": value}
    return value
