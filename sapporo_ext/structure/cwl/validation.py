"""What cwltool's own loader says of a workflow, as findings with places."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal
from urllib.parse import quote, unquote, urlsplit

from cwltool.context import LoadingContext
from cwltool.errors import UnsupportedRequirement
from cwltool.load_tool import load_tool
from cwltool.workflow import default_make_tool
from schema_salad.exceptions import SchemaSaladException, ValidationException
from schema_salad.fetcher import DefaultFetcher

from sapporo_ext.base.errors import InputError
from sapporo_ext.structure.source_text import Location, Sources, absolute

# cwltool keeps its schemas in module globals, and its warnings can only be had from its log.
_LOCK = threading.Lock()
_LOGGERS = ("cwltool", "salad")
_PLACE = re.compile(r"(\S[^\n]*?):(\d+):(\d+):")
_LONGEST_MESSAGE = 600
_HINT = "`cwltool --validate` shows this with its context"


class _Fetcher(DefaultFetcher):
    """Lets cwltool see exactly the files that the sources may read."""

    def __init__(self, sources: Sources) -> None:
        super().__init__({}, None)
        self.sources = sources

    def fetch_text(self, url: str, content_types: list[str] | None = None) -> str:
        try:
            return self.sources.read(_place(url))
        except InputError as error:
            raise ValidationException(str(error)) from None

    def check_exists(self, url: str) -> bool:
        place = _place(url)
        if isinstance(place, str):
            return not place.startswith(("https://w3id.org/cwl/", "http://commonwl.org/"))
        return self.sources.is_file(place) or self.sources.is_folder(place)


def validate(sources: Sources, process_id: str) -> None:
    """Report what stops cwltool from loading the entry file, and what it warns of."""
    context = LoadingContext()
    context.construct_tool_object = default_make_tool
    context.fetcher_constructor = lambda _cache, _session: _Fetcher(sources)
    context.disable_js_validation = True  # It would start Node.js.
    context.skip_schemas = True  # Ontologies are large, often remote, and only matter once there are files.
    with _LOCK, _warnings() as warnings:
        try:
            load_tool(sources.entry.as_uri() + (f"#{quote(process_id)}" if process_id else ""), context)
        except UnsupportedRequirement as error:
            _report_text(sources, str(error), "unsupported-requirement", "warning")
        except Exception as error:  # On some invalid documents cwltool fails with whatever Python raises.
            _report_error(sources, error)
    for warning in warnings:
        _report_text(sources, warning, "cwltool-warning", "warning")


@contextmanager
def _warnings() -> Iterator[list[str]]:
    warnings: list[str] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return record.thread != thread

    for name in _LOGGERS:
        logging.getLogger(name).addFilter(keep)
    try:
        yield warnings
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(keep)


def _place(url: str) -> Location:
    return Path(unquote(urlsplit(url).path)) if url.startswith("file:") else url.partition("#")[0]


def _report_error(sources: Sources, error: BaseException) -> None:
    # A step wraps the fault of its tool in one of its own, which has lost the places.
    while isinstance(error.__cause__, SchemaSaladException) and "failed validation" in str(error):
        error = error.__cause__
    if not isinstance(error, SchemaSaladException):
        _report_text(sources, str(error) or type(error).__name__, "invalid", "error")
        return
    # A value that fits none of several types has a reason for each, all at one place.
    reasons: dict[str, dict[str, None]] = {}
    for leaf in error.leaves() or [error]:
        reasons.setdefault(leaf.prefix(), {})[leaf.detailed_message or leaf.message] = None
    for place, messages in reasons.items():
        _report_text(sources, place + "; ".join(messages), "invalid", "error")


def _report_text(sources: Sources, text: str, code: str, severity: Literal["error", "warning"]) -> None:
    """Report each fault in a text whose lines may start with `file:line:column:`."""
    for fault in re.split(r"\n(?=\S[^\n]*:\d+:\d+: Source )", text.removeprefix("Workflow checker warning:")):
        places = [found for line in fault.split("\n") if (found := _PLACE.match(line))]
        lines = (line[found.end() :] if (found := _PLACE.match(line)) else line for line in fault.split("\n"))
        message = " ".join(" ".join(lines).split()).removeprefix("Warning: ")
        message = re.sub(r"file://[^\s'\"#]+", lambda url: sources.name(_place(url[0])), message)
        place, line, column = _origin(sources, places[-1]) if places else (sources.entry, 1, 1)
        if message:
            sources.report(code, place, line, column, message[:_LONGEST_MESSAGE], _HINT, severity)


def _origin(sources: Sources, found: re.Match[str]) -> tuple[Location, int, int]:
    """cwltool names a file by its URL, or by its path from the current folder."""
    name = found[1]
    if "://" in name:
        return _place(name), int(found[2]), int(found[3])
    for path in (absolute(Path(name)), absolute(Path(unquote(name)))):
        if path in sources.paths:
            return path, int(found[2]), int(found[3])
    return sources.entry, 1, 1
