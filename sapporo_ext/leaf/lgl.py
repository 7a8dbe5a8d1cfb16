"""LGL, the language in which a pipeline is drawn. A drawing is only its tokens: lines and columns mean nothing."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sapporo_ext.base.errors import InputError

MAX_NODES = 10_000
MAX_EDGES = 200_000
MAX_NESTING = 200

_TOKEN = re.compile(
    r"(?P<skip>[\s|\ufeff]+|/\*(?P<comment>.*?)\*/)|(?P<name>[A-Za-z0-9_.]+)|->|<-|/(?!\*)|[,;:@<>\\\[\]=]", re.DOTALL
)


class LglError(InputError):
    """A fault in an LGL text. `offset` counts characters from 0; `line` and `column` count from 1."""

    def __init__(self, reason: str, text: str = "", offset: int = 0) -> None:
        self.reason, self.offset = reason, offset
        self.line, self.column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
        super().__init__(f"line {self.line}, column {self.column}: {reason}")


@dataclass(frozen=True)
class LglNode:
    """`id` is the name, with `#2` and so on for a copy. `offset` is where the text has it."""

    id: str
    name: str
    offset: int
    flags: tuple[str, ...] = ()
    attributes: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_file(self) -> bool:
        """Whether its result names files."""
        return any("f" in flag.lower() for flag in self.flags)


@dataclass(frozen=True)
class LglGraph:
    """The edges into a node are in the order of its arguments. `description` is the text of the comments."""

    nodes: tuple[LglNode, ...] = ()
    edges: tuple[tuple[str, str], ...] = ()
    description: str = ""

    def inputs(self) -> dict[str, tuple[str, ...]]:
        """The parents of each node, in argument order."""
        parents: dict[str, list[str]] = {node.id: [] for node in self.nodes}
        for source, target in self.edges:
            parents[target].append(source)
        return {name: tuple(found) for name, found in parents.items()}


def parse_lgl(text: str) -> LglGraph:
    """The graph that a text draws, cycles and all. Raises LglError."""
    return _Parser(text).program()


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int


class _Ends(NamedTuple):
    """Where edges enter a part of the drawing, and where they leave it."""

    entries: list[str]
    exits: list[str]


@dataclass
class _Statement:
    """The nodes and edges that a statement mentions, those of the graphs that it refers to included."""

    nodes: dict[str, None] = field(default_factory=dict)
    edges: list[tuple[str, str]] = field(default_factory=list)
    new_names: dict[str, str] = field(default_factory=dict)

    def ends(self) -> _Ends:
        sources, targets = {edge[0] for edge in self.edges}, {edge[1] for edge in self.edges}
        return _Ends([n for n in self.nodes if n not in targets], [n for n in self.nodes if n not in sources])


def _tokens(text: str) -> Iterator[_Token]:
    offset = 0
    while offset < len(text):
        found = _TOKEN.match(text, offset)
        if not found:
            if text.startswith("/*", offset):
                raise LglError("this comment is never closed with */", text, offset)
            hint = "; a comment is written /* like this */" if text[offset] == "#" else ""
            raise LglError(f"{text[offset]!r} is not part of LGL{hint}", text, offset)
        if found["comment"] is not None:
            yield _Token("comment", found["comment"], offset)
        elif not found["skip"]:
            yield _Token("name" if found["name"] and found[0] != "." else found[0], found[0], offset)
        offset = found.end()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        tokens = list(_tokens(text))
        self._comments = [token.text for token in tokens if token.kind == "comment"]
        self._tokens = [token for token in tokens if token.kind != "comment"]
        self._tokens.append(
            _Token("end", "", self._tokens[-1].offset + len(self._tokens[-1].text) if self._tokens else 0)
        )
        self._at = 0
        self._nodes: dict[str, LglNode] = {}
        self._copies: Counter[str] = Counter()
        self._first: dict[str, LglNode] = {}
        self._visible: dict[str, str] = {}
        self._graphs: dict[str, _Statement] = {}
        self._now = _Statement()
        self._edge_count = 0

    def program(self) -> LglGraph:
        edges: list[tuple[str, str]] = []
        while self._next.kind != "end":
            self._statement()
            edges += self._now.edges
        description = "\n\n".join(filter(None, (re.sub(r"\n[ \t]+", "\n", text).strip() for text in self._comments)))
        return LglGraph(tuple(self._nodes.values()), tuple(dict.fromkeys(edges)), description)

    def _statement(self) -> None:
        self._now = _Statement()
        start, title = self._at, self._take("name")
        shared = self._brackets()
        if not (title and self._take(":")):
            self._at, title = start, None
        elif title.text in self._graphs or title.text in self._visible:
            raise self._error(f"the name {title.text} is taken already", title)
        if self._next.kind == "/":
            self._fork(0)
        else:
            exits = self._chain().exits
            while self._take("\\"):
                exits = self._merge(exits, 0)
        self._expect(";", "an arrow, a comma or ';'")
        if title:
            self._graphs[title.text] = self._now
            for node in map(self._nodes.__getitem__, self._now.nodes):
                if node.offset > title.offset:
                    self._nodes[node.id] = replace(
                        node, flags=shared[0] + node.flags, attributes={**shared[1], **node.attributes}
                    )
        else:
            self._visible = self._now.new_names | self._visible

    def _fork(self, depth: int) -> list[str]:
        """Read a fork, and return its entries."""
        self._check_depth(depth)
        self._expect("/", "'/'")
        upper = self._chain().entries
        while True:
            root = None if self._take(".") else self._chain("the fork's root")
            self._expect("<", "'<' after the fork's root")
            is_upper_branch = self._take("/")
            self._expect("\\", "'\\' and the fork's lower branch")
            before_lower = len(self._now.edges)
            lower = self._fork(depth + 1) if self._next.kind == "/" else self._chain().entries
            if root:
                self._now.edges[before_lower:before_lower] = self._edges(root.exits, upper + lower)
            upper = root.entries if root else upper + lower
            if not is_upper_branch:
                return upper

    def _merge(self, upper: list[str], depth: int) -> list[str]:
        """Read a merge from its `>` on, given the exits of its upper branch, and return its own."""
        self._check_depth(depth)
        self._expect(">", "'>' and the merge's root")
        root = None if self._take(".") else self._chain("the merge's root")
        lower = self._chain("the merge's lower branch").exits
        is_tied = self._take("/")
        while not is_tied:
            self._expect("\\", "'/' after the merge's lower branch")
            is_tied = self._take("/")
            lower = self._merge(lower, depth + 1)
        if root:
            self._now.edges += self._edges(upper + lower, root.entries)
        return root.exits if root else upper + lower

    def _chain(self, wanted: str = "a name") -> _Ends:
        """A chain is entered where no arrow points, and left where none starts."""
        sets = [self._set(wanted)]
        entered, left = set(), set()
        while arrow := self._take("->") or self._take("<-"):
            sets.append(self._set("a name"))
            last = len(sets) - 1
            source, target = (last - 1, last) if arrow.kind == "->" else (last, last - 1)
            self._now.edges += self._edges(sets[source].exits, sets[target].entries)
            left.add(source)
            entered.add(target)
        return _Ends(
            [node for index, ends in enumerate(sets) if index not in entered for node in ends.entries],
            [node for index, ends in enumerate(sets) if index not in left for node in ends.exits],
        )

    def _set(self, wanted: str) -> _Ends:
        items = [self._item(wanted)]
        while self._take(","):
            items.append(self._item("a name"))
        return _Ends([node for item in items for node in item.entries], [node for item in items for node in item.exits])

    def _item(self, wanted: str) -> _Ends:
        if self._next.kind == ".":
            raise self._error("the void node '.' can only be the root of a fork or a merge")
        if at := self._take("@"):
            return self._reference(at, self._expect("name", "a name after '@'").text)
        token = self._expect("name", wanted)
        flags, attributes = self._brackets()
        if graph := self._graphs.get(token.text):
            ids = {old: self._add(self._nodes[old], token, flags, attributes) for old in graph.nodes}
            copy = _Statement(dict.fromkeys(ids.values()), [(ids[a], ids[b]) for a, b in dict.fromkeys(graph.edges)])
            return self._include(copy)
        node = self._add(self._first.get(token.text) or LglNode("", token.text, 0), token, flags, attributes)
        self._first.setdefault(token.text, self._nodes[node])
        self._now.new_names.setdefault(token.text, node)
        return self._include(_Statement({node: None}))

    def _reference(self, at: _Token, name: str) -> _Ends:
        if self._next.kind == "[":
            raise self._error(f"a reference takes no flags; put them where {name} is first written")
        if name in self._graphs:
            return self._include(self._graphs[name])
        if node := self._visible.get(name) or self._now.new_names.get(name):
            return self._include(_Statement({node: None}))
        if owner := next((title for title, graph in self._graphs.items() if name in graph.new_names), None):
            raise self._error(f"{name} is private to the graph {owner}; only @{owner} can be referred to", at)
        raise self._error(f"@{name} refers to nothing: {name} must be written without '@' earlier in the text", at)

    def _brackets(self) -> tuple[tuple[str, ...], dict[str, str]]:
        flags, attributes = [], {}
        if self._take("["):
            while True:
                key = self._expect("name", "a flag or an attribute").text
                if self._take("="):
                    attributes[key] = self._expect("name", f"the value of {key}").text
                else:
                    flags.append(key)
                if not self._take(","):
                    break
            self._expect("]", "a comma or ']'")
        return tuple(flags), attributes

    def _add(self, model: LglNode, token: _Token, flags: Iterable[str], attributes: dict[str, str]) -> str:
        if len(self._nodes) >= MAX_NODES:
            raise self._error(f"a graph is limited to {MAX_NODES:,} nodes", token)
        attributes = {**model.attributes, **attributes}
        name = attributes.get("label", model.name)
        self._copies[name] += 1
        node = name if self._copies[name] == 1 else f"{name}#{self._copies[name]}"
        self._nodes[node] = LglNode(
            node, model.name, token.offset, (*dict.fromkeys((*model.flags, *flags)),), attributes
        )
        return node

    def _include(self, part: _Statement) -> _Ends:
        self._count_edges(len(part.edges))
        self._now.nodes |= part.nodes
        self._now.edges += dict.fromkeys(part.edges)
        return part.ends()

    def _edges(self, sources: list[str], targets: list[str]) -> list[tuple[str, str]]:
        self._count_edges(len(sources) * len(targets))
        return [(source, target) for source in sources for target in targets]

    def _count_edges(self, added: int) -> None:
        self._edge_count += added
        if self._edge_count > MAX_EDGES:
            raise self._error(f"a graph is limited to {MAX_EDGES:,} edges")

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise self._error(f"forks and merges nest to at most {MAX_NESTING} levels")

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, kind: str) -> _Token | None:
        if self._next.kind != kind:
            return None
        self._at += 1
        return self._tokens[self._at - 1]

    def _expect(self, kind: str, wanted: str) -> _Token:
        if token := self._take(kind):
            return token
        found = f"'{self._next.text}'" if self._next.text else "the end of the text"
        hint = "; a comment is written /* like this */" if self._text.startswith("//", self._next.offset - 1) else ""
        raise self._error(f"expected {wanted}, found {found}{hint}")

    def _error(self, reason: str, token: _Token | None = None) -> LglError:
        return LglError(reason, self._text, (token or self._next).offset)
