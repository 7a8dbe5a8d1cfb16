"""What `compare` and `reproduce` share: the options of a comparison, its reports, and its exit status."""

import json
import os
import shutil
import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sapporo_ext.base.errors import CheckFailedError, InputError
from sapporo_ext.crate.terms import METADATA_NAME

if TYPE_CHECKING:
    from sapporo_ext.compare import Comparison, Policy


class Form(StrEnum):
    """A form of report."""

    TEXT = "text"
    JSON = "json"
    MARKDOWN = "markdown"
    JUNIT = "junit"
    HTML = "html"


_SUFFIXES = {".txt": Form.TEXT, ".json": Form.JSON, ".md": Form.MARKDOWN, ".xml": Form.JUNIT, ".html": Form.HTML}
_ASCII = str.maketrans({"→": "->", "…": "...", "·": "|", "█": "#", "✗": "!"})

All = Annotated[bool, typer.Option("--all", "-a", help="Let reports and logs decide too, not only results.")]
Threshold = Annotated[
    str | None, typer.Option("--threshold", "-t", metavar="T", help="Largest acceptable difference.  [default: 0.05]")
]
PolicyFile = Annotated[
    Path | None, typer.Option("--policy", metavar="FILE", help="Roles, keys, tolerances and ignores by file and field.")
]
PublishedRule = Annotated[
    bool, typer.Option("--published-rule", help="Use the published rule alone, on sizes and counts.")
]
PairRenamed = Annotated[
    bool, typer.Option("--pair-renamed", help="Pair files whose names differ in a time stamp or a random part.")
]
FailUnder = Annotated[
    int | None,
    typer.Option(min=0, max=3, metavar="LEVEL", help="Exit 1 below this level; 2 asks for a run that is reproduced."),
]
Quick = Annotated[
    bool, typer.Option("--quick", help="Look at the crates' metadata only, and open none of their files.")
]
AsJson = Annotated[bool, typer.Option("--json", "-j", help="The same as --format json.")]
Format = Annotated[Form, typer.Option("--format", case_sensitive=False, help="The form of the printed report.")]
Reports = Annotated[
    list[Path] | None,
    typer.Option("--report", metavar="FILE", help=f"Also write a report ({', '.join(_SUFFIXES)}); may be repeated."),
]
Full = Annotated[bool, typer.Option("--full", help="List every file and feature, however many.")]


def choose_policy(
    path: Path | None = None,
    *,
    threshold: str | None = None,
    fail_under: int | None = None,
    all_outputs: bool = False,
    published_rule: bool = False,
    pair_renamed: bool = False,
    quick: bool = False,
) -> "Policy":
    """The policy in a file, or the default one, under the flags that were given."""
    from sapporo_ext.compare.policy import Policy, load_policy, parse_threshold

    return (load_policy(path) if path else Policy()).overridden(
        threshold=None if threshold is None else parse_threshold(threshold, "--threshold"),
        fail_under=fail_under,
        all_outputs=all_outputs,
        published_rule=published_rule,
        pair_renamed=pair_renamed,
        quick=quick,
    )


def check_reports(reports: Sequence[Path] | None, *crates: str) -> None:
    """Refuse a report that would do harm or has no known form, before the work that it is to tell of."""
    for path in reports or ():
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"{path}: the name of a report must end in one of {', '.join(_SUFFIXES)}")
        is_read = os.path.realpath(path) in map(os.path.realpath, crates)
        if is_read or path.is_dir() or path.name == METADATA_NAME:
            raise InputError(f"{path}: a report cannot take the place of a folder or of a crate's metadata")


def conclude(
    comparison: "Comparison", form: Form = Form.TEXT, reports: Sequence[Path] | None = None, *, full: bool = False
) -> None:
    """Write the reports, print one, and raise `CheckFailedError` if the policy's `fail_under` is not reached."""
    from sapporo_ext.base.files import write_atomic
    from sapporo_ext.compare.reports.headline import headline, shortfall

    for path in reports or ():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(path, _render(comparison, _SUFFIXES[path.suffix.lower()], full, on_terminal=False))
    text = _render(comparison, form, full, on_terminal=sys.stdout.isatty())
    encoding = sys.stdout.encoding or "ascii"
    if encoding.lower().startswith("utf"):
        print(text, end="", flush=True)
    elif form is Form.HTML:
        # The page says that it is UTF-8, whatever the terminal is.
        sys.stdout.buffer.write(text.encode())
    else:
        print(text.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding), end="", flush=True)
    if (level := comparison.policy.fail_under) and not comparison.reaches(level):
        raise CheckFailedError(shortfall(comparison, level))
    if not comparison.graded and form is not Form.TEXT:
        print(f"warning: {headline(comparison)}", file=sys.stderr)


def _render(comparison: "Comparison", form: Form, full: bool, *, on_terminal: bool) -> str:
    from sapporo_ext import compare

    if form is Form.JSON:
        return _indented(compare.as_json(comparison))
    if form is Form.MARKDOWN:
        return compare.as_markdown(comparison, full=full)
    if form is Form.JUNIT:
        return compare.as_junit(comparison)
    if form is Form.HTML:
        from sapporo_ext.compare.reports.page import as_html

        return as_html(comparison, full=full)
    if not on_terminal:
        return compare.as_text(comparison, full=full)
    colour = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return compare.as_text(comparison, full=full, colour=colour, width=min(shutil.get_terminal_size().columns, 120))


def _indented(data: object) -> str:
    """Python's own indenting is many times slower, and is left for the names that are not UTF-8."""
    import msgspec

    try:
        return msgspec.json.format(json.dumps(data), indent=2) + "\n"
    except msgspec.DecodeError:
        return json.dumps(data, indent=2) + "\n"
