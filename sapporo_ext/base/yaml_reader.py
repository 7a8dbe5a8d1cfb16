"""YAML with the 1.2 core schema, bounded in depth and alias expansion.

PyYAML alone follows 1.1, under which the sample `NO` is false, `010` is 8 and `1e-5` is text. Snakemake and
Nextflow follow 1.1 too, so their parameter files are read by 1.1.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import yaml

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.limits import DEFAULT_LIMITS, DocumentLimits, too_deep
from sapporo_ext.base.typed_keys import key_text

_Loader: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
# A leading zero marks an identifier such as a sample's, so `007` stays text.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|(0|[1-9][0-9]{0,99})(\.[0-9]*)?)([eE][-+]?[0-9]{1,3})?")


def compose_yaml(text: str, source: str, limits: DocumentLimits = DEFAULT_LIMITS) -> yaml.Node | None:
    """The node tree of a YAML text, with positions and with scalars as they were written."""
    try:
        _check_size(text, source, limits)
        node: yaml.Node | None = yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        cause = _unseen_cause(text, mark.line) if mark else None
        raise InputError(f"{source}{place}: not valid YAML: {cause or error.problem}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None
    return node


def _unseen_cause(text: str, line: int) -> str | None:
    """What an editor does not show, on the faulty line or the one before it."""
    for number, content in list(enumerate(text.split("\n"), 1))[max(line - 1, 0) : line + 1]:
        if content.lstrip(" ").startswith("\t"):
            return f"line {number} is indented with a tab; use spaces"
        if ":\xa0" in content or content.lstrip(" ").startswith("\xa0"):
            return f"line {number} has a no-break space, as text copied from a web page can; use a plain one"
    return None


def load_yaml(text: str, source: str, limits: DocumentLimits = DEFAULT_LIMITS, language: str = "") -> Any:
    """The data in a YAML text, as the engine of a workflow language reads it if one is named."""
    node = compose_yaml(text, source, limits)
    try:
        return None if node is None else node_value(node, source, _SCALARS.get(language))
    except RecursionError:
        raise too_deep(source, limits) from None


def node_value(node: yaml.Node, source: str, scalar: Callable[[str], Any] | None = None) -> Any:
    """The data that a node stands for. `scalar` reads plain values, and keys too, by other rules than 1.2's."""
    if isinstance(node, yaml.SequenceNode):
        return [node_value(item, source, scalar) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, source, scalar)
    text: str = node.value
    if getattr(node, "style", None):
        return text
    if scalar:
        return scalar(text)
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text


def _as_pyyaml(text: str) -> Any:
    """Dates stay text, which is how they print, and so does infinity, which JSON lacks."""
    loader = _plain_loader()
    tag = loader.resolve(yaml.ScalarNode, text, (True, False))
    if len(text) > 100 or tag.rpartition(":")[2] not in ("null", "bool", "int", "float"):
        return text
    try:
        value = loader.yaml_constructors[tag](loader, yaml.ScalarNode(tag, text))
    except ValueError:
        return text
    return text if isinstance(value, float) and value - value != 0 else value


@cache
def _plain_loader() -> Any:
    return yaml.SafeLoader("")


def _as_snakeyaml(text: str) -> Any:
    """Java's reader also takes `1e-5` for a number."""
    value = _as_pyyaml(text)
    return float(text) if isinstance(value, str) and _FLOAT.fullmatch(text) else value


_SCALARS = {"SMK": _as_pyyaml, "NFL": _as_snakeyaml}


def _mapping(node: yaml.MappingNode, source: str, scalar: Callable[[str], Any] | None) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, value_node in node.value:
        place = f"{source}, line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{place}: a key must be plain text")
        value = node_value(value_node, source, scalar)
        name = key_text(node_value(key, source, scalar)) if scalar else key.value
        if key.value == "<<" and not key.style:
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise InputError(f"{place}: '<<' takes a mapping or a list of mappings")
                merged = parent | merged
        elif own.setdefault(name, value) != value:
            raise InputError(f"{place}: the key {key.value!r} is given twice, with different values")
    return merged | own


def _check_size(text: str, source: str, limits: DocumentLimits) -> None:
    """Walk the events first: libyaml composes by recursion, and aliases can expand without bound."""
    sizes: dict[str | None, int] = {}
    open_nodes: list[tuple[str | None, int]] = []
    total = aliased = 0
    for event in yaml.parse(text, Loader=_Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, total))
            total += 1
            if len(open_nodes) > limits.max_depth:
                raise too_deep(source, limits)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_nodes.pop()
            sizes[anchor] = total - before
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 100
            total += sizes[event.anchor]
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in open_nodes):
                raise InputError(f"{source}: the alias *{event.anchor} contains itself")
            total += sizes.get(event.anchor, 0)
            aliased += sizes.get(event.anchor, 0)
            if aliased > limits.max_alias_nodes:
                raise LimitError(f"{source}: aliases expand beyond the limit of {limits.max_alias_nodes:,} nodes")
