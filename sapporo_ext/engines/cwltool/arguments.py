"""cwltool's own command line."""

from collections.abc import Sequence
from pathlib import Path

from sapporo_ext.engines.arguments import Arguments, repeats, split_by_parser, typed_value
from sapporo_ext.engines.cwltool.inputs import input_types


def read_cwltool_arguments(words: Sequence[str], workflow: Path | None = None) -> Arguments:
    """`--NAME VALUE` gives an input of the workflow, and a word by itself is the job file."""
    from cwltool.argparser import arg_parser

    parser, arguments = arg_parser(), Arguments()
    types = input_types(workflow) if workflow else {}
    # The workflow's inputs come before cwltool's options of the same name.
    parser._optionals.conflict_handler = "resolve"
    for name, kinds in types.items():
        parser.add_argument(f"--{name}", action="store_true" if "boolean" in kinds else "store")
    for option, values in split_by_parser(words, parser):
        name = option.removeprefix("--")
        if not option and not arguments.params_file:
            arguments.params_file = Path(values[0])
        elif name in types:
            value = typed_value(name, values[0] if values else "true", types[name])
            arguments.params[name] = [*arguments.params.get(name, ()), value] if "array" in types[name] else value
        else:
            arguments.add(option, values, repeats=repeats(parser, option))
    return arguments
