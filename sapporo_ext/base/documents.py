"""The one reader of text, JSON and YAML as people save them."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

from sapporo_ext.base.errors import InputError, LimitError
from sapporo_ext.base.limits import DEFAULT_LIMITS, DocumentLimits, too_deep

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")


def detect_encoding(head: bytes) -> str:
    """The codec that the first bytes of a text call for."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and head[0] and head[2] and not head[1] and not head[3]:
        return "utf-16-le"
    if len(head) >= 4 and head[1] and head[3] and not head[0] and not head[2]:
        return "utf-16-be"
    return "utf-8"


def decode_text(data: bytes, source: str) -> str:
    """Text with its byte-order mark removed and its line ends made `\\n`."""
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}, line {line}: byte 0x{data[error.start]:02x} is not valid here; save the file as UTF-8"
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def decode_any(data: bytes) -> str:
    """Text in which to look for paths. A byte that is no UTF-8 stays as it would in a file's name."""
    encoding = detect_encoding(data)
    text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, max_bytes: int = DEFAULT_LIMITS.max_bytes) -> str:
    """The decoded content of a text file."""
    try:
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise LimitError(f"{path}: larger than the limit of {max_bytes:,} bytes")
    return decode_text(data, str(path))


def read_document(path: Path, limits: DocumentLimits = DEFAULT_LIMITS, *, language: str = "") -> Any:
    """The data in a JSON or YAML file; None when it is empty."""
    return parse_document(read_text(path, limits.max_bytes), str(path), limits, language=language)


def parse_document(
    text: str, source: str, limits: DocumentLimits = DEFAULT_LIMITS, *, yaml: bool = True, language: str = ""
) -> Any:
    """The data in JSON or YAML 1.2 text, made of JSON's types alone. `source` names it in errors.

    With a workflow's `language`, YAML means what it means to that language's engine.
    """
    if len(text) > limits.max_bytes:
        raise LimitError(f"{source}: larger than the limit of {limits.max_bytes:,} bytes")
    try:
        data = json.loads(text, object_pairs_hook=lambda pairs: _unique_keys(pairs, source))
    except RecursionError:
        raise too_deep(source, limits) from None
    except ValueError as error:
        if not yaml:
            raise InputError(f"{source}: not valid JSON: {error}") from None
        data = _parse_yaml(text, source, limits, error, language)
    _check_values(data, source, limits)
    return data


def _parse_yaml(text: str, source: str, limits: DocumentLimits, json_error: ValueError, language: str) -> Any:
    from sapporo_ext.base.yaml_reader import load_yaml

    try:
        return load_yaml(text, source, limits, language)
    except LimitError:
        raise
    except InputError:
        meant_json = source.lower().endswith(".json") or re.match(r'\s*[\[{]\s*["\[{]', text)
        if isinstance(json_error, json.JSONDecodeError) and meant_json:
            place = f"line {json_error.lineno}, column {json_error.colno}"
            raise InputError(f"{source}, {place}: not valid JSON: {json_error.msg}") from None
        raise


def _unique_keys(pairs: list[tuple[str, Any]], source: str) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping and mapping[key] != value:
            raise InputError(f"{source}: the key {key!r} is given twice, with different values")
        mapping[key] = value
    return mapping


def _check_values(data: Any, source: str, limits: DocumentLimits) -> None:
    level = [data]
    for _ in range(limits.max_depth + 1):
        below: list[Any] = []
        for value in level:
            if isinstance(value, dict):
                below.extend(value)
                below.extend(value.values())
            elif isinstance(value, list):
                below.extend(value)
            elif isinstance(value, str) and not value.isascii() and _LONE_SURROGATE.search(value):
                raise InputError(f"{source}: {value[:40]!a} holds half of a Unicode surrogate pair")
            elif isinstance(value, float) and value - value != 0:
                raise InputError(f"{source}: {value} is not a number that JSON can hold; put it in quotes")
        if not below:
            return
        level = below
    raise too_deep(source, limits)
