"""The syntax tree. It keeps what decides where channels go; `at` is an offset in the source.

Chains of calls, operators and `else if` are flat, so a tree is only as deep as its source is nested.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

CALL, INDEX = "()", "[]"


class Name(NamedTuple):
    """A variable, or the name of a definition."""

    at: int
    name: str


class Literal(NamedTuple):
    """A number, or a string without its quotes. In one that `interpolates`, `$` starts an expression."""

    at: int
    text: str
    interpolates: bool = False


class ListOf(NamedTuple):
    """`[a, b]`."""

    at: int
    items: "Block"


class MapOf(NamedTuple):
    """`[key: value]`, or the named arguments of a call. A computed key is empty."""

    at: int
    entries: "tuple[tuple[str, Tree], ...]"


class Spread(NamedTuple):
    """`*values`."""

    at: int
    value: "Tree"


class Link(NamedTuple):
    """`.name` without arguments, `.name(arguments)`, or a CALL or INDEX of what stands before it."""

    at: int
    name: str
    arguments: "Block | None" = None


class Chain(NamedTuple):
    """A value, then the properties, calls and indexes that are applied to it."""

    at: int
    head: "Tree"
    links: tuple[Link, ...]


class Binary(NamedTuple):
    """A value, then operators with their right sides, which apply from left to right."""

    at: int
    first: "Tree"
    rest: "tuple[tuple[str, Tree], ...]"


class Choice(NamedTuple):
    """`if`, `switch`, `try` or a ternary: one of the arms runs."""

    at: int
    conditions: "Block"
    arms: "tuple[Block, ...]"


class Loop(NamedTuple):
    """`for` or `while`. `variable` takes the elements of `over`."""

    at: int
    variable: str
    over: "Tree"
    body: "Block"


class Assign(NamedTuple):
    """An assignment. It `declares` its targets with `def` or a type, and `unpacks` when they are in brackets."""

    at: int
    targets: "Block"
    value: "Tree | None"
    declares: bool = False
    unpacks: bool = False
    type: str = ""


class Jump(NamedTuple):
    """`return`, `throw`, `break` or `continue`."""

    at: int
    keyword: str
    value: "Tree | None"


class Label(NamedTuple):
    """`name:`, which starts a section."""

    at: int
    name: str


class Function(NamedTuple):
    """A function, or a closure when it has no name. It needs `required` arguments; `variadic` allows any more."""

    at: int
    name: str
    parameters: tuple[str, ...]
    body: "Block"
    required: int = 0
    variadic: bool = False


class Declaration(NamedTuple):
    """A `process`, `workflow`, `params` or `output` block, or a type, which has no body here."""

    at: int
    keyword: str
    name: str
    body: "Block"


class Include(NamedTuple):
    """`include`, with each name and its alias. Early DSL2 could leave out the names, to take everything."""

    at: int
    names: tuple[tuple[Name, str], ...] | None
    path: "Tree"


class Plain(NamedTuple):
    """Code whose result is no channel, such as a negation or `new`."""

    at: int
    parts: "Block" = ()


class Broken(NamedTuple):
    """A statement that could not be read."""

    at: int


Tree: TypeAlias = (
    Name | Literal | ListOf | MapOf | Spread | Chain | Binary | Choice | Loop | Assign | Jump | Label | Function
    | Declaration | Include | Plain | Broken
)  # fmt: skip
Block: TypeAlias = tuple[Tree, ...]


def flattened(block: Block) -> Iterator[Tree]:
    """The statements of a block, with those of every arm in place of each condition."""
    for statement in block:
        if isinstance(statement, Choice):
            for arm in statement.arms:
                yield from flattened(arm)
        else:
            yield statement


def dotted(tree: Tree) -> str:
    """`a.b.c` as text, and nothing for any other code."""
    if isinstance(tree, Chain) and isinstance(tree.head, Name) and all(link.arguments is None for link in tree.links):
        return ".".join([tree.head.name, *(link.name for link in tree.links)])
    return tree.name if isinstance(tree, Name) else ""


def as_call(tree: Tree) -> tuple[str, Block]:
    """The name and the arguments of `name(...)` at the start of a chain; no name for any other code."""
    if isinstance(tree, Chain) and isinstance(tree.head, Name) and tree.links[0].name == CALL:
        return tree.head.name, tree.links[0].arguments or ()
    return "", ()


def add_call(links: list[Link], at: int, arguments: Block, *, trailing: bool = False) -> None:
    """Call what some links lead to. That makes a property a method, and a `trailing` closure joins a call."""
    if links and (links[-1].arguments is None or (trailing and links[-1].name != INDEX)):
        links[-1] = Link(links[-1].at, links[-1].name, (links[-1].arguments or ()) + arguments)
    else:
        links.append(Link(at, CALL, arguments))
