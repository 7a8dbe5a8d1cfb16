"""`sapporo-ext registry`."""

import typer

command = typer.Typer(help="Share workflows with proof that they reproduce.", no_args_is_help=True)
