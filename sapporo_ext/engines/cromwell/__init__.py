"""Cromwell, whose finished runs can be imported."""
