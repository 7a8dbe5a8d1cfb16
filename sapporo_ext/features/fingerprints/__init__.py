"""Fingerprints: what a crate stores of a file's records, so that two files can be compared from metadata alone.

A reader gives a mapping of named parts: numbers, text, bytes, and lists and mappings of those. The comparer of its
shape gets the same mapping back. docs/fingerprints.md defines the parts.
"""

import base64
from collections.abc import Mapping
from typing import Any

import msgspec

VERSION = "v2"


def encode_fingerprint(parts: Mapping[str, Any]) -> str:
    """The parts as text. It is not compressed, since compressors differ from one platform to another."""
    return f"{VERSION}:{base64.b64encode(msgspec.msgpack.encode(parts, order='sorted')).decode()}"


def decode_fingerprint(text: str | None) -> dict[str, Any] | None:
    """The parts of a fingerprint; None when there is none, or it is damaged or of another version."""
    version, _, body = (text or "").partition(":")
    if version != VERSION:
        return None
    try:
        return msgspec.msgpack.decode(base64.b64decode(body, validate=True), type=dict[str, Any])
    except (ValueError, RecursionError):
        return None
