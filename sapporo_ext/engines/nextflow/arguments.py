"""Nextflow's own command line."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sapporo_ext.engines.arguments import Arguments, split_options


def read_nextflow_arguments(words: Sequence[str], _workflow: Path | None = None) -> Arguments:
    """An option with two dashes gives a parameter, typed as Nextflow types it."""
    arguments = Arguments()
    for name, values in split_options(words, lambda _: 1):
        text = values[0] if values else "true"
        if name == "-params-file" and values:
            arguments.params_file = Path(text)
        # Nextflow is left to read a name with a dash, and a fraction, which a file would give another type.
        elif re.fullmatch(r"--\w+(\.\w+)*", name) and not re.fullmatch(r"-?\d+\.\d+([eE][-+]?\d+)?", text):
            arguments.set(name[2:].split("."), _typed(text))
        else:
            arguments.add(name, values, repeats=name in ("-c", "-config"))
    return arguments


def _typed(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    return int(text) if re.fullmatch(r"-?[0-9]{1,18}", text) else text
