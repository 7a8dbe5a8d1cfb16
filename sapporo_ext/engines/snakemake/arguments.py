"""Snakemake's own command line."""

import os
from collections.abc import Sequence
from pathlib import Path

from sapporo_ext.base.errors import InputError
from sapporo_ext.engines.arguments import Arguments, repeats, split_by_parser

# Engine parameters of ours. Snakemake takes its targets as bare words, for which engine parameters have no place.
TARGETS, REUSE = "--targets", "--reuse-existing"
_PROFILES = ("--profile", "--workflow-profile")


def read_snakemake_arguments(words: Sequence[str], _workflow: Path | None = None) -> Arguments:
    """`--config` gives parameters, and `--directory` the launch folder."""
    from snakemake import cli

    parser, arguments, targets = cli.get_argument_parser(), Arguments(), []
    parser.add_argument(REUSE, action="store_true")
    options = list(split_by_parser(words, parser))
    arguments.folder = next(
        (Path(values[0]) for name, values in options[::-1] if name == "--directory" and values), None
    )
    for name, values in options:
        if not name:
            targets += values
        elif name == "--config":
            try:
                arguments.params = cli.parse_config(values)
            except ValueError as error:
                raise InputError(f"--config: {error}") from None
        elif name != "--directory":
            is_list = getattr(parser._option_string_actions.get(name), "nargs", None) in ("*", "+")
            paths = name in _PROFILES or name.startswith("--configfile")
            given = [_from_folder(name, value, arguments.folder) for value in values] if paths else values
            arguments.add(name, given, is_list=is_list, repeats=repeats(parser, name))
    if targets:
        arguments.add(TARGETS, targets, is_list=True)
    return arguments


def _from_folder(option: str, value: str, folder: Path | None) -> str:
    """Snakemake looks for these before it enters `--directory`. A profile may be one of the user's or the site's."""
    from snakemake import cli

    found = cli.get_profile_dir(value) if option in _PROFILES and not Path(value).exists() else None
    if found:
        return str(found[0])
    return os.path.relpath(value, folder) if folder and Path(value).exists() and not value.startswith("/") else value
