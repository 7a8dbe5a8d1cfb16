"""Keys that are not text, in parameters that travel as JSON: YAML's key `1` is written `!!int 1`."""

import json
import re
from typing import Any

_TYPED = re.compile(r"!!(?:int|float|bool|null) (-?\d{1,100}(\.\d+)?(e[-+]?\d+)?|true|false|null)")
_TAGS = {bool: "bool", int: "int", float: "float", type(None): "null"}


def key_text(key: Any) -> str:
    """A key of YAML as a key of JSON."""
    return key if isinstance(key, str) else f"!!{_TAGS[type(key)]} {json.dumps(key)}"


def has_typed_keys(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_TYPED.fullmatch, value)) or any(map(has_typed_keys, value.values()))
    return isinstance(value, list) and any(map(has_typed_keys, value))


def to_yaml(value: Any) -> str:
    """YAML 1.1 in which each key has its type again. Text is quoted, so that no reader takes it for a number."""
    import yaml

    return yaml.safe_dump(_restored(value), default_style='"', sort_keys=False, allow_unicode=True)


def _restored(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            json.loads(found[1]) if (found := _TYPED.fullmatch(key)) else key: _restored(value[key]) for key in value
        }
    return [_restored(item) for item in value] if isinstance(value, list) else value
