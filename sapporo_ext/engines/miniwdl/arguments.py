"""miniwdl's own command line."""

import re
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from sapporo_ext.engines.arguments import Arguments, repeats, split_by_parser, typed_value
from sapporo_ext.engines.miniwdl.inputs import input_types


def read_miniwdl_arguments(words: Sequence[str], workflow: Path | None = None) -> Arguments:
    """`NAME=VALUE` gives an input of the workflow, and `--input` the file of inputs."""
    from WDL import CLI

    parser = CLI.fill_run_subparser(ArgumentParser().add_subparsers())  # type: ignore[no-untyped-call]
    CLI.fill_common(parser)  # type: ignore[no-untyped-call]
    arguments, types = Arguments(), (workflow and input_types(workflow)) or {}
    for option, values in split_by_parser(words, parser):
        name, assigned, text = (values or [""])[0].partition("=")
        if option == "--input" and values:
            arguments.params_file = Path(values[0])
        elif assigned and not option:
            kinds = re.findall(r"\w+", str(types.get(name, "")).lower())
            value = typed_value(name, text, kinds)
            arguments.params[name] = [*arguments.params.get(name, ()), value] if "array" in kinds else value
        else:
            arguments.add(option, values, repeats=repeats(parser, option))
    return arguments
