"""The Jinja environment of every page. All that a template prints is escaped."""

import pickle
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from sapporo_ext import __version__
from sapporo_ext.base.urls import is_url

_TEMPLATES = Path(__file__).with_name("templates")
# The word for each state of a run or a task, and the class that colours it.
_STATES = {
    "COMPLETE": ("Complete", "complete"),
    "CACHED": ("Cached", "cached"),
    "RUNNING": ("Running", "running"),
    "INITIALIZING": ("Starting", "running"),
    "QUEUED": ("Queued", "pending"),
    "FAILED": ("Failed", "failed"),
    "EXECUTOR_ERROR": ("Failed", "failed"),
    "SYSTEM_ERROR": ("System error", "failed"),
    "CANCELING": ("Canceling", "canceled"),
    "CANCELED": ("Canceled", "canceled"),
}
_LANGUAGES = {"NFL": "Nextflow", "SMK": "Snakemake", "LEAF": "Leaf"}


@cache
def environment(*folders: Path) -> jinja2.Environment:
    """Templates are looked for in `folders` first, so a layer above can put its own `layout.html` around a page."""
    made = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, _TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_bytecode_cache(),
    )
    made.filters.update(size=size, duration=duration, moment=moment, number="{:,}".format, counted=counted)
    made.filters.update(state_word=state_word, tone=tone, language=language_name)
    made.tests["url"] = lambda text: bool(text) and is_url(text)
    made.globals.update(version=__version__, style_sheet=(_TEMPLATES / "page.css").read_text(encoding="utf-8"))
    return made


class _BytecodeCache(jinja2.FileSystemBytecodeCache):
    """Jinja's own, in a temporary folder that only this user can enter. Without it a page is slower, and no worse."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _bytecode_cache() -> jinja2.BytecodeCache | None:
    """Compiling the templates would take a tenth of a second of every command that writes a crate."""
    try:
        return _BytecodeCache(pattern=f"sapporo-ext-{__version__}-%s")
    except (OSError, RuntimeError):
        return None


def render(template: str, *folders: Path, **values: object) -> str:
    """A page that can be encoded, though a name in it was not UTF-8."""
    return environment(*folders).get_template(template).render(values).encode(errors="replace").decode()


def state_word(state: str | None) -> str:
    return _STATES[state][0] if state in _STATES else (state or "Not run").capitalize()


def tone(state: str | None) -> str:
    return _STATES[state][1] if state in _STATES else "pending"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def size(count: float | None) -> str:
    if count is None:
        return ""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5 or unit == "TB":
            break
        count /= 1000
    return f"{count:.1f} {unit}" if unit != "B" and count < 99.95 else f"{count:,.0f} {unit}"


def language_name(code: str) -> str:
    """`Nextflow` for `NFL`."""
    return _LANGUAGES.get(code, code)


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 59.5:
        return f"{max(seconds, 0):.{2 if 0 < seconds < 0.995 else 1 if 0 < seconds < 9.95 else 0}f} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    parts = ((hours, "h"), (minutes, "min"), (0 if hours else rest, "s"))
    return " ".join(f"{amount:,} {unit}" for amount, unit in parts if amount)


def instant(stamp: str | None) -> float | None:
    """The POSIX time of a stamp; None for what is none."""
    try:
        return datetime.fromisoformat(stamp or "").timestamp()
    except ValueError:
        return None


def moment(stamp: str) -> str:
    seconds = instant(stamp)
    return stamp if seconds is None else datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M UTC")
