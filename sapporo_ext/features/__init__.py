"""File formats and their biological features, found in one pass."""
