"""Formats of containers."""

DECLARATIONS = ()
