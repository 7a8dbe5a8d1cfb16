"""The settings of the core together with those that the plug-ins declare."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sapporo_ext import sources
from sapporo_ext.base import settings_sources
from sapporo_ext.base.settings import Settings

FIELDS = settings_sources.FIELDS | sources.SETTINGS


def load_settings(flags: Mapping[str, Any] | None = None, config: Path | None = None) -> Settings:
    return settings_sources.load_settings(flags, config, FIELDS)
