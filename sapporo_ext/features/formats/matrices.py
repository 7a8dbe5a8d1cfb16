"""Formats of matrices."""

DECLARATIONS = ()
