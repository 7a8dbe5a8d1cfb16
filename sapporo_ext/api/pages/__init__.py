"""The pages under `/ui`. Each module adds its routes to the blueprint."""

from sapporo_ext.api.pages import comparing, registry, runs, signing
from sapporo_ext.api.pages.visit import blueprint

__all__ = ["blueprint", "comparing", "registry", "runs", "signing"]
