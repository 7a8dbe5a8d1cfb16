"""`sapporo-ext serve`. Its flags are made from the table of settings."""

import inspect
from collections.abc import Iterator
from dataclasses import MISSING
from pathlib import Path
from typing import Annotated, Any, get_origin

import typer

from sapporo_ext.base.settings_sources import SAPPORO_NEEDLESS, SAPPORO_RENAMED, SAPPORO_REPLACED
from sapporo_ext.cli import options
from sapporo_ext.cli.settings import FIELDS, load_settings


def command(config: Path | None, **flags: Any) -> None:
    """Serve WES, TRS and the pages.

    Each setting is taken from its flag, then from the variable SAPPORO_EXT_<NAME>, then from the --config file.
    """
    given = {name: ",".join(value) or None if isinstance(value, list) else value for name, value in flags.items()}
    settings = load_settings(given, config)

    from sapporo_ext.api.server import serve

    serve(settings)


def _options() -> Iterator[tuple[str, Any]]:
    yield "config", options.Config
    for name, field in FIELDS.items():
        flag, meaning = "--" + name.replace("_", "-"), field.metadata["meaning"].replace("`", "")
        if field.type is bool:
            flags = f"{flag}/--no-{flag[2:]}" if field.default else flag
            yield name, Annotated[bool | None, typer.Option(flags, help=meaning, show_default=False)]
        elif get_origin(field.type) is tuple:
            yield name, Annotated[list[str] | None, typer.Option(flag, metavar="A,B", help=meaning)]
        else:
            default = f" [default: {field.default}]" if field.default and field.default is not MISSING else ""
            metavar = "N" if field.type in (int, float) else "JSON" if field.default is MISSING else "TEXT"
            yield name, Annotated[str | None, typer.Option(flag, metavar=metavar, help=meaning + default)]
    for name in sorted((SAPPORO_RENAMED | SAPPORO_REPLACED | SAPPORO_NEEDLESS).keys() - FIELDS.keys()):
        yield name, Annotated[str | None, typer.Option("--" + name.replace("_", "-"), hidden=True)]


command.__annotations__ = dict(_options())
command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in command.__annotations__.items()
    ]
)
