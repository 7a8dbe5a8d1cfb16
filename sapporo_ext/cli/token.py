"""`sapporo-ext token`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sapporo_ext.cli import options

if TYPE_CHECKING:
    from sapporo_ext.api.tokens import Tokens

command = typer.Typer(help="Manage access tokens. The first one turns auth on.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(metavar="NAME", help="The user whom the token stands for.")]


@command.command()
def add(
    name: Name,
    admin: Annotated[bool, typer.Option("--admin", help="Let it see and change every user's runs.")] = False,
    data_dir: options.DataDir = None,
    config: options.Config = None,
) -> None:
    """Make a token, and print it this once."""
    print(_tokens(data_dir, config).add(name, admin))
    print("Keep this token: only its hash is stored.", file=sys.stderr)


@command.command("list")
def list_tokens(as_json: options.Json = False, data_dir: options.DataDir = None, config: options.Config = None) -> None:
    """List the tokens by name."""
    tokens = _tokens(data_dir, config).all()
    if as_json:
        print(json.dumps([{"name": one.name, "admin": one.admin, "created": one.created} for one in tokens], indent=2))
        return
    for token in tokens:
        print(f"{token.name}\t{'admin' if token.admin else 'user'}\t{token.created[:10]}")


@command.command()
def revoke(name: Name, data_dir: options.DataDir = None, config: options.Config = None) -> None:
    """Revoke a token. A running server refuses it at once."""
    _tokens(data_dir, config).revoke(name)


def _tokens(data_dir: str | None, config: Path | None) -> "Tokens":
    from sapporo_ext.api.tokens import Tokens
    from sapporo_ext.cli.settings import load_settings

    return Tokens(load_settings({"data_dir": data_dir}, config).data_path)
