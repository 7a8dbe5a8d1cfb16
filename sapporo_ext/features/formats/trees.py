"""Newick."""

import re

from sapporo_ext.features.formats.declaration import NOISE, PLAIN, Declaration, Evidence, Term, TextHead
from sapporo_ext.features.model import Format, Shape

NEWICK = Format("Newick", "format_1910", PLAIN)

_LABEL = rb"(?:'[^']*'|[^\s(),:;'\[\]]+)"
_START = re.compile(rb"(?:\[[^\]]*\]\s*)?(?>(?:\(\s*)+)%b(?:\[[^\]]*\])?\s*(?::\s*[-\d.]|,)" % _LABEL)
_WHOLE_HEAD = 16_000


def _detect(head: TextHead) -> Evidence:
    """A tree ends with a semicolon. Where the end is out of sight, its branch lengths must vouch for it."""
    if not _START.match(head.text):
        return Evidence.NONE
    text = head.text.rstrip()
    is_tree = text.endswith(b";") or (len(text) > _WHOLE_HEAD and b"):" in text)
    return Evidence.RECORD if is_tree else Evidence.NONE


_TERMS = (
    Term("treeCount", "Trees", "Trees in the file."),
    Term("tipCount", "Tips", "Tips of the first tree."),
    Term("splitCount", "Splits", "Inner branches of the first tree, taken as unrooted."),
    Term("treeLength", "Tree length", "Sum of the branch lengths of the first tree.", floor=NOISE),
)

DECLARATIONS = (
    Declaration(NEWICK, "nwk newick treefile contree", Shape.TREE, detect=_detect, reader="newick:read", terms=_TERMS),
)
