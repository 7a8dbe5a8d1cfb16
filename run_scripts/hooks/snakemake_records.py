"""Snakemake's records of its jobs, made to hold in another run's folder, so that a resumed run sees what changed."""

import hashlib
import re
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from patches import wraps
from snakemake.io import _IOFile
from snakemake.jobs import Job
from snakemake.persistence import PersistenceBase
from task_journal import ROOT

_CONFIG_KEY = re.compile(r"""\bconfig(?:\[+|\.get\(|\$)["']?([\w-]+)""")
_PLAIN_TYPES = (str, int, float, bool, list, tuple, dict)


def portable(text: object) -> str:
    return str(text).replace(str(ROOT), "<run>")


@wraps(PersistenceBase, "_get_key")
def key_of(original: Any, records: Any, file: Any) -> str:
    return portable(original(records, file))


@wraps(PersistenceBase, "_input")
def inputs_of(original: Any, records: Any, job: Any) -> list[str]:
    return sorted(map(portable, original(records, job)))


@wraps(PersistenceBase, "_params")
def parameters_of(original: Any, records: Any, job: Any) -> list[str]:
    """Add what Snakemake would overlook: a script's text, and the `config` values and variables that code names."""
    rule = job.rule
    code = records._code(rule) or ""
    with suppress(OSError):  # Snakemake says what is wrong when the job starts.
        if source := rule.script or rule.notebook:
            code = Path(rule.basedir.get_path_or_uri(secret_free=True), str(source)).read_text(errors="replace")
    config, variables = rule.workflow.config, rule.run_func.__globals__ if rule.run_func else {}
    used = [(key, config.get(key)) for key in sorted(set(_CONFIG_KEY.findall(code)))]
    names = sorted(set(re.findall(r"\w+", code)) - {"config"})
    used += [(name, variables[name]) for name in names if type(variables.get(name)) in _PLAIN_TYPES]
    digest = hashlib.sha256(portable((used, code)).encode(errors="replace")).hexdigest()
    return sorted([*map(portable, original(records, job)), digest])


# Content decides what is reused. The times of files say nothing once they were uploaded, restored or cloned.
@wraps(_IOFile, "is_newer")
async def is_newer(*_: Any) -> bool:
    return False


@wraps(Job, "outputs_older_than_script_or_notebook")
async def older_than_script(*_: Any) -> AsyncIterator[Any]:
    for nothing in ():
        yield nothing
