"""Settings from flags, then `SAPPORO_EXT_*` variables, then Sapporo's variables, then a YAML file."""

import dataclasses
import difflib
import math
import os
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_origin

import msgspec

from sapporo_ext.base.documents import parse_document, read_document
from sapporo_ext.base.errors import InputError
from sapporo_ext.base.settings import Settings
from sapporo_ext.base.urls import is_url

FIELDS = {field.name: field for field in dataclasses.fields(Settings) if field.name != "plugins"}

SAPPORO_RENAMED = {
    **{name: name for name in ("host", "port", "debug", "service_info", "url_prefix", "base_url")},
    "cancel_grace_seconds": "cancel_grace_seconds",
    "run_dir": "data_dir",
    "allow_origin": "allow_origins",
    "run_remove_older_than_days": "remove_older_than_days",
    "executable_workflows": "allowed_workflows",
}
# Going on without one of these would run the service less safely, or differently, than its operator meant.
SAPPORO_REPLACED = {
    "run_sh": "put a launcher for each engine in the folder named by engine_dir",
    "auth_config": "make tokens with `sapporo-ext token add`, or set oidc_issuer and oidc_audience",
    "extra_docker_args": "list the folders to mount in data_roots, and see the docker_* settings",
}
SAPPORO_NEEDLESS = {"snapshot_interval": "the index is always current"}

_SWITCH = dict.fromkeys(("1", "true", "yes", "on"), True) | dict.fromkeys(("0", "false", "no", "off"), False)
_SIZE = re.compile(r"(\d+(?:\.\d+)?)\s*([kmgt])(?:i?b)?", re.IGNORECASE)
_Given = tuple[str, Any, str]
Fields = Mapping[str, dataclasses.Field[Any]]


def load_settings(
    flags: Mapping[str, Any] | None = None, config: Path | None = None, fields: Fields = FIELDS
) -> Settings:
    """The settings in force. A flag whose value is None was not given. All faults are raised at once.

    `fields` may add the settings that plug-ins declare.
    """
    values: dict[str, Any] = {}
    faults: list[str] = []
    for name, value, place in _given(flags or {}, config, fields):
        try:
            values.update(_setting(name, value, fields))
        except (InputError, msgspec.ValidationError) as error:
            faults.append(f"{place}: {error}")
    plugins = {name: values.pop(name) for name in values.keys() - FIELDS.keys()}
    settings = Settings(**values, plugins=plugins)
    faults.extend(_conflicts(settings))
    if faults:
        raise InputError(*faults)
    return dataclasses.replace(
        settings,
        base_url=settings.base_url.rstrip("/"),
        url_prefix=f"/{settings.url_prefix.strip('/')}".rstrip("/"),
        # A job starts in another folder than the service did.
        data_dir=str(settings.data_path),
        cache_dir=settings.cache_dir and _absolute(settings.cache_dir),
        engine_dir=settings.engine_dir and _absolute(settings.engine_dir),
        cromwell_jar=settings.cromwell_jar and _absolute(settings.cromwell_jar),
        environment_cache=settings.environment_cache and _absolute(settings.environment_cache),
        data_roots=tuple(map(_absolute, settings.data_roots)),
    )


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())


def _given(flags: Mapping[str, Any], config: Path | None, fields: Fields) -> Iterator[_Given]:
    """Each name, value and place, weakest source first."""
    if path := config or os.environ.get("SAPPORO_EXT_CONFIG"):
        document = read_document(Path(path)) or {}
        if not isinstance(document, dict):
            raise InputError(f"{path}: must be a mapping of settings, such as `port: 1122`")
        for key, value in document.items():
            if value is not None:
                yield key.strip().lower().replace("-", "_"), value, f"{path}: {key}"
    for prefix, names in (
        ("SAPPORO_", SAPPORO_RENAMED | SAPPORO_REPLACED | SAPPORO_NEEDLESS),
        ("SAPPORO_EXT_", fields),
    ):
        for name in names:
            if value := os.environ.get(variable := prefix + name.upper()):
                yield name, value, variable
    yield from ((name, value, "--" + name.replace("_", "-")) for name, value in flags.items() if value is not None)


def _setting(name: str, value: Any, fields: Fields) -> dict[str, Any]:
    if name in SAPPORO_REPLACED:
        raise InputError(f"this setting of Sapporo has been replaced: {SAPPORO_REPLACED[name]}")
    if name in SAPPORO_NEEDLESS:
        print(f"warning: Sapporo's {name} is ignored: {SAPPORO_NEEDLESS[name]}", file=sys.stderr)
        return {}
    if name == "executable_workflows":
        document = read_document(Path(str(value)))
        value = document.get("workflows") if isinstance(document, dict) else document
    name = SAPPORO_RENAMED.get(name, name)
    if name not in fields:
        near = difflib.get_close_matches(name, fields, n=1)
        raise InputError("no such setting" + (f"; did you mean {near[0]}?" if near else ""))
    field = fields[name]
    value = msgspec.convert(_as_typed(name, field.type, value), field.type, strict=False)
    if isinstance(value, int | float) and not (math.isfinite(value) and value >= field.metadata["minimum"]):
        raise InputError(f"must be at least {field.metadata['minimum']}, not {value}")
    return {name: value}


def _as_typed(name: str, kind: Any, value: Any) -> Any:
    """A value as people type it, brought near enough to its type for a strict check."""
    if get_origin(kind) is dict:
        return _texts(parse_document(value, "its value") if isinstance(value, str) else value)
    if get_origin(kind) is tuple:
        items = value if isinstance(value, list | tuple) else str(value).split(",")
        return [item for item in (str(item).strip() for item in items) if item]
    if kind is str and isinstance(value, int | float):
        return str(value)
    if kind is str or not isinstance(value, str):
        return value
    word = value.strip().lower()
    if name.endswith("_bytes") and (size := _SIZE.fullmatch(word)):
        return int(float(size[1]) * 1024 ** ("kmgt".index(size[2]) + 1))
    return _SWITCH.get(word, word) if kind is bool else word


def _texts(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _texts(item) for key, item in value.items()}
    if value is None or value is True:
        return ""
    return str(value) if type(value) in (int, float) else value


def _conflicts(settings: Settings) -> Iterator[str]:
    if settings.port > 65535:
        yield f"port: must be at most 65535, not {settings.port}"
    if settings.base_url and not is_url(settings.base_url):
        yield f"base_url: must start with http:// or https://, not {settings.base_url!r}"
    if settings.oidc_issuer and not settings.oidc_audience:
        yield "oidc_audience: must be set with oidc_issuer, or tokens meant for other services would be accepted"
    if settings.max_document_depth > 200:
        yield f"max_document_depth: must be at most 200, not {settings.max_document_depth}"
