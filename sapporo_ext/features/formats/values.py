"""Formats of values."""

DECLARATIONS = ()
