"""The pages under `/ui`. Each module adds its routes to the blueprint."""

from sapporo_ext.web.routes import comparison, registry, runs, sign_in
from sapporo_ext.web.visit import blueprint

__all__ = ["blueprint", "comparison", "registry", "runs", "sign_in"]
