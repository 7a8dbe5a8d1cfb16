#!/usr/bin/env python3
"""A `cwl-runner` for cwltest that goes through the service's API. docs/engines.md has the commands."""

import argparse
import json
from pathlib import Path
from urllib.parse import unquote

from through_api import Wanted, run


def local(name):
    """cwltest gives a path or a `file:` URL."""
    return unquote(name.removeprefix("file://")) if name.startswith("file://") else name


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outdir", type=Path, default=Path())
    parser.add_argument("--quiet", action="store_true")
    parser.add_argument("process", type=local)
    parser.add_argument("job", type=local, nargs="?")
    given = parser.parse_args()
    print(json.dumps(run(Wanted(given.process, given.job and Path(given.job), workflow_type="CWL"), given.outdir)))
