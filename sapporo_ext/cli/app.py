"""The `sapporo-ext` command: its table of commands, and the one place where errors become exit codes."""

import atexit
import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from sapporo_ext import __version__
from sapporo_ext.base.errors import InputError, SapporoError

# Each is a module of this package with a `command`: a function, or a Typer for a group.
COMMANDS = (
    "serve", "run", "stats", "pack", "import", "verify", "compare", "diff",
    "reproduce", "calibrate", "inspect", "registry", "token", "doctor",
)  # fmt: skip
_MODULES = {"import": "import_run"}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sapporo-ext {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Run workflows, end each run in an RO-Crate, and tell whether two runs gave the same biology.

    Exit status: 0 done, 1 the check or the run failed, 2 the input or the call was wrong.
    """


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    """The command line with the named commands."""
    app = typer.Typer(
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    for name in names:
        module = importlib.import_module(f"sapporo_ext.cli.{_MODULES.get(name, name)}")
        command = module.command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=getattr(module, "Command", None))(command)
    return app


def _spare_the_collector() -> None:
    """What a command builds lives to its end. Searching that for garbage, then and at exit, is a fifth of its time."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def main() -> None:
    """Run the command named in `sys.argv`."""
    named = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    if named != ("serve",):
        _spare_the_collector()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not cost the report.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app(named or COMMANDS)(prog_name="sapporo-ext")
    except SapporoError as error:
        for fault in error.faults:
            print(f"error: {fault}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except UnicodeEncodeError as error:
        text = error.object[max(error.start - 40, 0) : error.end + 40]
        print(f"error: {text!a} cannot be written in {error.encoding}; use a UTF-8 locale", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        wrong_path = FileNotFoundError | NotADirectoryError | IsADirectoryError | FileExistsError | PermissionError
        sys.exit(2 if isinstance(error, wrong_path) else 1)
