"""Directed graphs: the model, its metrics and its drawings."""
