"""Pipelines of plain Python functions."""
