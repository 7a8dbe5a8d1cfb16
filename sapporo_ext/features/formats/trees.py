"""Formats of trees."""

DECLARATIONS = ()
