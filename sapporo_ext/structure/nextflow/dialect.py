"""Which Nextflow a workflow is written for. Some code that was legal once is an error today."""

import re
from typing import NamedTuple

from sapporo_ext.structure.nextflow.config import Settings, text_of
from sapporo_ext.structure.nextflow.syntax import (
    Assign,
    Block,
    Chain,
    Choice,
    Declaration,
    Include,
    Loop,
    Tree,
    dotted,
    flattened,
)

_NEWEST = (9999, 0)
# The strict parser is the default from the release after this one.
_BEFORE_STRICT = (25, 10)


class Dialect(NamedTuple):
    """`release` is the year and month of the oldest Nextflow that the workflow says or shows it runs on."""

    dsl1: bool
    release: tuple[int, int]

    @property
    def allows_inner_include(self) -> bool:
        return self.release < (21, 10)

    @property
    def allows_repeated_section(self) -> bool:
        return self.release <= _BEFORE_STRICT


def read_dialect(body: Block, settings: Settings) -> Dialect:
    """The dialect of an entry script."""
    preview = text_of(settings.get("nextflow.preview.dsl"))
    declared = text_of(settings.get("nextflow.enable.dsl")) or preview
    dsl1 = declared == "1" or (not declared and _looks_like_dsl1(body))
    if dsl1 or preview:
        return Dialect(dsl1, (0, 0))
    version = re.search(r"(\d{1,4})\.(\d{1,2})", text_of(settings.get("manifest.nextflowVersion")))
    release = (int(version[1]), int(version[2])) if version else _NEWEST
    return Dialect(False, release if all(map(_is_strict, body)) else min(release, _BEFORE_STRICT))


def _is_strict(statement: Tree) -> bool:
    """Whether the strict parser, which takes only declarations at the top level, takes this there."""
    if isinstance(statement, Assign):
        return all(dotted(target).startswith(("params.", "nextflow.")) for target in statement.targets)
    if isinstance(statement, Declaration):
        return statement.keyword not in ("import", "class")
    return not isinstance(statement, Chain | Choice | Loop)


def _looks_like_dsl1(body: Block) -> bool:
    """DSL1 has no workflow and no include. Its processes name channels, which are made at the top level."""
    statements = list(flattened(body))
    declarations = [one for one in statements if isinstance(one, Declaration)]
    if any(isinstance(one, Include) for one in statements) or any(one.keyword == "workflow" for one in declarations):
        return False
    processes = [one for one in declarations if one.keyword == "process"]
    ports = (port for process in processes for port in process.body if isinstance(port, Chain))
    if any(link.name in ("from", "into") for port in ports for link in port.links[1:]):
        return True
    values = (one.value if isinstance(one, Assign) else one for one in statements)
    return bool(processes) and any(isinstance(one, Chain) and dotted(one.head) == "Channel" for one in values)
