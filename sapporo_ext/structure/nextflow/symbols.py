"""What a piece of code may stand for, as far as that is known without running it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

_MAX_ALTERNATIVES = 12


class Source(NamedTuple):
    """A node that data comes from, and the name of the channel."""

    node: str
    label: str = ""


Origins = tuple[Source, ...]


@dataclass(eq=False)
class Value:
    """Anything at all, even several channels. It carries the data of `sources`."""

    sources: Origins = ()

    def not_always(self) -> "Value":
        """This value, where only some of the paths to here have set it."""
        return self


@dataclass(eq=False)
class Data(Value):
    """One value that is no channel. `text` is set for a string whose content is known."""

    text: str | None = None


@dataclass(eq=False)
class Channel(Value):
    """One channel. `created` is the node of `Channel.create()`, which later code writes to."""

    created: str | None = None


@dataclass(eq=False)
class Items(Value):
    """A list or a map. `names` has the key of each element of a map."""

    elements: tuple[Value, ...] = ()
    names: tuple[str, ...] = ()


@dataclass(eq=False)
class Outputs(Value):
    """The channels of a call, or of `branch` or `multiMap`. `maker` is its kind and name, for messages."""

    channels: tuple[Value, ...] = ()
    names: tuple[str, ...] = ()
    maker: tuple[str, str] = ("", "")


@dataclass(eq=False)
class Either(Value):
    """One of several values, depending on a condition."""

    alternatives: tuple[Value, ...] = ()


DATA = Data()
UNKNOWN = Value()


def sources_of(values: Iterable[Value]) -> Origins:
    """Where the data of some values comes from, each place once."""
    return tuple(dict.fromkeys(source for value in values for source in value.sources))


def items(elements: Sequence[Value], names: Sequence[str] = ()) -> Items:
    return Items(sources_of(elements), tuple(elements), tuple(names))


def alternatives(value: Value) -> tuple[Value, ...]:
    return value.alternatives if isinstance(value, Either) else (value,)


def either(values: Iterable[Value]) -> Value:
    """A value that may be any of some. Channels merge into one, and so does plain data."""
    distinct = list(dict.fromkeys(one for value in values for one in alternatives(value)))
    for kind in (Channel, Data, Value):
        alike = [value for value in distinct if type(value) is kind]
        if len(alike) > 1:
            distinct = [kind(sources_of(alike)), *(value for value in distinct if type(value) is not kind)]
    if len(distinct) > _MAX_ALTERNATIVES:
        return Value(sources_of(distinct))
    return Either(sources_of(distinct), tuple(distinct)) if len(distinct) > 1 else next(iter(distinct), DATA)


def element_of(value: Value) -> Value:
    """Any one element of a collection."""
    if isinstance(value, Either):
        return either(map(element_of, value.alternatives))
    if isinstance(value, Outputs) or (isinstance(value, Items) and not value.names):
        return either(value.channels if isinstance(value, Outputs) else value.elements)
    return DATA if isinstance(value, Data) else Value(value.sources)


def part_of(value: Value, index: int) -> Value:
    """What the variable at an index of `(a, b) = value` gets."""
    if isinstance(value, Either):
        return either(part_of(one, index) for one in value.alternatives)
    parts = value.channels if isinstance(value, Outputs) else value.elements if isinstance(value, Items) else ()
    return parts[index] if index < len(parts) else element_of(value)


def width(value: Value) -> int | None:
    """How many arguments a value makes, since Nextflow spreads the outputs of a call; None if that is not known."""
    if isinstance(value, Either):
        widths = {width(one) for one in value.alternatives}
        return widths.pop() if len(widths) == 1 else None
    if isinstance(value, Outputs):
        return len(value.channels)
    return None if type(value) is Value else 1


def spread(values: Iterable[Value]) -> list[Value] | None:
    """Arguments with the outputs of calls spread out; None if their number is not known."""
    result: list[Value] = []
    for value in values:
        count = width(value)
        if count is None:
            return None
        result += (either(_channel_at(one, index) for one in alternatives(value)) for index in range(count))
    return result


def labelled(value: Value, label: str) -> Value:
    """A channel under a name, unless it has one already."""
    if isinstance(value, Channel) and not all(source.label for source in value.sources):
        return Channel(tuple(Source(node, known or label) for node, known in value.sources), value.created)
    return value


def _channel_at(value: Value, index: int) -> Value:
    return value.channels[index] if isinstance(value, Outputs) else value
