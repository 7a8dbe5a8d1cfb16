"""Workflow engines: their arguments, and their records read back as tasks and outputs."""
