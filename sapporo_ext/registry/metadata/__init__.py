"""Yevis metadata: its model, parser and validation, and the files that it names."""
