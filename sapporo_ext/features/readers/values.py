"""JSON, YAML and tools' metrics, as values by their paths of keys. docs/fingerprints/values.md has the fingerprint."""

import json
import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from sapporo_ext.base.limits import DEFAULT_LIMITS
from sapporo_ext.features.fingerprints.digests import coarse, digest_of_text, plain_number
from sapporo_ext.features.formats.values import JSON, YAML
from sapporo_ext.features.identifiers import is_name
from sapporo_ext.features.masks import Masks
from sapporo_ext.features.model import Format
from sapporo_ext.features.readers import metrics, text
from sapporo_ext.features.readers.contract import Reading, Source, reading_of
from sapporo_ext.features.tally import MalformedError

Scalar = int | float | str
# A larger file gets only a digest in the scan. It is still compared value by value when it is at hand.
MAX_DETAILED = 4 * 2**20
MAX_LISTED = 250
_MAX_GROUPS = 60
_MAX_PATH = 200
_MANY_SIBLINGS = 50
_is_decimal = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.\d+%?|%)").fullmatch
_DOCUMENT_START = re.compile(r"^---(?=\s)", re.MULTILINE)


@dataclass
class Values:
    """`scalars` are by path, as `summary/reads`. `histograms` have their bins by name, without the empty ones."""

    scalars: dict[str, Scalar] = field(default_factory=dict)
    histograms: dict[str, dict[str, float]] = field(default_factory=dict)
    masks: Masks = field(default_factory=Masks)

    def __len__(self) -> int:
        return len(self.scalars) + sum(map(len, self.histograms.values()))

    def add(self, path: str, label: str, value: Any, depth: int = 0) -> None:
        """Take in a value, or all those within it. `label` is the nearest key."""
        if depth > DEFAULT_LIMITS.max_depth:
            raise MalformedError(f"it is nested deeper than the limit of {DEFAULT_LIMITS.max_depth} levels")
        prefix = f"{path}/" if depth else ""
        if isinstance(value, dict) and value:
            for key, name in self._names(value).items():
                self.add(prefix + name, key, value[key], depth + 1)
        elif isinstance(value, list) and value:
            for index, item in enumerate(value):
                self.add(f"{prefix}{index}", label, item, depth + 1)
        else:
            self.scalars[path] = self._scalar(label, value)

    def _names(self, mapping: dict[str, Any]) -> dict[str, str]:
        """Keys as parts of a path, escaped as in a JSON pointer. Work folders are masked if the keys stay distinct."""
        names = {key: self.masks.value("", key) if "/" in key else key for key in mapping}
        if len(set(names.values())) < len(names):
            names = {key: key for key in mapping}
        return {key: _printable(name).replace("~", "~0").replace("/", "~1") for key, name in names.items()}

    def _scalar(self, label: str, value: Any) -> Scalar:
        if isinstance(value, str):
            masked = self.masks.value(label, value)
            is_number = _is_decimal(masked) and not is_name(label, whole=False)
            return plain_number(masked.rstrip("%")) if is_number else _printable(masked)
        if type(value) not in (int, float) or not abs(value) < (2**53 if type(value) is int else math.inf):
            return json.dumps(value)
        return self.masks.number(label, value) or plain_number(value)


def _printable(value: str) -> str:
    """JSON can hold half of a surrogate pair, which cannot be stored or printed."""
    return value if value.isascii() else value.encode(errors="backslashreplace").decode()


def load(known: Format, data: bytes) -> Values:
    """The values in the text of a file."""
    content, values = data.decode(errors="backslashreplace"), Values()
    if known is JSON:
        values.add("", "", _parse_json(content))
    elif known is YAML:
        values.add("", "", _parse_yaml(content))
    else:
        tree, values.histograms = metrics.parse(known, content)
        values.add("", "", tree)
    return values


def _parse_json(content: str) -> Any:
    """One document, or the list of several that follow each other, as in JSON Lines."""
    decoder, documents, at = json.JSONDecoder(), [], 0
    try:
        while found := re.compile(r"\S").search(content, at):
            document, at = decoder.raw_decode(content, found.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise MalformedError(f"line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise MalformedError(f"it is nested deeper than the limit of {DEFAULT_LIMITS.max_depth} levels") from None
    return documents[0] if len(documents) == 1 else documents


def _parse_yaml(content: str) -> Any:
    from sapporo_ext.base.yaml_reader import load_yaml

    parts = _DOCUMENT_START.split(content)
    documents = [load_yaml(part, "the text") for part in parts if not part.startswith("%")]
    documents = [document for document in documents if document is not None]
    return documents[0] if len(documents) == 1 else documents


def read(source: Source) -> Reading:
    """The fingerprint of a file of values."""
    start, rest = text.take(source.blocks, MAX_DETAILED)
    if rest is not None:
        return reading_of(text.bulk_fingerprint(start, rest))
    values = load(source.format, start)
    return reading_of(fingerprint(values, source.content), {"valueCount": len(values)})


def fingerprint(values: Values, content: bool) -> dict[str, Any]:
    """The first values one by one, and a summary of each group of the others and of each histogram."""
    paths = _by_priority(values.scalars) if content else sorted(values.scalars)
    listed = [path for path in paths[:MAX_LISTED] if len(path) <= _MAX_PATH] if content else []
    others = sorted(set(paths).difference(listed))
    parts: dict[str, Any] = {"count": len(values), "values": {path: _stored(values.scalars[path]) for path in listed}}
    if others:
        parts["keys"] = digest_of_text(sorted(paths))
        parts["groups"] = {
            name: _summary({path: values.scalars[path] for path in members}, content)
            for name, members in _grouped(others, 2 if content else 0).items()
        }
    histograms = _grouped(sorted(values.histograms), 2 if content else 0)
    if histograms:
        parts["histograms"] = {
            name: _summary(
                {f"{each}/{at}": n for each in members for at, n in values.histograms[each].items()}, content
            )
            for name, members in histograms.items()
        }
    return parts | ({"masked": values.masks.hidden} if values.masks.hidden else {})


def _by_priority(scalars: dict[str, Scalar]) -> list[str]:
    """A summary's values come before the points of a curve: those with few siblings, and the shallow ones."""
    if len(scalars) <= MAX_LISTED:
        return list(scalars)
    siblings = Counter(path.rpartition("/")[0] for path in scalars)
    return sorted(scalars, key=lambda path: (siblings[path.rpartition("/")[0]] > _MANY_SIBLINGS, path.count("/"), path))


def _stored(value: Scalar) -> int | float | bytes:
    """Words are stored as digests, since one may be a secret."""
    return digest_of_text([value]) if isinstance(value, str) else value


def _grouped(paths: list[str], depth: int) -> dict[str, list[str]]:
    """Paths by their first keys, as many of those as leave few enough groups."""
    groups = defaultdict(list)
    for path in paths:
        groups["/".join(path.split("/", depth)[:depth])[:_MAX_PATH]].append(path)
    return groups if len(groups) <= _MAX_GROUPS else _grouped(paths, depth - 1)


def _summary(members: dict[str, Any], content: bool) -> list[Any]:
    """Digests of all values, of the words, and of the numbers roughly, and the sum of the numbers' sizes."""
    items = sorted(members.items())
    numbers = [value for _, value in items if not isinstance(value, str)]
    return [
        digest_of_text(f"{path}\0{value!r}" for path, value in items),
        digest_of_text(f"{path}\0{value}" for path, value in items if isinstance(value, str)),
        digest_of_text([*(path for path, _ in items), *map(coarse, numbers)]),
        math.fsum(min(abs(number), 1e300) for number in numbers) if content else 0.0,
    ]
