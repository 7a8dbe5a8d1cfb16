"""Options that several commands share, so that they agree in name and meaning."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="YAML file of settings.")]
DataDir = Annotated[
    str | None, typer.Option("--data-dir", metavar="DIR", help="Folder of the runs, the registry and the tokens.")
]
Backend = Annotated[str | None, typer.Option(metavar="local|docker|slurm", help="Where runs execute.")]
Server = Annotated[str | None, typer.Option(metavar="URL", help="Use this service instead of this machine.")]
Token = Annotated[
    str | None, typer.Option("--token", envvar="SAPPORO_EXT_TOKEN", metavar="TOKEN", help="Token for the service.")
]
Revision = Annotated[
    str | None,
    typer.Option("--revision", "-r", metavar="REVISION", help="Tag, branch or commit in git, or version in a TRS."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Params = Annotated[
    list[str] | None,
    typer.Option("--param", "-p", metavar="NAME=VALUE", help="Set a parameter to a YAML value; may be repeated."),
]
