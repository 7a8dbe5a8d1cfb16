"""Snakemake's records of its jobs, made to hold in another run's folder, so that a resumed run sees what changed."""

import hashlib
import re
from typing import Any

from patches import wraps
from snakemake.persistence import PersistenceBase
from task_journal import ROOT

_CONFIG_KEY = re.compile(r"""\bconfig(?:\[|\.get\()["']?([\w-]+)""")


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
    """Add the values that a rule's code takes straight from `config`, whose changes Snakemake would overlook."""
    config = job.rule.workflow.config
    keys = sorted(set(_CONFIG_KEY.findall(records._code(job.rule) or "")))
    used = portable([(key, config.get(key)) for key in keys])
    digest = [hashlib.sha256(used.encode()).hexdigest()] if keys else []
    return sorted([*map(portable, original(records, job)), *digest])
