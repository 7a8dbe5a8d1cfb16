"""Follows a script in the order of its statements, through every arm of every condition, running nothing."""

import re
from functools import partial

from sapporo_ext.structure.nextflow.callables import Routine
from sapporo_ext.structure.nextflow.chains import add_to, follow_chain, name_value
from sapporo_ext.structure.nextflow.frame import MAX_STEPS, Frame, TooLargeError
from sapporo_ext.structure.nextflow.includes import define, include
from sapporo_ext.structure.nextflow.names import bind
from sapporo_ext.structure.nextflow.pipes import follow_binary
from sapporo_ext.structure.nextflow.symbols import DATA, UNKNOWN, Data, Value, element_of, items, part_of, sources_of
from sapporo_ext.structure.nextflow.syntax import (
    Assign,
    Binary,
    Chain,
    Choice,
    Declaration,
    Function,
    Include,
    Jump,
    Link,
    ListOf,
    Literal,
    Loop,
    MapOf,
    Name,
    Plain,
    Spread,
    Tree,
    dotted,
)

_VARIABLE = re.compile(r"\$\{\s*([A-Za-z_][\w.]*)\s*\}|\$([A-Za-z_]\w*(?:\.[A-Za-z_]\w*)*)|\$")
_LONGEST_TEXT = 1024


class Interpreter(Frame):
    """A frame that knows what each kind of statement does."""

    def value(self, tree: Tree) -> Value:
        self.reading.steps += 1
        if self.reading.steps > MAX_STEPS:
            raise TooLargeError
        match tree:
            case Name():
                return name_value(self, tree)
            case Chain():
                return follow_chain(self, tree).get()
            case Literal():
                return Data(text=self._interpolated(tree) if tree.interpolates else tree.text)
            case Binary():
                return follow_binary(self, tree)
            case Assign():
                return self._assign(tree)
            case Choice():
                self.values(tree.conditions)
                return self.branch([partial(self.run, arm) for arm in tree.arms])
            case ListOf():
                elements = self.values(tree.items)
                is_exact = not any(isinstance(item, Spread) for item in tree.items)
                return items(elements) if is_exact else Value(sources_of(elements))
            case MapOf():
                return items(self.values(value for _, value in tree.entries), [key for key, _ in tree.entries])
            case Function():
                return Routine((), [tree], self.module, self.scope)
            case Spread():
                return Value(self.value(tree.value).sources)
        return self._statement(tree)

    def _statement(self, tree: Tree) -> Value:
        match tree:
            case Plain():
                self.values(tree.parts)
            case Loop():
                self.store(tree.variable, element_of(self.value(tree.over)), declares=True)
                self.branch([partial(self.run, tree.body), lambda: DATA])
            case Jump():
                value = self.value(tree.value) if tree.value else DATA
                self.returned += [value] if tree.keyword == "return" else []
                self.ended = self.ended or tree.keyword in ("return", "throw")
            case Declaration():
                define(self, tree)
            case Include():
                include(self, tree)
            case _:
                return UNKNOWN
        return DATA

    def _assign(self, tree: Assign) -> Value:
        if tree.value is None and not tree.declares:
            return self.run(tree.targets)
        value = self.value(tree.value) if tree.value else DATA
        for index, target in enumerate(tree.targets):
            part = part_of(value, index) if tree.unpacks else value
            if isinstance(target, Name):
                bind(self, target, part, declares=tree.declares)
            elif (path := dotted(target)).startswith("params."):
                self._set_param(path, part)
            elif isinstance(target, Chain) and isinstance(target.head, Name):
                add_to(self, target.head, [part], _key(target.links))
        return value

    def _set_param(self, path: str, value: Value) -> None:
        """The first value that a parameter gets is the one that stays."""
        if value.sources:
            self.reading.journal.assign(self.module.scope, path, value)
        elif isinstance(value, Data) and value.text is not None:
            self.reading.params.setdefault(path, value.text)

    def _interpolated(self, literal: Literal) -> str | None:
        """A string's text, if it holds only variables whose text is known."""
        if len(literal.text) > _LONGEST_TEXT:
            return None
        parts, end = [], 0
        for found in _VARIABLE.finditer(literal.text):
            name, *properties = (found[1] or found[2] or "").split(".")
            head, links = Name(literal.at, name), tuple(Link(literal.at, one) for one in properties)
            if links and name not in ("params", "workflow"):
                return None
            value = self.value(Chain(literal.at, head, links) if links else head)
            if not isinstance(value, Data) or value.text is None or len(value.text) > _LONGEST_TEXT:
                return None
            parts += [literal.text[end : found.start()], value.text]
            end = found.end()
        return "".join(parts) + literal.text[end:]


def _key(links: tuple[Link, ...]) -> str:
    """The key in `map.key = ...` or `map['key'] = ...`."""
    if len(links) > 1:
        return ""
    if links[0].arguments is None:
        return links[0].name
    index = next(iter(links[0].arguments), None)
    return index.text if isinstance(index, Literal) and not index.interpolates and not index.text.isdigit() else ""
