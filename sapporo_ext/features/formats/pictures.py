"""Formats of pictures."""

DECLARATIONS = ()
