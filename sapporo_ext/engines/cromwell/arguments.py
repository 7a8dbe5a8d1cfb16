"""Cromwell's own command line."""

from collections.abc import Sequence
from pathlib import Path

from sapporo_ext.engines.arguments import Arguments, split_options


def read_cromwell_arguments(words: Sequence[str], _workflow: Path | None = None) -> Arguments:
    """`--inputs` gives the file of inputs. Java's options, such as `-Xmx4g`, take no further word."""
    arguments = Arguments()
    for option, values in split_options(words, lambda name: 0 if name.startswith(("-D", "-X")) else 1):
        if option in ("--inputs", "-i") and values:
            arguments.params_file = Path(values[0])
        else:
            arguments.add(option, values)
    return arguments
