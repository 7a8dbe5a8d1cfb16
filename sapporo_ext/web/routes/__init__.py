"""The pages under `/ui`. Each module adds its routes to the blueprint."""

from sapporo_ext.web.routes import comparison, launch, registry, runs, sign_in
from sapporo_ext.web.visit import blueprint

__all__ = ["blueprint", "comparison", "launch", "registry", "runs", "sign_in"]
