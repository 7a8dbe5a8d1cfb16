"""The versions that a pipeline reports of its own programs, as nf-core's modules do."""

import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from sapporo_ext.base.documents import read_text
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.records import Evidence, Program, Task
from sapporo_ext.crate.inventory import Inventory
from sapporo_ext.crate.run_record import RunRecord
from sapporo_ext.structure.model import Definition

_MAX_BYTES = 2**20
# Read by line, since to YAML the release 1.10 is the number 1.1.
_LINE = re.compile(
    r"""^["']?(\S+?)["']?:[ \t]*\r?$|^[ \t]+["']?(\w[^:"'\n]*)["']?:[ \t]+["']?([^"'\s][^"'\n]*)""", re.M
)
_OUTPUT_BLOCK = re.compile(r"^\s*output\s*:(.*?)^\s*(?:when|script|shell|exec|stub)\s*:|^\s*process\s", re.M | re.S)
_OUTPUT = re.compile(r"^[ \t]*(?=(?:tuple|path|val|eval|env|stdout|file)\b)", re.M)
_TOPIC = re.compile(r"""\btopic\s*:\s*["']?versions\b""")
_TOOL = re.compile(r"""val\(\s*["']([^"'$]+)["']\s*\)\s*,\s*(?:eval\(|val\(\s*["']([^"'$]+)["'])""")


class Reports:
    """A task reports in a `versions.yml`, or to the `versions` topic. A pipeline may publish a list of them all."""

    def __init__(self, record: RunRecord, inventory: Inventory) -> None:
        self._record, self._inventory = record, inventory
        self._topics: dict[tuple[str, int], list[tuple[str, str | int]]] = {}

    def of(self, task: Task, definition: Definition | None) -> list[Program]:
        reports = (self._read(file.path) for file in task.outputs if file.path.endswith("/versions.yml"))
        versions = [version for report in reports for listed in report.values() for version in listed]
        for name, source in self._topic(definition) if definition and task.outputs else ():
            version = source if isinstance(source, str) else "".join(task.evaluated[source : source + 1])
            versions.append((name, version.partition("\n")[0]))
        versions = versions or self._published.get(task.step.rpartition(":")[2], [])
        return [Program(name, Evidence.REPORTED, version) for name, version in dict.fromkeys(versions) if version]

    @cached_property
    def _published(self) -> dict[str, list[tuple[str, str]]]:
        lists = (
            found.path for found in self._inventory.files() if re.search(r"software_\w*versions\.yml$", found.path)
        )
        return {step.rpartition(":")[2]: listed for path in lists for step, listed in self._read(path).items()}

    def _read(self, path: str) -> dict[str, list[tuple[str, str]]]:
        """The names and versions in a report, by the process that they stand under."""
        found, report, step = self._inventory.find_staged(path), dict[str, list[tuple[str, str]]](), ""
        with suppress(InputError):
            for heading, name, version in _LINE.findall("" if found.fault else read_text(Path(found.real), _MAX_BYTES)):
                step = heading or step
                report.setdefault(step, []).extend([(name, version.strip())] if name else [])
        return report

    def _topic(self, definition: Definition) -> list[tuple[str, str | int]]:
        """Each tool that a Nextflow process sends to the topic, with its version or the number of its `eval`."""
        key = definition.file, definition.line
        if key not in self._topics:
            self._topics[key], evals = [], 0
            for output in _OUTPUT.split(self._output_block(definition)):
                if _TOPIC.search(output) and (tool := _TOOL.search(output)):
                    self._topics[key].append((tool[1], tool[2] or evals))
                evals += len(re.findall(r"(?:^|[,\s])eval\s*[('\"]", output))
        return self._topics[key]

    def _output_block(self, definition: Definition) -> str:
        source = self._record.workflow.parent / definition.file
        with suppress(InputError):
            if self._record.language == "NFL" and source.is_file():
                below = "\n".join(read_text(source, _MAX_BYTES).splitlines()[definition.line :])
                found = _OUTPUT_BLOCK.search(re.sub(r"(?m)^\s*//.*", "", below))
                return (found and found[1]) or ""
        return ""
