"""The workflow registry."""
